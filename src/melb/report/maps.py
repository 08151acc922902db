"""Evidence place by place, as a scheme leaves it."""

import io
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import cv2
import numpy as np

from melb.imaging.arrays import Array, Box


@dataclass(frozen=True, eq=False)
class Blocks:
    """The paper scheme's evidence. Each array has one entry per block."""

    size: int
    origin: tuple[int, int]
    """The first block's left and top, in pixels."""
    share: Array = field(repr=False)
    """The share of green coefficients, averaged over the channels."""
    tested: Array = field(repr=False)
    """False for blocks that the entropy rule leaves out."""
    green: Array = field(repr=False)
    cleaned: Array = field(repr=False)
    """`green` with lone blocks recoloured."""


class Maps(NamedTuple):
    """Each is float32, and all have one shape."""

    belief: Array
    changed: Array
    """Above one half where the picture was changed."""
    doubtful: Array | None = None
    """Likewise, where it may have been."""
    chance: Array | None = None
    """In and round each region, the chance that it is an edit. By default, the lack of belief."""

    @property
    def chances(self) -> Array:
        return 1 - self.belief if self.chance is None else self.chance


@dataclass(frozen=True, eq=False)
class Grid:
    """A coarse map, from which the full-size one is drawn on demand."""

    stored: Maps | bytes
    to_pixels: Array
    """3 x 3, or 2 x 3: from (column, row) of the grid to (x, y) of the picture, by centres."""
    smooth: bool
    within: Box | None = None
    """The part of the picture that it describes, if not all."""
    changed_beyond: bool = False
    """Whether the rest counts as changed; otherwise nothing is known of it."""

    @property
    def maps(self) -> Maps:
        if isinstance(self.stored, Maps):
            return self.stored
        with np.load(io.BytesIO(self.stored)) as named:
            return Maps(**named)

    def with_maps(self, **maps: Array) -> Self:
        return replace(self, stored=self.maps._replace(**maps))

    def packed(self) -> Self:
        """The same in little memory, for a file of many pictures."""
        named = {name: each for name, each in self.maps._asdict().items() if each is not None}
        np.savez_compressed(file := io.BytesIO(), **named)
        return replace(self, stored=file.getvalue())

    def draw(
        self, values: Array, outside: float, beyond: float, shape: tuple[int, int], zoom: float
    ) -> Array:
        """`values` at every pixel of the picture, as scaled by `zoom` to `shape`.

        Off the grid it is `outside`, or `beyond` where that counts as changed.
        """
        scaled = np.array([[zoom, 0, (zoom - 1) / 2], [0, zoom, (zoom - 1) / 2], [0, 0, 1]])
        matrix = scaled @ np.vstack([self.to_pixels, [0, 0, 1]])[:3]
        flags = cv2.INTER_LINEAR if self.smooth else cv2.INTER_NEAREST
        warp, rows = (cv2.warpPerspective, 3) if matrix[2, :2].any() else (cv2.warpAffine, 2)
        outside = beyond if self.changed_beyond else outside
        drawn = warp(values, matrix[:rows], shape[::-1], flags=flags, borderValue=(outside,))
        if self.within:
            left, top, right, bottom = (round(side * zoom) for side in self.within)
            for strip in (drawn[:top], drawn[bottom:], drawn[:, :left], drawn[:, right:]):
                strip[:] = outside
        return drawn
