"""BMP. Pillow reads it; it is written here, since Pillow would lose alpha and the profile."""

import io
import struct
from collections.abc import Iterator

import numpy as np
from PIL import BmpImagePlugin

from melb.media import pillow
from melb.media.opened import Frame, ImageFile, Limits, Metadata, Writing

_FILE_HEADER, _V5_HEADER = 14, 124
_MASKS = (0xFF0000, 0xFF00, 0xFF, 0xFF000000)
_PER_METRE = 39.3701


class Bmp(ImageFile):
    def __init__(self, data: bytes, limits: Limits) -> None:
        self._data = data
        image = self._open()
        limits.check(*image.size)
        self._mode, self._dpi = image.mode, image.info.get("dpi")
        self.bilevel = image.mode == "1"

    def frames(self) -> Iterator[Frame]:
        yield Frame.of(pillow.samples_of(self._open()))

    def metadata(self) -> Metadata:
        icc = None
        if self._data[14] >= _V5_HEADER and self._data[70:74] == b"DEBM":
            start, size = struct.unpack_from("<II", self._data, 126)
            icc = self._data[_FILE_HEADER + start :][:size]
        return Metadata(icc=icc, dpi=self._dpi if self._dpi and min(self._dpi) > 0 else None)

    def rewrite(self, frames: Iterator[Frame], writing: Writing) -> bytes:
        if self._mode == "P":
            writing.notice("palette")
        elif self._data[14] > 12 and self._data[28] == 16:
            writing.notice("became", old="16-bit pixels", new="24-bit")
        return create(frames, self.metadata(), writing)

    def _open(self) -> BmpImagePlugin.BmpImageFile:
        return BmpImagePlugin.BmpImageFile(io.BytesIO(self._data))


def create(frames: Iterator[Frame], metadata: Metadata, writing: Writing) -> bytes:
    samples = next(frames).samples
    rows, columns, count = samples.shape
    order = {1: [0], 2: [0, 0, 0, 1], 3: [2, 1, 0], 4: [2, 1, 0, 3]}[count]
    lines = np.zeros((rows, -(-columns * len(order) // 4) * 4), np.uint8)
    for place, channel in enumerate(order):
        lines[::-1, place : columns * len(order) : len(order)] = samples[..., channel]
    del samples
    alpha, icc = len(order) == 4, metadata.icc or b""
    greys = bytes(level for grey in range(256) for level in (grey, grey, grey, 0)) * (count == 1)
    size = _V5_HEADER if alpha or icc else 40
    start = _FILE_HEADER + size + len(greys)
    density = (round(each * _PER_METRE) for each in metadata.dpi or (0, 0))
    header = struct.pack("<2sI4xI", b"BM", start + lines.size + len(icc), start)
    header += struct.pack("<3I2H2I", size, columns, rows, 1, 8 * len(order), 3 * alpha, lines.size)
    header += struct.pack("<2I8x", *density)
    if size == _V5_HEADER:
        header += struct.pack(
            "<4I4s48x", *(_MASKS if alpha else [0] * 4), b"DEBM" if icc else b"BGRs"
        )
        header += struct.pack("<3I4x", 4, start - _FILE_HEADER + lines.size if icc else 0, len(icc))
    return b"".join([header, greys, lines.data, icc])
