"""ZIP, tar and compressed files. No member's name ever becomes a path."""

import bz2
import gzip
import hashlib
import lzma
import posixpath
import struct
import tarfile
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from melb.errors import BadImage, need
from melb.inputs.text import readable
from melb.media.documents.parts import Found, Part
from melb.media.extraction import Extraction, listed, refuse_over
from melb.media.opened import decoding
from melb.storage.content import CHUNK, Content, Spool, stream_of

ENCRYPTED = "This file is encrypted. Save a copy without its password."
_UTF_8, _UNICODE_PATH, _DEFLATE_64 = 0x800, 0x7075, 9
_OPENERS: dict[bytes, Any] = {b"\x1f": gzip.open, b"B": bz2.open, b"\xfd": lzma.open}


class Zip:
    """Sizes are counted as declared, and no member is unpacked beyond that."""

    def __init__(self, data: Content, file: zipfile.ZipFile, extraction: Extraction) -> None:
        self._data, self._file, self._limits = data, file, extraction.limits
        self.members, self.comment = file.infolist(), file.comment
        self.by_name = {name_of(each): each for each in self.members}
        extraction.count(members=len(self.members), unpacked=sum(e.file_size for e in self.members))

    def named(self, name: str) -> bytes:
        """Empty if it is not there, or cannot be read."""
        with suppress(BadImage, KeyError):
            return self.read(self.by_name[name])
        return b""

    def read(self, member: zipfile.ZipInfo) -> bytes:
        self._limits.check_bytes(most := member.file_size)
        if member.flag_bits & 1:
            raise BadImage(ENCRYPTED)
        with decoding("ZIP"):
            if member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                with self._file.open(member) as file:
                    return file.read(most + 1)
            content = self._unpacked(member)
            if zlib.crc32(content) != member.CRC:
                raise ValueError("a member's checksum is wrong")
            return content

    def alike(self, members: list[zipfile.ZipInfo]) -> Iterator[list[zipfile.ZipInfo]]:
        """Grouped by content, which is read only where the checksums agree."""
        likely = defaultdict[object, list[zipfile.ZipInfo]](list)
        for each in members:
            likely[each.CRC, each.file_size].append(each)
        for group in likely.values():
            same = defaultdict[object, list[zipfile.ZipInfo]](list)
            for each in group:
                try:
                    same[hashlib.sha256(self.read(each)).digest() if group[1:] else 0].append(each)
                except BadImage:
                    same[id(each)].append(each)
            yield from same.values()

    def _unpacked(self, member: zipfile.ZipInfo) -> bytes:
        """zipfile cannot do these, or not within a limit."""
        start = member.header_offset + 30
        start += sum(struct.unpack("<HH", self._data[start - 4 : start]))
        packed = self._data[start : start + member.compress_size]
        if member.compress_type == zipfile.ZIP_BZIP2:
            return bz2.BZ2Decompressor().decompress(packed, member.file_size)
        if member.compress_type != _DEFLATE_64:
            raise BadImage("It is packed in a rare way. Unpack it, or pack it as a plain ZIP.")
        inflater, content = need("inflate64", "archives", "This ZIP").Inflater(), bytearray()
        for at in range(0, len(packed), 1024):
            content += inflater.inflate(packed[at : at + 1024])
            if len(content) > member.file_size:
                break
        return bytes(content)


@contextmanager
def opened(data: Content, extraction: Extraction) -> Iterator[Zip]:
    tail = data[-(1 << 17) :]
    end = tail.rfind(b"PK\5\6")
    listing = int.from_bytes(tail[end + 12 : end + 16], "little")
    if end >= 0 and listing < 0xFFFFFFFF:  # before the list itself is read
        refuse_over(listing / 1000, extraction.limits.members, "members")
    with decoding("ZIP"):
        file = zipfile.ZipFile(stream_of(data))
    with file:
        archive = Zip(data, file, extraction)
        if b"encryption-data" in archive.named("META-INF/manifest.xml"):
            raise BadImage(ENCRYPTED)
        yield archive


def name_of(member: zipfile.ZipInfo) -> str:
    """Many programs write UTF-8 without saying so, or put the real name in an extra field."""
    name, extra = member.filename, member.extra
    if not member.flag_bits & _UTF_8:
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    while len(extra) >= 4:
        kind, length = struct.unpack_from("<HH", extra)
        if kind == _UNICODE_PATH and length > 5:
            name = extra[9 : 4 + length].decode(errors="replace")
        extra = extra[4 + length :]
    return name.replace("\\", "/")


def as_part(archive: Zip, same: list[zipfile.ZipInfo]) -> Part:
    names = [name_of(each) for each in same]
    return Part(listed(names), partial(archive.read, same[0]), addresses=tuple(names))


def files_in(archive: Zip) -> list[zipfile.ZipInfo]:
    return [e for e in archive.members if not (e.is_dir() or _is_attributes(name_of(e)))]


def of_a_tar(data: Content, extraction: Extraction) -> Iterator[Found]:
    def read(member: tarfile.TarInfo) -> bytes:
        extraction.limits.check_bytes(member.size)
        with decoding("tar"):
            content = file.extractfile(member)
            assert content
            return content.read()

    with decoding("tar"), tarfile.open(fileobj=stream_of(data), mode="r:") as file:
        for member in file:
            extraction.count(members=1, unpacked=member.size)
            if member.isfile() and not _is_attributes(name := readable(member.name)):
                yield Part(name, partial(read, member), addresses=(name,))
        if data[file.offset : file.offset + CHUNK].strip(b"\0"):  # tarfile ends in silence there
            raise ValueError("a member's header is wrong")


def of_a_packed_file(data: Content, extraction: Extraction) -> Iterator[Found]:
    """What comes before any damage is kept."""

    damaged = False

    def unpacked() -> Iterator[bytes]:
        nonlocal damaged
        try:
            with _OPENERS[data[:1]](stream_of(data)) as file:
                while part := file.read1(CHUNK):
                    extraction.count(unpacked=len(part))
                    yield part
        except (OSError, EOFError, zlib.error, lzma.LZMAError):
            damaged = True

    content = Spool.of(unpacked()) if isinstance(data, Spool) else b"".join(unpacked())
    yield Part("", lambda: content)
    if damaged:
        raise BadImage("The end of this compressed file is damaged or missing.")


def _is_attributes(name: str) -> bool:
    """As macOS adds them."""
    return name.startswith("__MACOSX/") or posixpath.basename(name).startswith("._")
