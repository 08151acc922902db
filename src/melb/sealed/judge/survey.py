"""Everything the seal needs to know of each cell of a frame, none of it keyed."""

from functools import cached_property

import cv2
import numpy as np

from melb.arrays import WHITE, Array
from melb.sealed import cells
from melb.sealed.find.frame import Frame
from melb.sealed.plane import fit

_AROUND = np.ones((3, 3), np.uint8)


class Survey:
    """Arrays of one value per cell, in the grey levels of the picture as given."""

    def __init__(self, frame: Frame, cell: int) -> None:
        self.frame, self.cell = frame, cell
        self._luma = frame.luma
        self.level = cells.levels(self._luma, cell)
        self.shape = cells.count(frame.shape, cell)
        self.deviation = cells.deviations(self._luma, cell)
        self.depth = frame.depth(cell, self.shape) / cell
        """Cells from each centre to the picture's edge."""
        self.inside = self.depth > -0.05

    @cached_property
    def contrast(self) -> Array:
        """How far luma swings under the cell's kernel, which scales most errors."""
        steps = cv2.morphologyEx(self.level, cv2.MORPH_GRADIENT, _AROUND) / 4
        return np.asarray(np.hypot(cv2.GaussianBlur(self.deviation, (3, 3), 0.8), steps))

    @cached_property
    def at_limits(self) -> Array:
        """The share of the cell that lies at black or white, and so may have been clipped."""
        share = cells.means(self.at_black_and_white[0] + self.at_black_and_white[1], self.cell // 2)
        return cv2.GaussianBlur(share, (3, 3), 0.6)

    @cached_property
    def blank(self) -> Array:
        """Near 1 for solid black or white, which marking never leaves and a codec does not make."""
        return self.at_limits**4

    @cached_property
    def at_black_and_white(self) -> list[Array]:
        """At half the frame's size."""
        return [self.frame.sample(share, 2) for share in self.frame.plane.at_limits]

    def hidden(self) -> Array:
        """Cells that are transparent, or beside such a cell."""
        if (hidden := self.frame.plane.hidden) is None:
            return np.zeros(self.shape, bool)
        share = cells.means(self.frame.sample(hidden, 2), self.cell // 2)
        return cv2.dilate(share, _AROUND) > 0.1

    def clipping(self) -> list[Array]:
        """Shapes of the bias that arises when overshoots of black, and of white, are cut off."""
        swing = cv2.resize(
            self.contrast + self.colour_contrast, None, fx=self.cell / 2, fy=self.cell / 2
        )
        swing = np.sqrt(fit(swing, self.at_black_and_white[0].shape))
        return [
            cells.levels(share * size, self.cell // 2) * (1 - self.blank)
            for share in self.at_black_and_white
            for size in (np.float32(1), swing)
        ]

    @cached_property
    def colour_contrast(self) -> Array:
        total = np.zeros(self.shape, np.float32)
        for channel in self._chroma:
            total += cv2.dilate(cells.deviations(channel, self.cell // 2), _AROUND)
        return total

    def levels_of(self, luma: Array) -> Array:
        """The cells' levels in another plane of luma."""
        return cells.levels(self.frame.sample(luma, 1, cv2.INTER_CUBIC), self.cell)

    def slope_of(self, curve: Array) -> Array:
        """The slope of a tone curve at each cell."""
        slopes = np.gradient(curve).clip(0.2, 5).astype(np.float32)
        return np.asarray(slopes[self.level.clip(0, WHITE).astype(np.intp)])

    def derivative(self, across: int, down: int) -> Array:
        return cells.levels(self._luma, self.cell, across, down)

    def colours(self) -> list[Array]:
        """The levels of Cb and Cr."""
        return [cells.levels(channel, self.cell // 2) for channel in self._chroma]

    def colourfulness(self) -> Array:
        return np.asarray(np.sqrt(sum((each**2 for each in self.colours()), 0 * self.level)))

    def variance(self) -> Array:
        """Of the samples under the kernel, over pixels and channels. A curve bends it into luma."""
        total = cells.levels(self._luma**2, self.cell) - self.level**2
        if self._chroma:
            blue, red = self._chroma
            total += cells.levels(
                0.43 * blue**2 + 0.29 * blue * red + 0.89 * red**2, self.cell // 2
            )
        return np.asarray(total)

    @cached_property
    def _chroma(self) -> list[Array]:
        return [self.frame.sample(channel, 2) for channel in self.frame.plane.chroma]
