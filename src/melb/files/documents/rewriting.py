"""Write a PDF or an Office file again, with its pictures marked and all else as it was."""

import hashlib
import io
import math
import zipfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from melb.compare.reference import Shown
from melb.errors import AlreadyMarked, BadImage, CannotMark, MissingExtra, TooLarge, about
from melb.files import formats, marking
from melb.files.documents import archives, kinds, pdf
from melb.files.documents.held import Reading, listed
from melb.files.documents.pdf_images import PdfImage, pikepdf
from melb.files.marker import Options
from melb.files.marking import MarkedFile
from melb.files.opened import Document, Frame, Limits, Metadata, encoding
from melb.imaging import pixels
from melb.keys import Key
from melb.register import entering, original
from melb.register.entries import Described, Kept
from melb.sealed import Sealed, TooSmall, check_size

GROWTH = 2.5
"""Times its size to which a document may grow."""
MOST_NAMED = 12
ONLY_PICTURES = "Only the pictures are marked. The text carries no mark, so it cannot be traced."
_OFFICE = {"word/": "DOCX", "ppt/": "PPTX", "xl/": "XLSX"}
_OPEN = {b"text": "ODT", b"presentation": "ODP", b"spreadsheet": "ODS", b"graphics": "ODG"}
_SIGNED = "This document is signed, and marking would break the signature. Mark it before signing."


class _Done(NamedTuple):
    data: bytes
    marked: MarkedFile
    entries: list[Kept]


class _Samples(Document):
    """An image that is no file of its own."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame

    def frames(self) -> Iterator[Frame]:
        yield self._frame

    def metadata(self) -> Metadata:
        return Metadata()


def marked(
    data: bytes, key: Key, id: int | None, options: Options, limits: Limits, told: Described
) -> tuple[bytes, MarkedFile, list[Kept]]:
    """Every picture gets the same id."""
    if id is None and options.text is None and isinstance(options.scheme, Sealed):
        id = entering.id_of_picture(key, hashlib.sha256(data).hexdigest())
    job, kind = _Job(key, id, options, Reading(limits), told), kinds.identify(data)
    if kind not in (kinds.PDF, kinds.ZIP):
        raise CannotMark("melb checks a video, but does not mark one. Mark its stills beforehand.")
    name, result = job.pdf(data) if kind == kinds.PDF else job.office(data)
    left = [f"Not marked ({why}): {_counted(places)}." for why, places in job.left.items()]
    if not (done := list(job.done.values())):
        raise CannotMark(" ".join(["No picture in this document could be marked.", *left]))
    if len(result) > GROWTH * len(data):
        job.notices.append(
            f"The file grew to {len(result) / len(data):.1f} times its size, as the mark is noise "
            "to lossless compression."
        )
    if options.strip_metadata:
        job.notices.append("The pictures' metadata was stripped, and the document's own was kept.")
    own = defaultdict[str, list[str]](list)
    for (place, _), each in job.done.items():
        for notice in each.marked.notices:
            own[notice] += [place] * (not notice.startswith(marking.GROWN))
    notices = [f"{listed(list(dict.fromkeys(at)))}: {each}" for each, at in own.items() if at]
    whole = replace(
        done[0].marked,
        psnr=min(each.marked.psnr for each in done),
        format=name,
        frames=len(done),
        notices=(ONLY_PICTURES, *left, *job.notices, *notices),
    )
    return result, whole, [entry for each in done for entry in each.entries]


class _Job:
    def __init__(
        self, key: Key, id: int | None, options: Options, reading: Reading, told: Described
    ) -> None:
        self._key, self._id, self._options, self._told = key, id, options, told
        self._reading, self._limits = reading, reading.limits
        self.done: dict[tuple[str, int], _Done] = {}
        self.left = defaultdict[str, list[str]](list)
        self.notices: list[str] = []

    def office(self, data: bytes) -> tuple[str, bytes]:
        output, copies = io.BytesIO(), list[str]()
        with archives.opened(data, self._reading) as archive, zipfile.ZipFile(output, "w") as new:
            kind, new.comment = _office_kind(archive), archive.comment
            if any("_xmlsignatures/" in e or "documentsignatures" in e for e in archive.namelist()):
                raise CannotMark(_SIGNED)
            for number, member in enumerate(archive.infolist()):
                name, content = member.filename, archives.read(archive, member)
                folder = PurePosixPath(name).parent.name
                if name.startswith(archives.PREVIEWS) or folder in (
                    "embeddings",
                    "ObjectReplacements",
                ):
                    copies.append(name)
                elif formats.sniff(content):
                    self._reading.count(size=(1, 1))
                    done = self._tried(name, number, partial(self._file, content))
                    content = done.data if done else content
                elif folder in ("media", "Pictures") and not member.is_dir():
                    self.left["no picture that melb can mark"].append(name)
                new.writestr(_like(member), content)
        self._warn_of(copies)
        return kind, output.getvalue()

    def pdf(self, data: bytes) -> tuple[str, bytes]:
        with pdf.opened(data, self._reading) as opened:
            file = opened.file
            if file.is_encrypted:
                raise CannotMark("This PDF is encrypted. Save a copy without its protection.")
            dictionaries = [e for e in file.objects if isinstance(e, pikepdf().Dictionary)]
            if any(_is_signature(each) or _is_signature(each.get("/V")) for each in dictionaries):
                raise CannotMark(_SIGNED)
            groups = {(opened.place_of(*same), n): same for n, same in enumerate(opened.alike())}
            for same in groups.values():
                self._reading.count(size=same[0].size if min(same[0].size) > 99 else None)
            self._mark_images(groups, len(data) * (GROWTH - 1))
            if opened.inline:
                self.left["inline images"] += [f"page {each}" for each in sorted(opened.inline)]
            self._warn_of(_copies_in(file, dictionaries))
            output = io.BytesIO()
            with encoding("PDF"):  # only what is in use is written, so no old revision remains
                file.save(
                    output,
                    deterministic_id=True,
                    fix_metadata_version=False,
                    compress_streams=False,
                )
        return kinds.PDF, output.getvalue()

    def _mark_images(self, groups: dict[tuple[str, int], list[PdfImage]], room: float) -> None:
        """Lossless ones become JPEG, the most grown first, as far as the file's size needs."""
        grown, recoded = {}, set()
        for at, (image, *_) in groups.items():

            def mark(told: Described, image: PdfImage = image, at: Any = at) -> _Done:
                check_size(*image.size[::-1])
                if image.is_bilevel or isinstance(image.stream.get("/Mask"), pikepdf().Array):
                    raise CannotMark("It is black and white, or has a transparent colour.")
                if jpeg := image.as_jpeg():
                    return self._file(jpeg, told)
                recoded.add(at)
                return self._samples(image, image.is_lossy, told)

            if done := self._tried(*at, mark):
                grown[at] = len(done.data) - len(image.stream.read_raw_bytes())
        for at in sorted(recoded & grown.keys(), key=lambda each: -grown[each]):
            before, image = self.done[at], groups[at][0]
            if (
                sum(grown[e] * len(groups[e]) for e in grown) > room
                and before.marked.format == "PNG"
            ):
                smaller = self._tried(at[0], at[1], partial(self._samples, image, True), before)
                grown[at] += len((smaller or before).data) - len(before.data)
        for at, done in self.done.items():
            if done.entries and "/SMask" in groups[at][0].stream:  # it is compared as it is shown
                shown = pixels.unpack(groups[at][0].shown())
                held = original.packed(Shown(shown.colour, shown.alpha))
                done.entries[0] = replace(done.entries[0], copy=held)
            for image in groups[at]:
                image.put(done.data, recoded=at in recoded)

    def _file(self, data: bytes, told: Described) -> _Done:
        return _Done(
            *marking.marked(data, self._key, self._id, self._options, None, self._limits, told)
        )

    def _samples(self, image: PdfImage, lossy: bool, told: Described) -> _Done:
        frame = image.frame()
        target = formats.named("jpg" if lossy or frame.channels == 4 else "png")
        source = marking.Source(_Samples(frame), formats.named("tif"), math.inf)
        data, told_of, entries = marking.written(
            source, self._key, self._id, self._options, target, self._limits, told
        )
        became = ("It is now stored as a JPEG.",) * (target.lossy and not image.is_lossy)
        return _Done(data, replace(told_of, notices=told_of.notices + became), entries)

    def _tried(
        self, place: str, number: int, mark: Callable[[Described], _Done], keep: _Done | None = None
    ) -> _Done | None:
        """A picture with an old mark stops all, since a leak of it would name someone else."""
        within = PurePosixPath(place).name
        told = replace(self._told, name=", ".join(filter(None, (self._told.name, within))))
        try:
            self.done[place, number] = mark(told)
        except (AlreadyMarked, TooLarge):
            with about(place):
                raise
        except (CannotMark, BadImage, MissingExtra) as error:
            why = "too small" if isinstance(error, TooSmall) else str(error).partition(". ")[0]
            if keep is None:
                self.left[why.rstrip(".")].append(place)
            return None
        return self.done[place, number]

    def _warn_of(self, copies: list[str]) -> None:
        if copies:
            self.notices.append(f"These may keep an unmarked copy: {listed(copies, MOST_NAMED)}.")


def _counted(places: list[str]) -> str:
    counts = Counter(places).items()
    return listed(
        [f"{count} pictures on {e}" if count > 1 else e for e, count in counts], MOST_NAMED
    )


def _office_kind(archive: zipfile.ZipFile) -> str:
    names, media_type = archive.namelist(), archives.named(archive, "mimetype").strip()
    if b"opendocument" in media_type:
        return _OPEN.get(media_type.rpartition(b".")[2], "OpenDocument")
    for folder, kind in _OFFICE.items() if "[Content_Types].xml" in names else ():
        if any(each.startswith(folder) for each in names):
            return kind
    raise CannotMark("melb checks a ZIP, but does not mark one. Unpack it, and mark the folder.")


def _like(member: zipfile.ZipInfo) -> zipfile.ZipInfo:
    new = zipfile.ZipInfo(member.filename, member.date_time)
    new.compress_type, new.comment = member.compress_type, member.comment
    new.external_attr, new.create_system = member.external_attr, member.create_system
    return new


def _is_signature(value: Any) -> bool:
    return isinstance(value, pikepdf().Dictionary) and "/ByteRange" in value


def _copies_in(file: Any, dictionaries: list[Any]) -> list[str]:
    streams = (each for each in file.objects if isinstance(each, pikepdf().Stream))
    described = (each for each in streams if each.get("/Type") == "/Metadata")
    found = {
        "the pages' thumbnails": any("/Thumb" in each for each in dictionaries),
        "an editor's private data": any("/PieceInfo" in each for each in dictionaries),
        "a preview in the metadata": any(b"GImg:image" in each.read_bytes() for each in described),
        "attached files": any("/EF" in each for each in dictionaries) or bool(file.attachments),
    }
    return [name for name, present in found.items() if present]
