"""Try a key's pilots at every size of an upright tile.

A picture's likeness to itself needs about twice the signal that reading the payload does. Most
copies are only resized and cropped, which leaves few enough geometries to try them all.
"""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from melb.arrays import Array
from melb.keys import Key
from melb.sealed import tiles
from melb.sealed.find.lattice import PERIODS
from melb.sealed.find.pilots import pilot_surfaces, tamed
from melb.sealed.find.views import Level, View
from melb.sealed.format import beacon
from melb.sealed.kinds import Channel

WINDOW = 320
"""The side of the middle square of each level that is swept, in its pixels."""
SLIP = 1.0
"""Pixels by which one step in size moves the window's edge. A carrier's period is 2.5 to 5."""
SURFACE_SIDE = 80
"""Shifts tried across a tile. The view that follows tries them all."""
NUDGES = (0, -1 / 3, 1 / 3)
"""In steps: the sizes round the best one that become views."""
WORTH_A_VIEW = 4.9
"""The pilots' z. Chance gives about 4.8."""
MOST_SIZES = (int(np.log(PERIODS[1] / PERIODS[0]) * WINDOW / 2 / SLIP) + 1) * len(NUDGES)
"""The most views that could ever come from one level."""


@dataclass(frozen=True)
class Sweep:
    levels: list[Level]

    def views(self, key: Key) -> list[View]:
        """Round the one size at which this key's pilots answer best, if they answer at all."""
        best = (WORTH_A_VIEW, -1, 0.0, 0.0)
        for number, (periods, step, seen) in enumerate(self._seen):
            z = pilot_surfaces(seen, key, SURFACE_SIDE).max((1, 2))
            best = max(best, (float(z.max()), number, float(periods[z.argmax()]), step))
        _, number, period, step = best
        if number < 0:
            return []
        return [self.levels[number].view(np.eye(2) * period * np.exp(n * step)) for n in NUDGES]

    @cached_property
    def _seen(self) -> list[tuple[Array, float, list[Array]]]:
        """Per level: the tile sizes, the logarithm of their ratio, and each channel's pilots."""
        swept = []
        for level in self.levels:
            step = 2 * SLIP / min(WINDOW, max(level.whitened[0].shape))
            periods = PERIODS[0] * np.exp(np.arange(0, np.log(PERIODS[1] / PERIODS[0]), step))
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
    u, v = beacon.carriers(channel)[beacon.pilots(channel)].T[:, None] / (periods[:, None] * zoom)
    x, y = (u * padded.shape[1]).astype(np.float32), (v * len(padded)).astype(np.float32)
    found = cv2.remap(spectrum, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
    # The origin is a sample's centre, which in chroma lies a little way from luma's.
    down, across = (first + side // 2 + 0.5 for first, side in ((top, rows), (left, columns)))
    down, across = down - len(whitened) / 2, across - whitened.shape[1] / 2
    return np.asarray(
        found.view(np.complex64)[..., 0] * np.exp(-2j * np.pi * (u * across + v * down))
    )
