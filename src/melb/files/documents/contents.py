"""Every picture in a file, through whatever is nested in it."""

import hashlib
import zipfile
from collections import defaultdict
from collections.abc import Iterator

from melb.errors import BadImage, MissingExtra, TooLarge
from melb.files import formats, salvage
from melb.files.documents import archives, kinds, pdf, video
from melb.files.documents.held import SMALLEST_SIDE, Held, Reading, listed, refuse_over
from melb.files.opened import PassedBy

_UNREAD = (".emf", ".wmf", ".emz", ".svg", ".svm", ".wdp")
"""Drawings, which can have a picture inside."""


def pictures(data: bytes, reading: Reading, depth: int = 0) -> Iterator[Held]:
    if not (kind := kinds.identify(data)):
        return _frames(data, reading)
    refuse_over(depth, reading.limits.nesting, "files one inside another")
    if kind == kinds.ZIP:
        return _members(data, reading, depth)
    return pdf.pictures(data, reading) if kind == kinds.PDF else video.pictures(data, kind, reading)


def _frames(data: bytes, reading: Reading) -> Iterator[Held]:
    damage: list[str] = []
    for number, image in enumerate(salvage.what_is_there(data, reading.limits, damage)):
        if min(image.shape[:2]) >= SMALLEST_SIDE:
            reading.count(size=(image.shape[1], len(image)))
            yield Held(f"frame {number + 1}" if number else "", image, damaged=bool(damage))
    reading.notices += damage


def _members(data: bytes, reading: Reading, depth: int) -> Iterator[Held]:
    with archives.opened(data, reading) as archive:
        same, drawings = defaultdict[object, list[zipfile.ZipInfo]](list), list[str]()
        for each in archive.infolist():
            name = each.filename
            drawings += [name] * name.lower().endswith(_UNREAD)
            if not (each.is_dir() or name.startswith((*archives.PREVIEWS, "__MACOSX/"))):
                same[each.CRC, each.file_size].append(each)
        progress, reading.progress = reading.progress, lambda done, total: None
        for done, group in enumerate(same.values()):
            progress(done, len(same))
            yield from _group(archive, group, reading, depth)
        if drawings:
            reading.notices.append(f"Drawings were not looked into: {listed(drawings)}.")


def _group(
    archive: zipfile.ZipFile, group: list[zipfile.ZipInfo], reading: Reading, depth: int
) -> Iterator[Held]:
    """Members that are likely the same. What cannot be read is named, and the rest go on."""
    place, before = listed([each.filename for each in group]), len(reading.notices)
    try:
        head = archives.head(archive, group[0])
        if not (formats.sniff(head) or kinds.sniff(head) or kinds.named_document(place)):
            return
        reading.limits.check_bytes(group[0].file_size)
        by_content = defaultdict[bytes, list[zipfile.ZipInfo]](list)
        for each in group:
            by_content[
                hashlib.sha256(archives.read(archive, each)).digest() if group[1:] else b""
            ].append(each)
        for members in by_content.values():
            place = listed([each.filename for each in members])
            for held in pictures(archives.read(archive, members[0]), reading, depth + 1):
                yield held._replace(place=": ".join(filter(None, (place, held.place))))
    except TooLarge:
        raise
    except PassedBy:
        pass
    except (BadImage, MissingExtra) as error:
        reading.notices.append(f"It was not checked. {error}")
    reading.notices[before:] = [f"{place}: {each}" for each in reading.notices[before:]]
