"""The frames of an animated PNG, each drawn over the ones before as the specification says."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from melb.imaging.arrays import Array, full_scale

_CLEARED, _RESTORED = 1, 2


class Control(NamedTuple):
    """The fields of an fcTL chunk."""

    width: int
    height: int
    left: int
    top: int
    numerator: int
    denominator: int
    disposal: int
    blends: int

    @classmethod
    def of(cls, body: bytes | memoryview) -> "Control":
        return cls(*struct.unpack(">4x4I2H2B", body))

    @property
    def milliseconds(self) -> float:
        return 1000 * self.numerator / (self.denominator or 100)


def leaves_gaps(controls: list[Control], size: tuple[int, int]) -> bool:
    """Whether the transparent canvas shows in some frame, even if every frame is opaque."""
    bare = True
    for control in controls:
        if bare and control[:2] != size:
            return True
        bare = control.disposal == _CLEARED or (bare and control.disposal == _RESTORED)
    return False


def drawn(parts: Iterable[tuple[Control, Array]], size: tuple[int, int]) -> Iterator[Array]:
    canvas = None
    for control, samples in parts:
        if canvas is None:
            canvas = np.zeros((size[1], size[0], samples.shape[2]), samples.dtype)
        area = canvas[control.top :, control.left :][: control.height, : control.width]
        if area.shape != samples.shape:
            raise ValueError("a frame lies outside the picture")
        before = area.copy()
        area[:] = _over(samples, before) if control.blends and not samples.shape[2] % 2 else samples
        yield canvas.copy()
        if control.disposal:
            area[:] = before if control.disposal == _RESTORED else 0


def _over(above: Array, below: Array) -> Array:
    top = np.float32(full_scale(above))
    cover = above[..., -1:] / top
    through = below[..., -1:] / top * (1 - cover)
    alpha = cover + through
    colour = (above[..., :-1] * cover + below[..., :-1] * through) / np.maximum(alpha, 1e-9)
    return np.where(cover > 0, np.rint(np.dstack([colour, alpha * top])).astype(above.dtype), below)
