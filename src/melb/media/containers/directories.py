"""Give a TIFF structure new pixels without moving anything else.

Maker notes and private tags point at absolute positions, so the old bytes stay where they are. New
image data overwrites the old, and new directories are added at the end.
"""

import contextlib
import struct
from collections.abc import Iterable

from melb.media.containers.exif import EXIF_TAGS, GPS_TAGS, INTEROPERABILITY, byte_order

_WIDTHS = dict(enumerate([1, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 1, 1, 8, 8, 8]))
"""Bytes in one value of each type."""
_LONG, _LONG8 = 4, 16

Entries = dict[int, bytes]
"""A directory's entries by tag, as they are stored."""


class Layout:
    """The byte order and word size of a TIFF or BigTIFF."""

    def __init__(self, data: bytes | memoryview) -> None:
        self.order = byte_order(bytes(data[:2]))
        self.big = 43 in data[2:4]
        self.word = struct.Struct(self.order + ("Q" if self.big else "I"))
        self.count = struct.Struct(self.order + ("Q" if self.big else "H"))
        self.head = struct.Struct(self.order + ("HHQ" if self.big else "HHI"))

    def first(self, data: bytes | memoryview) -> int:
        return int(self.word.unpack_from(data, self.word.size)[0])

    def entries(self, data: bytes | memoryview, offset: int) -> Entries:
        size, start = self.head.size + self.word.size, offset + self.count.size
        end = start + size * self.count.unpack_from(data, offset)[0]
        if end > len(data):
            raise ValueError("a directory runs past the end")
        listed = (bytes(data[place : place + size]) for place in range(start, end, size))
        return {self.head.unpack_from(entry)[0]: entry for entry in listed}

    def value(self, data: bytes | memoryview, entry: bytes) -> tuple[int, int, bytes]:
        """An entry's type, count and stored bytes."""
        _, kind, count = self.head.unpack_from(entry)
        size = _WIDTHS.get(kind, 1) * count
        if size <= self.word.size:
            return kind, count, entry[self.head.size :][:size]
        (start,) = self.word.unpack_from(entry, self.head.size)
        return kind, count, bytes(data[start : start + size])


class Graft:
    def __init__(self, base: bytes, old_pixels: Iterable[tuple[int, int]] = ()) -> None:
        """`old_pixels` are the offset and size of everything to erase."""
        self.layout, self._data = Layout(base), bytearray(base)
        self._holes: list[list[int]] = []
        for start, size in sorted(old_pixels):
            end = min(start + size, len(base))
            if start < 8 or end <= start:
                continue
            self._data[start:end] = bytes(end - start)
            if self._holes and start <= self._holes[-1][1]:
                self._holes[-1][1] = max(end, self._holes[-1][1])
            else:
                self._holes.append([start, end])
        if self._holes and self._holes[-1][1] == len(base):
            del self._data[self._holes.pop()[0] :]
        self._link = self.layout.word.size
        self._cursor = 0

    def store(self, segment: bytes | memoryview) -> int:
        """Put a strip or tile where old ones were, or at the end, and give its offset."""
        for number in range(self._cursor, min(self._cursor + 2, len(self._holes))):
            start, end = self._holes[number]
            if start + len(segment) <= end:
                self._data[start : start + len(segment)] = segment
                self._holes[number][0], self._cursor = start + len(segment), number
                return start
        return self._append(segment)

    def entry(self, tag: int, kind: int, count: int, value: bytes) -> bytes:
        word = self.layout.word
        field = value if len(value) <= word.size else word.pack(self._append(value))
        return self.layout.head.pack(tag, kind, count) + field.ljust(word.size, b"\0")

    def offsets(self, tag: int, values: list[int]) -> bytes:
        packed = b"".join(map(self.layout.word.pack, values))
        return self.entry(tag, _LONG8 if self.layout.big else _LONG, len(values), packed)

    def add_directory(self, entries: Entries) -> int:
        listed = b"".join(entry for _, entry in sorted(entries.items()))
        return self._append(
            self.layout.count.pack(len(entries)) + listed + self.layout.word.pack(0)
        )

    def add_page(self, entries: Entries) -> None:
        """Chain a directory after the last one added, or make it the first."""
        self.layout.word.pack_into(self._data, self._link, self.add_directory(entries))
        self._link = len(self._data) - self.layout.word.size

    def copied(self, source: bytes, entries: Entries, depth: int = 2) -> Entries:
        """Entries of another structure in the same byte order, with the directories of EXIF."""
        layout, copies = Layout(source), {}
        for tag, entry in entries.items():
            kind, count, value = layout.value(source, entry)
            if tag in (EXIF_TAGS, GPS_TAGS, INTEROPERABILITY):
                start = int.from_bytes(value, "little" if layout.order == "<" else "big")
                with contextlib.suppress(ValueError, struct.error):  # it points nowhere
                    below = (
                        self.copied(source, layout.entries(source, start), depth - 1)
                        if depth
                        else {}
                    )
                    copies[tag] = self.offsets(tag, [self.add_directory(below)])
            elif kind < _LONG8 and len(value) == _WIDTHS[kind] * count:
                copies[tag] = self.entry(tag, kind, count, value)
        return copies

    def finish(self) -> bytes:
        data, self._data = self._data, bytearray()
        return bytes(data)

    def _append(self, value: bytes | memoryview) -> int:
        self._data += bytes(len(self._data) % 2)
        self._data += value
        return len(self._data) - len(value)
