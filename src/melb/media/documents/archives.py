"""The members of a ZIP, and so of an Office file. They stay in memory, and no name is a path."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from melb.errors import BadImage
from melb.media import kinds
from melb.media.extraction import Extraction, refuse_over
from melb.media.opened import decoding

PREVIEWS = ("docProps/thumbnail.", "Thumbnails/thumbnail.")
_ENCRYPTED = "This file is encrypted. Save a copy without its password."


@contextmanager
def opened(data: bytes, extraction: Extraction) -> Iterator[zipfile.ZipFile]:
    """Sizes are counted as declared, since zipfile gives no more than that."""
    end = data.rfind(b"PK\5\6", -(1 << 17))
    listing = int.from_bytes(data[end + 12 : end + 16], "little")
    if end >= 0 and listing < 0xFFFFFFFF:  # before the list itself is read
        refuse_over(listing / 1000, extraction.limits.members, "members")
    with decoding("ZIP"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    with archive:
        members = archive.infolist()
        extraction.count(members=len(members), unpacked=sum(each.file_size for each in members))
        if any(each.flag_bits & 1 for each in members):
            raise BadImage(_ENCRYPTED)
        if b"encryption-data" in named(archive, "META-INF/manifest.xml"):
            raise BadImage(_ENCRYPTED)
        yield archive


def head(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    return _read(archive, member, kinds.HEAD_BYTES)


def read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    return _read(archive, member, member.file_size + 1)


def named(archive: zipfile.ZipFile, name: str) -> bytes:
    """Its first megabytes; empty if it is not there."""
    return _read(archive, archive.getinfo(name), 1 << 24) if name in archive.namelist() else b""


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo, most: int) -> bytes:
    # Only Deflate is unpacked a piece at a time.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise BadImage("It is packed in a rare way. Unpack it, or pack it as a plain ZIP.")
    with decoding("ZIP"), archive.open(member) as file:
        return file.read(most)
