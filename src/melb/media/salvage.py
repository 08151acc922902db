"""The rows that can still be read of a file that is damaged or partly downloaded.

The file is filled out in two different ways. Rows that come out the same in both are its own.
"""

import contextlib
import io
import zlib
from collections.abc import Iterator

import numpy as np
from PIL import Image

from melb.imaging.arrays import Array
from melb.media import formats, pillow
from melb.media.containers import exif, segments
from melb.media.opened import Damaged, Limits
from melb.media.viewing import shown
from melb.notices import Notice

FEWEST_ROWS = 32
DRIFT = 16
"""Rows beside a break into which a decoder's filters may carry it."""
_DECODERS = ("JPEG", "PNG", "WEBP", "TIFF", "BMP", "GIF")


def what_is_there(data: bytes, limits: Limits, notices: list[Notice]) -> Iterator[Array]:
    """The frames as they are shown, up to any damage, which is added to `notices`."""
    whole = 0
    try:
        for frame in shown(data, limits):
            whole += 1
            yield frame
    except Damaged:
        part = None if whole else _first_frame(data, limits)
        if part is None and not whole:
            raise
        notices.append(Notice("damaged"))
        if part is not None:
            yield part


def _first_frame(data: bytes, limits: Limits) -> Array | None:
    """As a viewer shows it; None if too little is left."""
    name = formats.identify(data).name
    data = data.rstrip(b"\0")  # a download may have set its whole room aside
    both = [_decoded(_filled(data, name, filler), filler, limits) for filler in (0x00, 0x55)]
    if not (both[0] and both[1]):
        return None
    (samples, orientation), (other, _) = both[0], both[1]
    differs = np.flatnonzero((samples != other).any((1, 2)))
    if len(differs) and not _is_progressive(data, name):
        first, last = max(differs[0] - DRIFT, 0), differs[-1] + DRIFT
        samples = samples[last:] if name == "BMP" and not first else samples[:first]
    if len(samples) < FEWEST_ROWS:
        return None
    return exif.upright(np.ascontiguousarray(samples), orientation)


def _is_progressive(data: bytes, name: str) -> bool:
    """Whether it has got past its first scan, and so shows every row."""
    return (
        name == "JPEG"
        and data.rpartition(b"\xff\xc2")[2].count(b"\xff\xda") > 1
        and (bool(Image.open(io.BytesIO(data), formats=["JPEG"]).info.get("progressive")))
    )


def _filled(data: bytes, name: str, filler: int) -> bytes:
    if name == "JPEG":
        return data + bytes([filler]) * 64 + segments.END
    if name == "WebP":
        size = 8 + int.from_bytes(data[4:8], "little")
        return data.ljust(min(size, 50 * len(data)), bytes([filler]))
    return data


def _decoded(data: bytes, filler: int, limits: Limits) -> tuple[Array, int] | None:
    """With its orientation. What the decoder does not reach has the level `filler`."""
    try:
        image = Image.open(io.BytesIO(data), formats=_DECODERS)
    except Exception:  # decoders raise all kinds
        return None
    limits.check(*image.size)
    orientation = exif.orientation_of(image.info.get("exif", b"").removeprefix(exif.PREFIX))
    try:
        if image.format != "WEBP":
            image.im = Image.new(image.mode, image.size, (filler,) * len(image.getbands())).im
        with contextlib.suppress(OSError, SyntaxError, zlib.error):
            image.load()
        image.tile = []
        return pillow.samples_of(image), orientation
    except Exception:
        return None
