"""Try a key's pilots at every size of an upright tile, and perhaps at every shape.

A picture's likeness to itself needs about twice the signal that reading the payload does. Most
copies are only resized and cropped, which leaves few enough geometries to try them all.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from melb.arrays import Array
from melb.imaging.filters import Channel
from melb.keys import Key
from melb.sealed import tiles
from melb.sealed.find.pilots import pilot_surfaces, tamed
from melb.sealed.find.views import Level, View
from melb.sealed.format import beacon

WINDOW = 320
"""The side of the middle square of each level that is swept, in its pixels."""
SURFACE_SIDE, SURFACES = 80, 256
"""Shifts tried across a tile, and sizes tried at a time. The view that follows tries all shifts."""
NUDGES = (0, -1 / 3, 1 / 3)
"""In steps: the sizes round the best one that become views."""


@dataclass(frozen=True)
class Sizes:
    """Which tiles a sweep tries."""

    periods: tuple[float, float]
    slip: float
    """Pixels by which one step in size moves the window's edge. A carrier's period is 2.5 to 5."""
    most_stretch: float
    """The logarithm of a tile's width over its height."""
    worth_a_view: float
    """The pilots' z, a little above what chance gives."""
    levels: int
    """The most that one search sweeps."""

    def grid(self, side: int) -> tuple[Array, float]:
        """Tiles x 2: each one's width and height, for a window of this side; and the step."""
        step = 2 * self.slip / side
        widths = np.arange(0, np.log(self.periods[1] / self.periods[0]), step)
        stretches = step * np.arange(-(most := int(self.most_stretch / step)), most + 1)
        pairs = np.broadcast_arrays(widths[:, None], widths[:, None] + stretches)
        return self.periods[0] * np.exp(np.stack(pairs, 2).reshape(-1, 2)), step

    @cached_property
    def most_views(self) -> int:
        """All that could ever come from one search. A key picks among them, so they all count."""
        return self.levels * len(self.grid(WINDOW)[0]) * len(NUDGES)


@dataclass(frozen=True)
class Sweep:
    levels: list[Level]
    sizes: Sizes

    def views(self, key: Key) -> list[View]:
        """Round the one size at which this key's pilots answer best, if they answer at all."""
        best, views = self.sizes.worth_a_view, list[tuple[Level, Array]]()
        for level, (periods, step, seen) in zip(self.levels, self._seen, strict=True):
            for first in range(0, len(periods), SURFACES):
                some = [each[first : first + SURFACES] for each in seen]
                z = pilot_surfaces(some, key, SURFACE_SIDE).max((1, 2))
                if z.max() > best:
                    best, period = float(z.max()), periods[first + z.argmax()]
                    views = [(level, np.diag(period * np.exp(n * step))) for n in NUDGES]
        return [level.view(basis) for level, basis in views]

    @cached_property
    def _seen(self) -> list[tuple[Array, float, list[Array]]]:
        """Per level: the tile sizes, the logarithm of their ratio, and each channel's pilots."""
        swept = []
        for level in self.levels:
            periods, step = self.sizes.grid(min(WINDOW, max(level.whitened[0].shape)))
            seen = [_pilots(each, channel, periods) for channel, each in enumerate(level.whitened)]
            swept.append((periods, step, tamed(seen)))
        return swept


def _pilots(whitened: Channel, channel: int, periods: Array) -> Array:
    """Sizes x pilots: the spectrum of the middle window, about its centre, where each would lie."""
    zoom = tiles.SAMPLED[channel] / tiles.SAMPLED[0]
    rows, columns = (min(side, int(WINDOW * zoom)) for side in whitened.shape)
    top, left = (len(whitened) - rows) // 2, (whitened.shape[1] - columns) // 2
    # Padded to twice its size and centred on the origin, its spectrum is smooth between samples.
    padded = np.zeros([cv2.getOptimalDFTSize(2 * side) for side in (rows, columns)], np.float32)
    padded[:rows, :columns] = whitened[top : top + rows, left : left + columns]
    padded = np.roll(padded, (-(rows // 2), -(columns // 2)), (0, 1))
    spectrum = cv2.dft(padded, flags=cv2.DFT_COMPLEX_OUTPUT)
    u, v = beacon.carriers(channel)[beacon.pilots(channel)].T[:, None] / (
        periods.T[..., None] * zoom
    )
    x, y = (u * padded.shape[1]).astype(np.float32), (v * len(padded)).astype(np.float32)
    found = cv2.remap(spectrum, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
    # The origin is a sample's centre, which in chroma lies a little way from luma's.
    down, across = (first + side // 2 + 0.5 for first, side in ((top, rows), (left, columns)))
    down, across = down - len(whitened) / 2, across - whitened.shape[1] / 2
    return np.asarray(
        found.view(np.complex64)[..., 0] * np.exp(-2j * np.pi * (u * across + v * down))
    )
