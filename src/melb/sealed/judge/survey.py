"""Everything the seal needs to know of each cell of a frame, none of it keyed."""

from functools import cached_property

import cv2
import numpy as np

from melb.imaging.arrays import WHITE
from melb.imaging.filters import Channel, fit, halve
from melb.imaging.taps import resampled
from melb.sealed.format import constants as fmt
from melb.sealed.kinds import CellMask, Curve, PerCell
from melb.sealed.search.frame import Frame
from melb.sealed.signal import cells

SURELY_BUSY = 1.15
"""Times the format's threshold: from here on, a cell is read with the wide comb."""
FLAT_CONTRAST = 0.85
"""Grey levels of contrast below which rounding to whole levels no longer averages out."""
SOLID = 0.5
"""Grey levels from black or white. Marking moves a cell farther off than this."""
SOLID_SIDE = 7
"""Half-plane pixels. A lone block of a JPEG may be rounded to solid, so a patch is wider."""
UPRIGHT = 0.5
"""Pixels by which a frame may slant from end to end, and still be read as merely resized."""
RESAMPLING = 0.0065
"""Grey levels of error per level of contrast."""
SLOPES = (0.2, 5.0)
"""The least and greatest slope that a tone curve is believed to have."""
_CHROMA_VARIANCE = (0.43, 0.29, 0.89)
"""The variance among red, green and blue, as luma weighs them, per Cb², Cb Cr and Cr²."""

_AROUND = np.ones((3, 3), np.uint8)


def _from_limit(levels: Channel) -> Channel:
    return np.asarray(WHITE / 2 - np.abs(levels - WHITE / 2))


class Survey:
    """In the grey levels of the picture as given."""

    def __init__(self, frame: Frame, cell: int) -> None:
        self.frame, self.cell = frame, cell
        self._luma = frame.luma
        self.half = halve(self._luma)
        self.shape = cells.count(frame.shape, cell)
        self.whole = np.array_equal(frame.to_plane, np.rint(frame.to_plane))
        """Whether the pixels were only moved, as by a crop or a quarter turn."""
        slant = np.abs(frame.to_plane[[0, 1], [1, 0]] * frame.shape).max()
        self.slanted = frame.bent or bool(slant > UPRIGHT and not self.whole)
        self.level = self.levels_of(frame.plane.luma)
        self.deviation = cells.deviations(self._luma, cell)
        self.depth = frame.depth(cell, self.shape) / cell
        """Cells from each centre to the picture's edge."""
        self.inside: CellMask = self.depth > -0.05

    @cached_property
    def step(self) -> PerCell:
        """The range of the levels round each cell: high along an edge."""
        return cv2.morphologyEx(self.level, cv2.MORPH_GRADIENT, _AROUND)

    @cached_property
    def contrast(self) -> PerCell:
        """How far luma swings under the cell's kernel, which scales most errors."""
        return np.asarray(np.hypot(cv2.GaussianBlur(self.deviation, (3, 3), 0.8), self.step / 4))

    def resampling_error(self, resized: bool) -> PerCell:
        """Grey levels. Turning back, or reducing at a new ratio, leaves ripples along edges."""
        plane = self.frame.plane
        reduced = (resized or not self.whole) and plane.shape != plane.colour.shape[:2]
        return np.asarray(self.contrast * (RESAMPLING * (self.slanted or reduced)))

    @cached_property
    def flatness(self) -> PerCell:
        """From 0 in texture to 1 in a plain colour."""
        return np.asarray(1 / (1 + (self.contrast / FLAT_CONTRAST) ** 2))

    @cached_property
    def solid(self) -> PerCell:
        """The share of each cell that lies in a patch of pure black or white."""
        pure = (_from_limit(self.half) < SOLID).view(np.uint8)
        if not pure.any():
            return np.zeros_like(self.level)
        patches = cv2.morphologyEx(pure, cv2.MORPH_OPEN, np.ones((SOLID_SIDE,) * 2, np.uint8))
        return fit(cells.means(patches.astype(np.float32), self.cell // 2), self.shape)

    @cached_property
    def variety(self) -> float:
        """Distinct colours for each distinct level of one channel: about 1 after a palette."""
        some = self.frame.plane.sparse[::8, ::8].astype(np.float64)
        colours = np.unique(some @ np.e ** np.arange(some.shape[2]))
        return len(colours) / len(np.unique(some[..., 0]))

    @cached_property
    def busyness(self) -> PerCell:
        return cells.busyness(self.half, self.cell, self.shape)

    def teeth(self, most: int, gain: PerCell | float = 1) -> PerCell:
        """The comb to steer by in each cell. In doubt it is the narrow one, which fits both."""
        smooth = self.busyness * gain < SURELY_BUSY * fmt.SMOOTH_BELOW
        return np.where(smooth, np.float32(most), np.float32(1))

    @cached_property
    def at_limits(self) -> PerCell:
        """The share of the cell that lies at black or white, and so may have been clipped."""
        return cv2.GaussianBlur(self.means_of(self.frame.plane.at_limits), (3, 3), 0.6)

    def means_of(self, half: Channel) -> PerCell:
        """The cells' plain means in something that covers the plane at half its size."""
        return cells.means(self.frame.sample(half, 2), self.cell // 2)

    def levels_of(self, luma: Channel) -> PerCell:
        """The cells' levels in a plane of luma."""
        to_plane = self.frame.to_plane
        if self.whole or self.slanted:
            flags = cv2.INTER_NEAREST if self.whole else cv2.INTER_LANCZOS4
            return cells.levels(self.frame.sample(luma, 1, flags), self.cell)
        middle = to_plane @ [self.frame.shape[1] / 2, self.frame.shape[0] / 2, 1]
        down, across = (
            cells.kernels_at(
                middle[1 - axis] + (np.arange(count) + 0.5 - side / 2 / self.cell) * step,
                abs(step),
                luma.shape[axis],
            )
            for axis, (count, side) in enumerate(zip(self.shape, self.frame.shape, strict=True))
            for step in [to_plane[1 - axis, 1 - axis] * self.cell]
        )
        return resampled(luma, down, across)

    def gain(self, curve: Curve | None) -> PerCell | float:
        """Marked grey levels per grey level seen: the slope of a tone curve at each cell."""
        if curve is None:
            return 1.0
        slopes = np.gradient(curve).clip(*SLOPES).astype(np.float32)
        return np.asarray(slopes[self.level.clip(0, WHITE).astype(np.intp)])

    def derivative(self, across: int, down: int) -> PerCell:
        return cells.levels(self._luma, self.cell, across, down)

    @cached_property
    def colours(self) -> list[PerCell]:
        """The levels of Cb and Cr."""
        return [cells.levels(channel, self.cell // 2) for channel in self.chroma]

    @cached_property
    def colourfulness(self) -> PerCell:
        return np.asarray(np.sqrt(sum((each**2 for each in self.colours), 0 * self.level)))

    def variance(self) -> PerCell:
        """Of the samples under the kernel, over pixels and channels. A curve bends it into luma."""
        total = cells.levels(self._luma**2, self.cell) - self.level**2
        if self.chroma:
            (blue, red), (a, b, c) = self.chroma, _CHROMA_VARIANCE
            total += cells.levels(a * blue**2 + b * blue * red + c * red**2, self.cell // 2)
        return np.asarray(total)

    @cached_property
    def chroma(self) -> list[Channel]:
        return [self.frame.sample(channel, 2) for channel in self.frame.plane.chroma]
