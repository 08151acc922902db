"""What melb has to tell beside a result: a code, fields, and who may see it.

Code decides by `code` and `fields`, never by the words. The words are made here, for each voice.
"""

import re
from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, Self


class Voice(Enum):
    """Where words are read, which decides how they name an option or a file."""

    COMMAND = auto()
    API = auto()
    DESK = auto()
    PAGE = auto()
    """A report, which may be passed on."""


class Notice(str):
    """As text, it is the command's wording."""

    code: str
    fields: dict[str, Any]

    def __new__(cls, code: str, /, **fields: Any) -> Self:
        notice = super().__new__(cls, _worded(code, fields, Voice.COMMAND))
        notice.code, notice.fields = code, fields
        return notice

    def __getnewargs_ex__(self) -> tuple[tuple[str], dict[str, Any]]:
        return (self.code,), self.fields

    def at(self, place: str) -> "Notice":
        """About this place in a file, which holds any place that it was about before."""
        return Notice(self.code, **self.fields | {"at": (place, *self.fields.get("at", ()))})


def worded(message: Any, voice: Voice) -> Any:
    """A notice as plain text in this voice. Anything else is given back as it is."""
    return _worded(message.code, message.fields, voice) if isinstance(message, Notice) else message


def as_json(notices: Iterable[Notice], voice: Voice) -> dict[str, list[str]]:
    notices = list(notices)
    texts = [worded(each, voice) for each in notices]
    return {"notices": texts, "notice_codes": [each.code for each in notices]}


def without_folders(name: str) -> str:
    return re.split(r"[/\\]", name)[-1] if re.match(r"[/\\~]|\w+:[/\\]", name) else name


def _worded(code: str, fields: dict[str, Any], voice: Voice) -> str:
    values = {name: worded(value, voice) for name, value in fields.items()}
    if "path" in fields and voice != Voice.COMMAND:
        values["path"] = re.split(r"[/\\]", fields["path"])[-1]
    template = _OTHER_WORDS.get(voice, {}).get(code, WORDS[code])
    return ": ".join([*fields.get("at", ()), template.format_map(_OPTIONS[voice] | values)])


_FLAGS = "id text replace strength format quality strip-metadata recipient"
_OPTIONS = dict.fromkeys(Voice, {f"--{flag}": f"--{flag}" for flag in _FLAGS.split()})  # noqa: RUF024
_OPTIONS[Voice.API] = {f"--{flag}": f"“{flag.replace('-', '_')}”" for flag in _FLAGS.split()}
_OPTIONS[Voice.DESK] = {f"--{e}": f"“{e.replace('-', ' ').capitalize()}”" for e in _FLAGS.split()}

FOR_ANYONE = {
    "damaged": "The file is damaged or cut short, so only a part of it was checked, and nothing in "
    "it can be called intact or changed. Try another copy of it.",
    "video-damaged": "Parts of the video are damaged, and were not checked.",
    "not-checked": "It was not checked. {why}",
    "parts-not-checked": "These could hold a picture, but melb cannot open them: {names}.",
    "links-not-checked": "These are only linked, and melb fetches nothing: {names}.",
    "deleted-pictures": "Pictures that no page shows were passed over: {names}.",
    "stored-picture": "Pictures were judged as the document stores them. A page may crop one, or "
    "draw over it. To check what a page shows, check a screenshot of it.",
    "no-picture": "The file holds no picture that could be checked.",
    "credentials-invalid": "The Content Credentials in the file do not match it, or are not valid, "
    "and were not used.",
    "credentials-other-id": "The Content Credentials in the file are for another id, and were not "
    "used.",
    "credentials-not-checked": "{why}",
    "unknown-option": "This service does not know “{name}”, so that had no effect.",
    "credentials-expired": "The certificate that signed the Content Credentials has ended, and no "
    "timestamp shows that it signed in time.",
    "copies-share-id": "Several copies have this id, so it does not show which one this is.",
}
"""These tell only of the file that was given. All others are for the key's holder alone."""
NOT_CHECKED = frozenset(
    {"damaged", "video-damaged", "not-checked", "parts-not-checked", "links-not-checked"}
)
"""Those of them that tell of a part that was left out."""
IN_PLACE_OF = {"entered-twice": "copies-share-id", "copy-shared": "copies-share-id"}
IN_PLACE_OF |= {"more-copies": "more-copies"}
"""What an outsider who may see the register is told instead."""

_CHECKING = {
    "id-unread": "The id could not be read, so the verdict does not come from comparing.",
    "no-entry": "The register has no entry for id {id}.",
    "entry-removed": "The register has no entry for id {id}, as it was removed. It can be "
    "restored while it is in the bin.",
    "other-picture": "The register has other pictures with this id, but not this one.",
    "id-shared": "The register has no picture to compare with, and this id is not one picture's "
    "alone. So no entry is given.",
    "not-compared": "The register has no picture for this entry, so nothing was compared. The "
    "entry rests on the id.",
    "video-id-shared": "A register keeps no picture of a video, and this id is not one video's "
    "alone. So no entry is given.",
    "recipient-erased": "The recipient of this copy{of_picture} was erased, so it names nobody.",
    "copy-shared": "This very copy also went to someone who was erased or removed, so it names "
    "nobody.",
    "marked-again": "Another copy was made from this one, and the register has no picture of that. "
    "This may be either, so it names nobody.",
    "name-held-back": "A record that bears on this copy is missing from the register, so it names "
    "nobody until that is back.",
    "other-keys": "The register also has entries under another key ({keys}), which were not read. "
    "Give that key too.",
    "burst": "{count} pictures in the register are all but the same as this one, and there may be "
    "more that were not tested. Try a larger or cleaner copy.",
    "more-copies": "It seems to be a blend of several recipients' copies. Some of them are too "
    "faint in it to be named.",
    "seal-alone": "The verdict comes from the seal alone.",
    "against-differs": "The picture to compare with is not this one as it was marked{its_id}.",
    "against-not-shown": "This picture does not show the one that it was compared with.",
    "entered-twice": "This picture was entered {times} times with this id, so the copies cannot be "
    "told apart ({details}).",
    "register-damaged": "The register's file {path} is damaged, or was moved or forged, and was "
    "not used. Run `melb register check`, and merge a backup if need be.",
    "register-unreadable": "{why}",
    "register-lost-records": "The register has lost the records in {path}{such_as}. This computer "
    "still has them: run `melb register check --repair`.",
    "register-incomplete": "The register lacks records that were made from {since} to {until}, so "
    "entries or removals may be missing. Let it finish syncing, or merge a backup into it.",
    "register-holds-erased": "The register's file {path} still holds what was erased. Run `melb "
    "register check --repair`.",
    "register-lost-picture": "The register has lost its picture {path}. Merge a backup into it.",
    "merged-erased": "Copies that came without their recipient, who was erased here: {count}.",
    "delivered-after-erasure": "These were erased, but got a delivery later, which was merged: "
    "{names}. Erase them again if need be.",
    "kept-credentials-invalid": "The Content Credentials in the register are for another id, or "
    "are no longer valid.",
    "signed-twice": "This picture was also signed by {others}, and nothing tells which file this "
    "copy is from. The newest credentials{of_whom} are shown.",
}
_PROVING = {
    "nothing-to-prove": "No mark of this key was found, so there is nothing to prove.",
    "too-faint-to-prove": "Your mark is there, but it cannot be proved to a stranger: it is too "
    "worn, or older than version 3. Look for a larger or cleaner copy. A register that is stamped "
    "can still give a date.",
    "only-a-date": "The register knows this picture, but no seal in it can be proved to a "
    "stranger: it is too worn, older than version 3, or not there. Once `melb register stamp` has "
    "run, --with date shows since when you have had it.",
    "video-not-proved": "Your mark is there, but a video's mark has no seal, so it cannot be "
    "proved to a stranger. You can send a signed report.",
    "not-all-proved": "The proof leaves out {count} of the marks in the file, as too worn, too old "
    "or of another key.",
    "proof-unrecorded": "No register was told of this proof. If you keep one, prove again with it, "
    "or whoever gets the proof could make another copy pass for this one.",
    "stamp-unopened": "A stamp from {authority} cannot be used, as its small picture is missing "
    "from the register. Merge a backup.",
}

_MARKING = {
    "replaced": "It replaces the mark with id {id}.",
    "replaced-unread": "It replaces a mark whose id could not be read.",
    "unrecorded": "No register was named, so nothing records whose copy this is. Keep its id.",
    "only-recorded": "No register was named, so only the run's record says whose copy is whose, "
    "and a rough copy cannot be traced. If you keep a register, name it and mark again.",
    "text-in-entry": "The mark carries an id, and the register keeps the text.",
    "notes-not-kept": "The notes in {list} are not kept, as no register was named.",
    "same-copy": "The register has this picture with the same id already{for_whom}. The copies are "
    "the same, so a leak cannot be traced to one. Give another id, or none.",
    "signed-as-marked": "It had the mark already, and was signed with the id that it has.",
    "certificate-ends": "The certificate ends on {date}. Renew it. Signatures without a timestamp "
    "end with it.",
    "prompt-kept": "The file's metadata seems to hold a prompt, which anyone can read. "
    "{--strip-metadata} removes it.",
    "entered-again": "It had been removed from the register. It was entered again, so that this "
    "download can be traced.",
    "marked-already": "It was marked already, and was left as it is.",
    "seal-worn": "The id can be read, but this quality is too low to show edits reliably.",
    "rough": "Encoding as {format} changed the picture far more than the mark did: {psnr:.0f} dB "
    "against {marked:.0f}. Raise {--quality}, or write .png.",
    "grown": "The file more than doubled, to {times:.1f} times its size: {why}.",
    "higher-quality": "{--quality} is higher than the source's",
    "attributes-lost": "The file that it replaced had another {lost}. You may not set that.",
    "hard-links": "The file that it replaced has other names (hard links), which keep the old "
    "content.",
    "only-pictures": "Only the pictures are marked. The text carries no mark, so it cannot be "
    "traced.",
    "not-marked": "Not marked ({why}): {places}.",
    "partly-read-back": "The mark could be read back from only {read} of the {count} pictures, as "
    "the file shows them.",
    "document-grown": "The file grew to {times:.1f} times its size, as the mark is noise to "
    "lossless compression.",
    "document-metadata": "The pictures' metadata was stripped, and the document's own was kept.",
    "document-format": "A document keeps its format, and so do the pictures in it.",
    "video-options": "A video has no seal that could be finer, and keeps a video's format. Those "
    "options were not used.",
    "video-salvaged": "The video is damaged or cut short. The copy has what could be read of it.",
    "video-unread": "No mark could be read back from {times}, as happens where a video is black or "
    "plain. A leak of only that names nobody.",
    "video-signature-broken": "The C2PA signature does not hold for the new frames.",
    "coded-again": "it was coded again, finely enough to keep the mark. A lower {--quality} makes "
    "it smaller",
    "unmarked-copies": "These may keep an unmarked copy: {names}.",
}
_FORMATS = {
    "preview": "An embedded preview stays unmarked; {--strip-metadata} removes it.",
    "layers": "Photoshop's layers stay unmarked; {--strip-metadata} removes them.",
    "signature-broken": "The C2PA signature does not hold for the new pixels. --sign keeps it, as "
    "a parent.",
    "attached-unmarked": "Data after the picture, such as a motion photo's video, stays unmarked.",
    "attached-removed": "The gain map or other attached data was removed with the metadata.",
    "not-carried": "Not carried into the new {format}: {lost}.",
    "too-long": "The {name} is too long for JPEG, and was left out.",
    "chunks-dropped": "Chunks that are unsafe to copy to new pixels were left out: {names}.",
    "channels-dropped": "Channels beyond colour and alpha were left out.",
    "timing-lost": "The frames became pages, without their timing.",
    "source-jpeg-lost": "The JPEG that this file was made from can no longer be restored from it.",
    "palette": "The palette became true colour, since a palette cannot hold the mark.",
    "became": "The {old} became {new}.",
    "widened": "The {bits}-bit samples were widened to whole bytes.",
    "reduced": "The samples were reduced to {bits} bits.",
    "ten-bits": "The samples are stored in 10 bits.",
    "alpha-lost": "Transparent areas became white, as {format} has no alpha.",
    "alpha-lossy": "Alpha is stored with slight loss in this format.",
    "now-jpeg": "It is now stored as a JPEG.",
    "now-lossy": "The picture was stored as RGB, likely lossless, and is now lossy.",
    "now-lossless": "The file is lossless, since lossy WebP did not keep this picture or its mark.",
    "not-subsampled": "The colour is no longer subsampled.",
    "not-hdr": "It is no longer HDR.",
    "not-cmyk": "CMYK became sRGB.",
    "now-srgb": "The colours were converted to sRGB, as the profile could not be kept.",
    "profile-lost": "The colour profile could not be kept or applied, so colours may shift.",
    "adobe-rgb-lost": "The camera's flag for Adobe RGB was removed, so colours may shift.",
}
_LISTS = {
    "documents-skipped": "{count} PDF or Office files were skipped. --documents marks them too.",
    "videos-skipped": "{count} videos were skipped. --videos marks them too.",
    "files-not-checked": "Not checked, as melb cannot open them: {names}.",
    "encoding-guessed": "{list} does not say how its letters are coded, so it was read as Western "
    "European: {example!r}. If that is wrong, save it as CSV UTF-8.",
    "ids-derived": "{count} files are not in {table}, and got derived ids.",
    "nothing-excluded": "Nothing matches the excluded {pattern!r}. Check it.",
    "list-title": "{list}: {title} stands above the header, and is not taken as a recipient.",
    "line-title": "{list}, line {line}: {title!r} is taken as a title, not as a recipient.",
    "line-comment": "{list}, line {line} is taken as a comment, and not as a recipient.",
    "line-one-name": "{list}, line {line}: {name!r} is taken as one recipient.",
    "line-repeated": "{list}, line {line} repeats line {earlier}, and gets no second copy. If "
    "these are two people called {name}, give each an address or a name of their own.",
    "namesakes": "{list}, lines {lines}: each {name} is told apart by their {field}.",
    "list-numbers": "{list}: the id column looks like the list's own numbers, but it sets the "
    "marks' ids. Another list with those numbers would get the same copies. Rename that column.",
}
_NEXT_STEPS = {
    "use-text": "For a name or words, use {--text}.",
    "give-text": "Give some, or leave {--text} out to get an id.",
    "shorten-text": "Shorten it, or mark with {--id} and keep the words beside that id.",
    "text-needs-register": "A register can keep the text beside it: name one, or leave {--text} "
    "out.",
    "give-recipient": "Give one, or leave {--recipient} out.",
    "add-register": "Add --register; or, for the mark, use {--text}.",
    "use-replace": "Mark the unmarked original instead, or pass --replace (replace=True) to take "
    "that mark out.",
    "use-format": "Pass --format {format} to get 8-bit grey.",
    "other-format": "Choose another format with {--format}.",
    "raise-quality": "Raise {--quality} or {--strength}, or write a lossless format such as .png.",
    "raise-for-video": "It may be too short, too small or too plain. Raise {--strength} or "
    "{--quality}.",
    "omit-sign": "Mark it without --sign.",
    "stamp-first": "Run `melb register stamp` first, or leave --with date out.",
    "omit-extra": "Leave --with {extra} out.",
    "write-as": "Write {kinds} instead.",
}
"""The ends of those errors that name an option."""
WORDS = FOR_ANYONE | _CHECKING | _PROVING | _MARKING | _FORMATS | _LISTS | _NEXT_STEPS

_SERVED = {
    "signature-broken": "The C2PA signature does not hold for the new pixels. A service that signs "
    "keeps it, as a parent.",
    "add-register": "This service has none. For words in the mark, use {--text}.",
    "use-replace": "Mark the unmarked original instead, or set {--replace} to take that mark out.",
    "use-format": "Set {--format} to {format} to get 8-bit grey.",
    "omit-sign": "Convert it to JPEG or PNG.",
    "stamp-first": "Have the register stamped first, or leave “date” out.",
    "omit-extra": "Leave “{extra}” out.",
    "only-a-date": "The register knows this picture, but no seal in it can be proved to a "
    "stranger: it is too worn, older than version 3, or not there. Once the register is stamped, "
    "a proof can show since when you have had it.",
    "register-lost-records": "The register has lost the records in {path}{such_as}. The computer "
    "that serves it still has them, so repair it there, with `melb register check`.",
    "register-holds-erased": "The register's file {path} still holds what was erased. Repair it "
    "with `melb register check`.",
}
_UNREADABLE = {"register-unreadable": "The register's file {path} cannot be read."}
_AT_THE_DESK = {
    "shorten-text": "Shorten it, or put the words in the note.",
    "write-as": "Choose {kinds} as the {--format}.",
    "use-replace": "Mark the unmarked original instead, or tick {--replace} to take that mark out.",
    "higher-quality": "it is stored more finely than the source",
    "stamp-first": "Clear that box. The desk cannot stamp a register: the guide to proofs has the "
    "command that does.",
    "omit-extra": "Clear that box.",
    "give-text": "Type some, or leave {--text} empty.",
    "text-needs-register": "Leave {--text} empty.",
    "raise-for-video": "It may be too short, too small or too plain. Choose the higher "
    "{--strength}.",
    "coded-again": "it was coded again, finely enough to keep the mark",
    "other-keys": "The register also has entries under another key ({keys}), which were not read. "
    "The desk was not started with that key.",
    "use-text": "Correct the list's id column.",
    "use-format": "Choose PNG as the {--format} to get 8-bit grey.",
    "raise-quality": "Choose the higher {--strength}, or PNG as the {--format}.",
    "rough": "Encoding as {format} changed the picture far more than the mark did. Choose PNG as "
    "the {--format}.",
}
_OTHER_WORDS = {
    Voice.API: _SERVED | _UNREADABLE,
    Voice.DESK: _SERVED | _UNREADABLE | _AT_THE_DESK,
    Voice.PAGE: _UNREADABLE,
}
