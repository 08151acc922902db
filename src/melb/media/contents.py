"""Every picture in a file, through whatever is nested in it."""

import hashlib
import zipfile
from collections import defaultdict
from collections.abc import Iterator

from melb.errors import BadImage, MissingExtra, TooLarge
from melb.media import formats, kinds, salvage
from melb.media.documents import archives, pdf
from melb.media.extraction import SMALLEST_SIDE, Extracted, Extraction, listed, refuse_over
from melb.media.opened import PassedBy
from melb.media.video import looks
from melb.notices import Notice
from melb.storage.content import Content

_UNREAD = (".emf", ".wmf", ".emz", ".svg", ".svm", ".wdp")
"""Drawings, which can have a picture inside."""


def pictures(data: Content, extraction: Extraction, depth: int = 0) -> Iterator[Extracted]:
    if not (kind := kinds.identify(data[: kinds.HEAD_BYTES])):
        return _frames(data[:], extraction)
    refuse_over(depth, extraction.limits.nesting, "files one inside another")
    if kind == kinds.ZIP:
        return _members(data[:], extraction, depth)
    if kind == kinds.PDF:
        return pdf.pictures(data[:], extraction)
    return looks.pictures(data, kind, extraction)


def _frames(data: bytes, extraction: Extraction) -> Iterator[Extracted]:
    damage: list[Notice] = []
    for number, image in enumerate(salvage.what_is_there(data, extraction.limits, damage)):
        if min(image.shape[:2]) >= SMALLEST_SIDE:
            extraction.count(size=(image.shape[1], len(image)))
            yield Extracted(f"frame {number + 1}" if number else "", image, damaged=bool(damage))
    extraction.notices += damage


def _members(data: bytes, extraction: Extraction, depth: int) -> Iterator[Extracted]:
    with archives.opened(data, extraction) as archive:
        same, drawings = defaultdict[object, list[zipfile.ZipInfo]](list), list[str]()
        for each in archive.infolist():
            name = each.filename
            if name.lower().endswith(_UNREAD):
                drawings.append(name)
            if not (each.is_dir() or name.startswith((*archives.PREVIEWS, "__MACOSX/"))):
                same[each.CRC, each.file_size].append(each)
        has_pages = not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())
        progress, extraction.progress = extraction.progress, lambda done, total: None
        for done, group in enumerate(same.values()):
            progress(done, len(same))
            for found in _group(archive, group, extraction, depth):
                yield found._replace(stored=True) if has_pages else found
        if drawings:
            extraction.notices.append(Notice("drawings-not-checked", names=listed(drawings)))


def _group(
    archive: zipfile.ZipFile, group: list[zipfile.ZipInfo], extraction: Extraction, depth: int
) -> Iterator[Extracted]:
    """Members that are likely the same. What cannot be read is named, and the rest go on."""
    place, before = listed([each.filename for each in group]), len(extraction.notices)
    try:
        head = archives.head(archive, group[0])
        if not (formats.sniff(head) or kinds.sniff(head) or kinds.named_document(place)):
            return
        extraction.limits.check_bytes(group[0].file_size)
        by_content = defaultdict[bytes, list[zipfile.ZipInfo]](list)
        for each in group:
            by_content[
                hashlib.sha256(archives.read(archive, each)).digest() if group[1:] else b""
            ].append(each)
        for members in by_content.values():
            place = listed([each.filename for each in members])
            for inner in pictures(archives.read(archive, members[0]), extraction, depth + 1):
                yield inner._replace(place=": ".join(filter(None, (place, inner.place))))
    except TooLarge:
        raise
    except PassedBy:
        pass
    except (BadImage, MissingExtra) as error:
        extraction.notices.append(Notice("not-checked", why=str(error)))
    extraction.notices[before:] = [each.at(place) for each in extraction.notices[before:]]
