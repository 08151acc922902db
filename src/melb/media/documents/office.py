"""Write an Office, OpenDocument or EPUB file again, with other pictures and all else as it was."""

import base64
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import NamedTuple

from melb.errors import CannotMark
from melb.media import formats, kinds
from melb.media.documents import archives, markup
from melb.media.documents.packages import PREVIEWS, Package
from melb.media.extraction import SIGNED, Extraction
from melb.storage.content import Content, Spool, no_room, temporary

Replace = Callable[[str, str, bytes], bytes]
"""It gets a picture's name, where it is shown, and its content."""


class Rewritten(NamedTuple):
    kind: str
    content: Content
    unmarked: list[str]
    """The other parts that could hold a picture."""


def package(data: Content, extraction: Extraction, replaced: Replace) -> Rewritten:
    with archives.opened(data, extraction) as archive:
        if not (own := Package.of(archive)):
            raise CannotMark(
                "melb checks a ZIP, but does not mark one. Unpack it, and mark the folder."
            )
        if any(
            re.search(r"_xmlsignatures/|documentsignatures|INF/signatures", e)
            for e in archive.by_name
        ):
            raise CannotMark(SIGNED)
        output, unmarked = temporary(), list(own.links and ["pictures that are only linked"])
        try:
            with zipfile.ZipFile(output, "w") as new:
                new.comment = archive.comment
                for member in archive.members:
                    name, content = archives.name_of(member), archive.read(member)
                    is_shown = not (
                        name.startswith(PREVIEWS) or own.is_deleted(name) or "ObjectRepl" in name
                    )
                    if is_shown and formats.sniff(content):
                        content = replaced(name, own.where(name) or name, content)
                    elif _holds_more(name, content):
                        unmarked.append(name)
                    new.writestr(_like(member), content)
            output.flush()
        except OSError as error:
            raise no_room(error) from None
    return Rewritten(own.kind, Spool(output), unmarked)


def flat(data: Content, extraction: Extraction, replaced: Replace) -> Rewritten:
    """One that is saved as a single XML file."""

    def pieces() -> Iterator[bytes]:
        done = 0
        for number, (start, end, content) in enumerate(markup.encoded_files(text), 1):
            name = f"picture {number}"
            if formats.sniff(content):
                yield text[done:start] + base64.encodebytes(replaced(name, name, content))
                done = end
            elif _holds_more(name, content):
                unmarked.append(f"object {number}")
        yield text[done:]

    text, unmarked = data[:], list[str]()
    if re.search(rb"<(\w+:)?SignatureValue", text):
        raise CannotMark(SIGNED)
    return Rewritten("XML", Spool.of(pieces()), unmarked)


def _holds_more(name: str, content: bytes) -> bool:
    if kinds.is_text(content[: kinds.HEAD_BYTES]):
        return any(markup.encoded_files(content))
    return kinds.could_hold_a_picture(name, content)


def _like(member: zipfile.ZipInfo) -> zipfile.ZipInfo:
    like = zipfile.ZipInfo(archives.name_of(member), member.date_time)
    like.compress_type = member.compress_type and zipfile.ZIP_DEFLATED
    like.external_attr, like.create_system = member.external_attr, member.create_system
    like.comment = member.comment
    return like
