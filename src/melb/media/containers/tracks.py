"""How often an AVIF animation plays. It is told by each track's edit list and length."""

import struct
from collections.abc import Iterator

_PARENTS = (b"moov", b"trak", b"edts")
_FOR_EVER = (2**32 - 1, 2**64 - 1)


def loops(data: bytes) -> int:
    """0 is for ever, as it is for a file that does not say."""
    fields = dict(_fields(data, 0, len(data)))
    if b"elst" not in fields or b"tkhd" not in fields:
        return 0
    once, total = (int.from_bytes(data[fields[kind]]) for kind in (b"elst", b"tkhd"))
    if not data[fields[b"elst"].start - 5] & 1:
        return 1
    return 0 if total in _FOR_EVER or not once else -(-total // once)


def with_loops(data: bytes, count: int) -> bytes:
    """`data` plays for ever. No box changes its size."""
    fields, result = list(_fields(data, 0, len(data))), bytearray(data)
    once = next((int.from_bytes(data[field]) for kind, field in fields if kind == b"elst"), 0)
    for kind, field in fields if count and once else ():
        if kind == b"elst":
            result[field.start - 5] = count > 1
        else:
            size = field.stop - field.start
            result[field] = min(once * count, 256**size - 1).to_bytes(size)
    return bytes(result)


def _fields(data: bytes, place: int, end: int) -> Iterator[tuple[bytes, slice]]:
    """Where the duration lies in the header of the movie and of each track, and in each edit."""
    while place + 12 <= end:
        size, kind, version = struct.unpack_from(">I4sB", data, place)
        size = int.from_bytes(data[place + 8 : place + 16]) if size == 1 else size
        if not 8 <= size <= end - place:
            return
        word = 8 if version else 4
        if kind in _PARENTS:
            yield from _fields(data, place + 8, place + size)
        elif before := {b"mvhd": 2 * word + 4, b"tkhd": 2 * word + 8, b"elst": 4}.get(kind):
            yield kind, slice(place + 12 + before, place + 12 + before + word)
        place += size
