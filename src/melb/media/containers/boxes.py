"""The item structure of HEIF and AVIF files: reading it, and swapping some items' data."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

_SAMSUNG_VIDEO = re.compile(rb"(MotionPhoto_Datampv2)(.{4})", re.DOTALL)
_DESCRIPTIONS = (b"udes", b"altt", b"crtt", b"mdft", b"uuid", b"cmin", b"cmex")
"""Properties that tell of the picture, and not how it looks."""


class Box(NamedTuple):
    kind: bytes
    body: bytes

    def packed(self) -> bytes:
        return struct.pack(">I4s", len(self.body) + 8, self.kind) + self.body


@dataclass
class Item:
    kind: bytes = b""
    hidden: bool = False
    description: bytes = b""
    data: bytes = b""
    in_meta: bool = False
    """Whether its data lies in the idat box."""
    properties: list[tuple[bool, Box]] = field(default_factory=list)
    """Each with whether it is essential."""
    references: dict[bytes, list[int]] = field(default_factory=dict)

    def find(self, kind: bytes, *prefixes: bytes) -> bytes | None:
        """The body of its first property of this kind."""
        boxes = (box for _, box in self.properties if box.kind == kind)
        return next((box.body for box in boxes if box.body.startswith(prefixes or b"")), None)

    @property
    def size(self) -> tuple[int, int]:
        width, height = struct.unpack(">4xII", self.find(b"ispe") or b"")
        return width, height


class _Reader:
    def __init__(self, body: bytes) -> None:
        self._body, self._place = body, 0

    def take(self, size: int) -> int:
        self._place += size
        if self._place > len(self._body):
            raise ValueError("a box ends too soon")
        return int.from_bytes(self._body[self._place - size : self._place])


def split(data: bytes) -> Iterator[Box]:
    return (Box(kind, data[start:stop]) for kind, _, start, stop in _spans(data, lenient=False))


def _spans(data: bytes, *, lenient: bool) -> Iterator[tuple[bytes, int, int, int]]:
    """Each box's kind, and where it, its body and the next begin. `lenient` ends at other bytes."""
    place = 0
    while place + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, place)
        start = place + (16 if size == 1 else 8)
        size = int.from_bytes(data[place + 8 : start]) if size == 1 else size or len(data) - place
        is_box = start <= place + size <= len(data)
        if lenient and kind not in (b"meta", b"mdat") and not (is_box and kind.isascii()):
            return
        if not is_box:
            raise ValueError("a box runs past the end")
        yield kind, place, start, place + size
        place += size


def aimed(data: bytes, grown: bytes) -> bytes:
    """With the tail that is right for `grown`, the same file with a box more before it."""
    tail = Container(data).tail
    return data[: len(data) - len(tail)] + _moved(tail, len(grown) - len(data)) if tail else data


def _moved(tail: bytes, shift: int) -> bytes:
    """Samsung points at its video by an offset from the start of the file."""
    return _SAMSUNG_VIDEO.sub(
        lambda m: m[1] + ((int.from_bytes(m[2]) + shift) % 2**32).to_bytes(4), tail
    )


class Container:
    """Change `items` or `primary`, then call `packed`."""

    def __init__(self, data: bytes) -> None:
        spans = list(_spans(data, lenient=True))
        end = max((stop for kind, _, _, stop in spans if kind in (b"meta", b"mdat")), default=0)
        self.top = [
            Box(kind, data[start:stop])
            for kind, _, start, stop in spans
            if stop <= end and kind not in (b"mdat", b"free")
        ]
        self.kinds = {kind for kind, *_ in spans}
        self.tail, self._tail_at = data[end:], end
        """What follows the picture's data, such as a motion photo's video. It stays last."""
        self._meta = list(split(dict(self.top)[b"meta"][4:]))
        meta = dict(self._meta)
        self.primary = int.from_bytes(meta[b"pitm"][4:])
        self.items: dict[int, Item] = {}
        self._read_kinds(meta[b"iinf"])
        self._read_data(meta[b"iloc"], data, meta.get(b"idat", b""))
        self._read_properties(meta[b"iprp"])
        references = meta.get(b"iref", bytes(4))
        for kind, body in split(references[4:]):
            reader, width = _Reader(body), 4 if references[0] else 2
            item = self.items.get(reader.take(width), Item())
            item.references[kind] = [reader.take(width) for _ in range(reader.take(2))]

    def packed(self) -> bytes:
        """The file, with all of the items' data in one mdat box, and then the tail."""
        start = len(self._head(0)) + 8
        data = b"".join(item.data for item in self.items.values() if not item.in_meta)
        shift = start + len(data) - self._tail_at
        return self._head(start) + Box(b"mdat", data).packed() + _moved(self.tail, shift)

    def keep_only(self, numbers: set[int]) -> None:
        """Drop every other item, and every box that does not describe these."""
        self.items = {number: item for number, item in self.items.items() if number in numbers}
        self.top, self.tail = [box for box in self.top if box.kind in (b"ftyp", b"meta")], b""
        wide = max(numbers) > 0xFFFF
        width, listed, references = 4 if wide else 2, b"", b""
        for number, item in self.items.items():
            item.properties = [
                each for each in item.properties if each[1].kind not in _DESCRIPTIONS
            ]
            entry = bytes([2 + wide, 0, 0, item.hidden]) + number.to_bytes(width) + bytes(2)
            listed += Box(b"infe", entry + item.kind + b"\0").packed()
            for kind, others in item.references.items():
                if kept := [each.to_bytes(width) for each in others if each in numbers]:
                    references += Box(
                        kind, number.to_bytes(width) + len(kept).to_bytes(2) + b"".join(kept)
                    ).packed()
        version = bytes([wide, 0, 0, 0])
        rebuilt = {
            b"iinf": version + len(self.items).to_bytes(width) + listed,
            b"iref": version + references,
        }
        needed = (
            b"hdlr",
            b"dinf",
            b"pitm",
            b"iloc",
            b"iprp",
            b"idat",
            b"iinf",
            *[b"iref"] * bool(references),
        )
        self._meta = [
            Box(kind, rebuilt.get(kind, body)) for kind, body in self._meta if kind in needed
        ]

    def _read_kinds(self, body: bytes) -> None:
        for _, entry in split(body[8 if body[0] else 6 :]):
            end = 8 if entry[0] > 2 else 6
            kind, description = entry[end + 2 : end + 6], entry[end + 6 :]
            self.items[int.from_bytes(entry[4:end])] = Item(kind, bool(entry[3] & 1), description)

    def _read_data(self, body: bytes, file: bytes, inner: bytes) -> None:
        reader, version, total = _Reader(body[6:]), body[0], 0
        (offset, length), (base, index) = divmod(body[4], 16), divmod(body[5], 16)
        width = 4 if version > 1 else 2
        for _ in range(reader.take(width)):
            item = self.items.get(reader.take(width), Item())
            method, elsewhere = reader.take(2) % 16 if version else 0, reader.take(2)
            first, extents = reader.take(base), reader.take(2)
            if method > 1 or elsewhere or (extents > 1 and not length):
                raise ValueError("an item's data lies outside the file")
            item.in_meta, source, parts = method == 1, inner if method else file, []
            for _ in range(extents):
                reader.take(index if version else 0)
                start = first + reader.take(offset)
                end = start + (reader.take(length) or len(source) - start)
                if end > len(source) or (total := total + end - start) > 4 * len(file):
                    raise ValueError("an item runs past the end")
                parts.append(source[start:end])
            item.data = b"".join(parts)

    def _read_properties(self, body: bytes) -> None:
        children = list(split(body))
        properties = list(split(dict(children)[b"ipco"]))
        for table in (box.body for box in children if box.kind == b"ipma"):
            reader, bits = _Reader(table[4:]), 15 if table[3] & 1 else 7
            for _ in range(reader.take(4)):
                item = self.items.get(reader.take(4 if table[0] else 2), Item())
                for _ in range(reader.take(1)):
                    essential, number = divmod(reader.take(bits // 7), 1 << bits)
                    if number:
                        item.properties.append((bool(essential), properties[number - 1]))

    def _head(self, data_start: int) -> bytes:
        wide = max(self.items) > 0xFFFF
        inner = b"".join(item.data for item in self.items.values() if item.in_meta)
        rebuilt = {
            b"pitm": bytes([wide, 0, 0, 0]) + self.primary.to_bytes(4 if wide else 2),
            b"iloc": self._locations(data_start, wide),
            b"iprp": self._properties(wide),
            b"idat": inner,
        }
        meta = b"".join(Box(kind, rebuilt.get(kind, body)).packed() for kind, body in self._meta)
        boxes = (Box(b"meta", bytes(4) + meta) if box.kind == b"meta" else box for box in self.top)
        return b"".join(box.packed() for box in boxes)

    def _locations(self, data_start: int, wide: bool) -> bytes:
        width, places = 4 if wide else 2, [data_start, 0]
        body = bytes([1 + wide, 0, 0, 0, 0x44, 0]) + len(self.items).to_bytes(width)
        for number, item in self.items.items():
            extent = struct.pack(">HII", 1, places[item.in_meta], len(item.data))
            body += number.to_bytes(width) + struct.pack(">HH", item.in_meta, 0)
            body += extent if item.data else bytes(2)
            places[item.in_meta] += len(item.data)
        return body

    def _properties(self, wide: bool) -> bytes:
        described = {number: item for number, item in sorted(self.items.items()) if item.properties}
        boxes = dict.fromkeys(box for item in described.values() for _, box in item.properties)
        numbers = {box: number for number, box in enumerate(boxes, 1)}
        bits = 15 if len(boxes) > 127 else 7
        table = bytes([wide, 0, 0, bits > 7]) + len(described).to_bytes(4)
        for number, item in described.items():
            table += number.to_bytes(4 if wide else 2) + bytes([len(item.properties)])
            for essential, box in item.properties:
                table += (essential << bits | numbers[box]).to_bytes(bits // 7)
        listed = b"".join(box.packed() for box in boxes)
        return Box(b"ipco", listed).packed() + Box(b"ipma", table).packed()
