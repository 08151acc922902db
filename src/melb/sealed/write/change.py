"""Add a change of the plane's size to the picture at its full size.

A change is held in the picture's own dtype, in which it is quick to scale up and to add. In a
smooth area it is a fraction of a grey level, so 8-bit pictures are dithered: plain rounding would
leave nothing, or blobs a whole level high.
"""

from functools import lru_cache

import cv2
import numpy as np

from melb import kernels
from melb.imaging.arrays import WHITE, Array, dither_ranks, full_scale, strips
from melb.imaging.filters import Channel, Colour, fit, halve, luma
from melb.sealed.signal.plane import Plane

CHANGE_RANGE = WHITE / 8
"""Grey levels that a change spans, centred on zero. In 8 bits its unit is an eighth of a level."""
DITHER_SIDE = 4
_DOTS = dither_ranks(DITHER_SIDE) // 2
_LINES = np.tile([0, 4, 2, 6], (DITHER_SIDE, 1))
"""Ordered dithers, in eighths of a level. With lines, one row of pixels can repeat the last."""
_TURNS = (0, 3, 5)
FLAT = 0.02
"""Grey levels within which the neighbours of a flat pixel lie."""
GRAPHIC_FROM = 0.25
"""The share of flat pixels from which a picture counts as a graphic."""


class Brush:
    """How changes are laid on one picture.

    A graphic gets its change in steps, and its flat areas in steps twice as wide. That looks the
    same, and a PNG of it is a third of the size.
    """

    def __init__(self, plane: Plane) -> None:
        self._plane, colour = plane, plane.colour
        swing = cv2.morphologyEx(plane.half, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        flat = (swing < FLAT).view(np.uint8)
        self.graphic = cv2.mean(flat)[0] > GRAPHIC_FROM
        self._flat = self._doubled(flat) if self.graphic else None
        self._top, self._none = full_scale(colour), (full_scale(colour) + 1) // 2
        self._depth = {"uint8": cv2.CV_8U, "uint16": cv2.CV_16U}.get(colour.dtype.name, cv2.CV_32F)

    def encoded(self, levels: Array) -> Array:
        """Grey levels, in any number of channels, in the units of a change."""
        scale = self._top / CHANGE_RANGE
        return cv2.addWeighted(levels, scale, levels, 0, self._none, dtype=self._depth)

    def change(self, grey: Channel, tint: Array | None) -> Array:
        """`grey` is in grey levels, and `tint` is an encoded change to red, green and blue."""
        change = self._in_every_channel(self.encoded(grey))
        if tint is not None:
            cv2.addWeighted(change, 1, tint, 1, -self._none, change)
        if self._flat is not None:
            steps = self._doubled(self.encoded(halve(grey)))
            cv2.copyTo(self._in_every_channel(steps), self._flat, change)
        return change

    def paint(self, change: Array) -> Colour:
        """The picture with the change: scaled up, dithered, rounded and clipped."""
        return self._added(self._plane.colour, change)

    def luma_gained(self, change: Array) -> Channel:
        """What `paint` will really add to luma, in grey levels, from a sample of pixels."""
        before, gain = self._plane.sparse, WHITE / CHANGE_RANGE
        gained = luma(cv2.addWeighted(self._added(before, change), gain, before, -gain, self._none))
        step = CHANGE_RANGE / self._top
        return cv2.addWeighted(gained, step, gained, 0, -self._none * step, dtype=cv2.CV_32F)

    def _added(self, colour: Colour, change: Array) -> Colour:
        scaling = cv2.INTER_NEAREST_EXACT if self.graphic else cv2.INTER_LINEAR
        result = cv2.resize(change, colour.shape[1::-1], interpolation=scaling)
        result, weight, none = result.reshape(colour.shape), CHANGE_RANGE / WHITE, self._none
        if colour.dtype == np.uint8 and kernels.compiled:
            arrays = colour, _dither((DITHER_SIDE, *colour.shape[1:]), self.graphic), result
            kernels.compiled.add_eighths(
                *(np.ascontiguousarray(e).reshape(len(e), -1) for e in arrays)
            )
            return result
        if colour.dtype == np.uint8:
            for rows in strips(len(colour), colour.shape[1], DITHER_SIDE):
                strip = result[rows]
                cv2.add(strip, _dither(strip.shape, self.graphic), strip)
            none += _DOTS.mean()
        cv2.addWeighted(colour, 1, result, weight, -none * weight, result)
        if colour.dtype.kind == "f":
            np.clip(result, 0, 1, out=result)
        return result

    def _in_every_channel(self, grey: Array) -> Array:
        return cv2.cvtColor(grey, cv2.COLOR_GRAY2RGB) if self._plane.colour.shape[2] == 3 else grey

    def _doubled(self, half: Array) -> Array:
        return fit(
            cv2.resize(half, None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST), self._plane.shape
        )


@lru_cache(maxsize=8)
def _dither(shape: tuple[int, ...], graphic: bool) -> Array:
    """In a photograph the channels take turns, so that luma's fraction varies from pixel to pixel.

    A JPEG encoder would otherwise round a whole area of one hue the same way.
    """
    turns = np.array(_TURNS[: shape[2]]) * (not graphic)
    tile = (((_LINES if graphic else _DOTS)[..., None] + turns) % 8).astype(np.uint8)
    band = np.tile(tile, (1, -(-shape[1] // DITHER_SIDE), 1))[:, : shape[1]]
    return np.tile(band, (-(-shape[0] // DITHER_SIDE), 1, 1))[: shape[0]]
