"""The little that melb reads or changes in EXIF, XMP and Photoshop blocks."""

import re
import struct
from collections.abc import Iterator

import cv2

from melb.imaging.arrays import Array

PREFIX = b"Exif\0\0"
ORIENTATION, EXIF_TAGS, GPS_TAGS, INTEROPERABILITY, _COLOUR_SPACE = 274, 34665, 34853, 40965, 40961
IPTC_RESOURCE, THUMBNAIL_RESOURCES = 0x0404, (0x0409, 0x040C)

_FLIPS = {2: 1, 3: -1, 4: 0, 6: 1, 7: -1, 8: 0}


def upright(samples: Array, orientation: int) -> Array:
    """Stored pixels as a viewer shows them."""
    shape = samples.shape
    if orientation > 4:
        samples, shape = cv2.transpose(samples), (shape[1], shape[0], shape[2])
    if orientation in _FLIPS:
        samples = cv2.flip(samples, _FLIPS[orientation])
    return samples.reshape(shape)


def stored(samples: Array, orientation: int) -> Array:
    return upright(samples, {6: 8, 8: 6}.get(orientation, orientation))


def byte_order(tiff: bytes) -> str:
    return "<" if tiff[:2] == b"II" else ">"


def first_directory(tiff: bytes, pointer: int = 4) -> dict[int, int]:
    """Where each tag's entry lies; or each of the directory whose offset is at `pointer`.

    Damaged metadata reads as empty, and is carried as it is.
    """
    order = byte_order(tiff)
    try:
        (start,) = struct.unpack_from(order + "I", tiff, pointer)
        (count,) = struct.unpack_from(order + "H", tiff, start)
        places = range(start + 2, start + 2 + 12 * count, 12)
        return {struct.unpack_from(order + "H10x", tiff, place)[0]: place for place in places}
    except struct.error:
        return {}


def orientation_of(exif: bytes | None) -> int:
    if exif and (place := first_directory(exif).get(ORIENTATION)):
        kind, _, short = struct.unpack_from(byte_order(exif) + "HIH", exif, place + 2)
        value: int = short if kind == 3 else max(exif[place + 8 : place + 12])
        return value if 1 <= value <= 8 else 1
    return 1


def has_thumbnail(exif: bytes | None) -> bool:
    if not exif or not (entries := first_directory(exif)):
        return False
    end = max(entries.values()) + 12
    return any(exif[end : end + 4])


def only_orientation(orientation: int) -> bytes:
    return b"MM\0*" + struct.pack(">IHHHIHHI", 8, 1, ORIENTATION, 3, 1, orientation, 0, 0)


def appearance(exif: bytes | None, orientation: int) -> bytes | None:
    """A block with only what changes the look: the way up, and a camera's flag for Adobe RGB."""
    if not (exif and _is_adobe_rgb(exif)):
        return only_orientation(orientation) if orientation != 1 else None
    first = struct.pack(">HHHIHxxHHIII", 2, ORIENTATION, 3, 1, orientation, EXIF_TAGS, 4, 1, 38, 0)
    second = struct.pack(
        ">HHHIHxxHHIII", 2, _COLOUR_SPACE, 3, 1, 0xFFFF, INTEROPERABILITY, 4, 1, 68, 0
    )
    return b"MM\0*\0\0\0\x08" + first + second + struct.pack(">HHHI4sI", 1, 1, 2, 4, b"R03", 0)


def _is_adobe_rgb(exif: bytes) -> bool:
    """DCF says so by the index R03; some cameras by a colour space of 2."""

    def below(directory: dict[int, int], tag: int) -> dict[int, int]:
        return first_directory(exif, directory[tag] + 8) if tag in directory else {}

    tags = below(first_directory(exif), EXIF_TAGS)
    index, space = below(tags, INTEROPERABILITY).get(1), tags.get(_COLOUR_SPACE)
    two = struct.pack(byte_order(exif) + "H", 2)
    return bool(
        (index and exif[index + 8 : index + 11] == b"R03")
        or (space and exif[space + 8 : space + 10] == two)
    )


def without_orientation(exif: bytes) -> bytes:
    """The entry is taken out, since an encoder that sees one writes the whole block anew."""
    entries, order = first_directory(exif), byte_order(exif)
    if not (place := entries.get(ORIENTATION)):
        return exif
    (start,) = struct.unpack_from(order + "I", exif, 4)
    (count,) = struct.unpack_from(order + "H", exif, start)
    end = start + 2 + 12 * count + 4
    listed = struct.pack(order + "H", count - 1) + exif[start + 2 : place] + exif[place + 12 : end]
    return exif[:start] + listed + bytes(12) + exif[end:]


def xmp_without_orientation(xmp: bytes) -> bytes:
    return re.sub(rb"(tiff:Orientation(?:=[\"']|>))[2-8]", rb"\g<1>1", xmp)


def photoshop_resources(block: bytes) -> Iterator[tuple[int, bytes]]:
    place = 0
    while block[place : place + 4] == b"8BIM" and place + 12 <= len(block):
        number, name = struct.unpack_from(">HB", block, place + 4)
        place += 6 + (name + 2) // 2 * 2
        size = int.from_bytes(block[place : place + 4])
        yield number, block[place + 4 : place + 4 + size]
        place += 4 + size + size % 2


def iptc_resource(iptc: bytes) -> bytes:
    return (
        b"8BIM" + struct.pack(">HHI", IPTC_RESOURCE, 0, len(iptc)) + iptc + b"\0" * (len(iptc) % 2)
    )
