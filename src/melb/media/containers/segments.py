"""The structure of a JPEG file: segments, and the further pictures that MPF lists."""

import re
import struct
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from melb.media.containers import exif

START, END, SCAN, COMMENT = b"\xff\xd8", b"\xff\xd9", 0xDA, 0xFE
APP0, APP1, APP2, APP11, APP13, APP14 = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE
LARGEST_BODY = 65533
MPF = b"MPF\0"

_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_MP_ENTRIES, _REPRESENTATIVE = 0xB002, 1 << 29


class Segment(NamedTuple):
    marker: int
    body: bytes
    start: int = 0
    """Where the body begins in the file."""

    @property
    def is_metadata(self) -> bool:
        return APP0 <= self.marker <= APP0 + 15 or self.marker == COMMENT

    def packed(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.marker, len(self.body) + 2) + self.body


@dataclass(frozen=True)
class Stream:
    """One JPEG picture within a file."""

    start: int
    end: int
    segments: list[Segment]

    def bodies(self, marker: int, prefix: bytes = b"") -> list[bytes]:
        """What follows the prefix in each such segment."""
        matching = (each.body for each in self.segments if each.marker == marker)
        return [body[len(prefix) :] for body in matching if body.startswith(prefix)]


def parse(data: bytes, start: int = 0) -> Stream:
    if data[start : start + 2] != START:
        raise ValueError("a picture does not start where it should")
    place, segments, last = start + 2, [], _before_the_trailer(data, start)
    while (found := _MARKER.search(data, place, last)) and found[0] != END:
        body = found.end() + 2
        place = found.end() + int.from_bytes(data[found.end() : body])
        if not body <= place <= len(data):
            raise ValueError("a segment runs past the end")
        segments.append(Segment(found[0][1], data[body:place], body))
    # Some cameras leave the end marker out. The decoder says whether all the pixels are there.
    return Stream(start, found.end() if found else last, segments)


def _before_the_trailer(data: bytes, start: int) -> int:
    """Samsung's phones put blocks, and an index of them, where the end marker would be."""
    index = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    if not (data.endswith(b"SEFT") and index > 0 and data.startswith(b"SEFH", index)):
        return len(data)
    entries = range(index + 12, len(data) - 19, 12)
    first = index - max(
        (int.from_bytes(data[at + 4 : at + 8], "little") for at in entries), default=0
    )
    return first if first > start else len(data)


def with_metadata(encoded: bytes, metadata: list[Segment]) -> bytes:
    """A freshly encoded JPEG, with these segments in place of its encoder's."""
    first = next(each for each in parse(encoded).segments if not each.is_metadata)
    head = b"".join(each.packed() for each in metadata)
    return b"".join([START, head, memoryview(encoded)[first.start - 4 :]])


class Entry(NamedTuple):
    """A picture in the MPF index."""

    kind: int
    start: int
    place: int
    """Where the entry itself lies in the file."""


def index(stream: Stream) -> tuple[list[Entry], str, int]:
    """The MPF entries, their byte order, and the position from which their offsets count."""
    for each in stream.segments:
        tiff, base = each.body[len(MPF) :], each.start + len(MPF)
        if each.marker != APP2 or not each.body.startswith(MPF):
            continue
        if place := exif.first_directory(tiff).get(_MP_ENTRIES):
            order, entries = exif.byte_order(tiff), []
            size, first = struct.unpack_from(order + "II", tiff, place + 4)
            for at in range(first, min(first + size, len(tiff)) - 15, 16):
                kind, _, offset = struct.unpack_from(order + "III", tiff, at)
                entries.append(Entry(kind & 0xFFFFFF, offset and base + offset, base + at))
            return entries, order, base
    return [], ">", 0


def with_index(pictures: list[bytes], kinds: list[int]) -> bytes:
    """These pictures alone, in one file with a new MPF index. The first has none so far."""
    first = parse(pictures[0]).segments
    at = next(each.start - 4 for each in first if each.marker not in (APP0, APP1))
    head = b"MM\0*" + struct.pack(">IHHHI4s", 8, 3, 0xB000, 7, 4, b"0100")
    head += struct.pack(
        ">HHIIHHII4x", 0xB001, 4, 1, len(kinds), _MP_ENTRIES, 7, 16 * len(kinds), 50
    )
    sizes, base = [len(each) for each in pictures], at + 4 + len(MPF)
    sizes[0] += 4 + len(MPF) + len(head) + 16 * len(kinds)
    offsets = [0, *(end - base for end in accumulate(sizes[:-1]))]
    kinds = [kinds[0] | _REPRESENTATIVE, *kinds[1:]]
    listed = b"".join(
        struct.pack(">III4x", *each) for each in zip(kinds, sizes, offsets, strict=True)
    )
    segment = Segment(APP2, MPF + head + listed).packed()
    return b"".join([pictures[0][:at], segment, pictures[0][at:], *pictures[1:]])


def replace_streams(data: bytes, changes: list[tuple[Stream, bytes]]) -> bytes:
    """Swap pictures, the first among them, and keep the MPF index pointing at each."""
    pieces: list[bytes | memoryview] = []
    place = 0
    for old, new in changes:
        pieces += [memoryview(data)[place : old.start], new]
        place = old.end
    result = bytearray().join([*pieces, memoryview(data)[place:]])
    sizes = {old.start: len(new) for old, new in changes}
    entries, order, base = index(parse(changes[0][1]))
    for entry, was in zip(entries, index(changes[0][0])[0], strict=True):
        if was.start in sizes:
            struct.pack_into(order + "I", result, entry.place + 4, sizes[was.start])
        if changes[0][0].end - 2 <= was.start < len(data):
            grown = sum(
                len(new) - old.end + old.start for old, new in changes if old.start < was.start
            )
            struct.pack_into(order + "I", result, entry.place + 8, was.start + grown - base)
    return bytes(result)


def aimed(data: bytes, grown: bytes) -> bytes:
    """With the MPF index that is right for `grown`, the same file with a segment more."""
    first, longer = parse(data), parse(grown)
    (entries, order, _), new_base = index(first), index(longer)[2]
    result, more = bytearray(data), longer.end - first.end
    for entry in entries:
        if not entry.start:
            (size,) = struct.unpack_from(order + "I", data, entry.place + 4)
            struct.pack_into(order + "I", result, entry.place + 4, (size + more) % 2**32)
        elif first.end - 2 <= entry.start < len(data):
            offset = entry.start + more - new_base
            struct.pack_into(order + "I", result, entry.place + 8, offset)
    return bytes(result) if entries else data
