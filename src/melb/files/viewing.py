"""A file's frames, as a viewer shows them."""

from collections.abc import Iterator
from itertools import islice

from melb.files import formats
from melb.files.containers import exif
from melb.files.formats import Format
from melb.files.opened import (
    LIMITS,
    Document,
    Frame,
    Limits,
    decoding,
)
from melb.imaging import pixels
from melb.imaging.arrays import Array


def shown(data: bytes, limits: Limits = LIMITS) -> Iterator[Array]:
    """Each frame as grey or RGB with any alpha, turned as a viewer shows them."""
    kind = formats.identify(data)
    return map(_upright, decoded(kind.open(data, limits), kind))


def decoded(document: Document, kind: Format) -> Iterator[Frame]:
    """It holds on to no frame, since one may fill much of the memory."""
    frames = document.frames()

    def following(_: int) -> Frame:
        with decoding(kind.name):
            return next(frames)

    return map(following, range(document.count))


def shown_frame(data: bytes, number: int, limits: Limits = LIMITS) -> Array:
    return next(islice(shown(data, limits), number, None))


def picture_of(frame: Frame) -> pixels.Picture:
    colours = frame.samples[..., : frame.channels]
    return pixels.unpack_inks(colours) if frame.channels == 4 else pixels.unpack(colours)


def _upright(frame: Frame) -> Array:
    if frame.channels == 4:
        return exif.upright(picture_of(frame).colour, frame.orientation)
    return exif.upright(frame.visible, frame.orientation)
