"""A file's frames, as a viewer shows them."""

from collections.abc import Iterator

from melb.imaging import pixels
from melb.imaging.arrays import Array
from melb.media import formats
from melb.media.containers import exif
from melb.media.formats import Format
from melb.media.opened import LIMITS, Frame, ImageFile, Limits, decoding


def shown(data: bytes, limits: Limits = LIMITS, *, sound: bool = False) -> Iterator[Array]:
    """Each frame as grey or RGB with any alpha, turned as a viewer shows them."""
    kind = formats.identify(data)
    (file := kind.open(data, limits)).sound = sound
    return map(_upright, decoded(file, kind))


def decoded(file: ImageFile, kind: Format) -> Iterator[Frame]:
    """It holds on to no frame, since one may fill much of the memory."""
    frames = file.frames()

    def following(_: int) -> Frame:
        with decoding(kind.name):
            return next(frames)

    return map(following, range(file.count))


def picture_of(frame: Frame) -> pixels.Picture:
    colours = frame.samples[..., : frame.channels]
    return pixels.unpack_inks(colours) if frame.channels == 4 else pixels.unpack(colours)


def _upright(frame: Frame) -> Array:
    if frame.channels == 4:
        return exif.upright(picture_of(frame).colour, frame.orientation)
    return exif.upright(frame.visible, frame.orientation)
