"""Move every cell towards a green centre, in a closed loop round clipping and rounding."""

import cv2
import numpy as np

from melb.arrays import WHITE, Array, full_scale
from melb.sealed import cells
from melb.sealed.format import seal
from melb.sealed.format.seal import Comb
from melb.sealed.plane import Plane, luma
from melb.sealed.write.change import as_change, luma_gained

HEADROOM = 2.6
"""Grey levels. Where a cell cannot move this far one way, it starts half as far the other way."""
TOLERANCE = 0.12
"""Grey levels by which a cell may miss its target."""
MOST_PASSES = 5


class Imprint:
    """The change that marks a plane: the beacon as given, plus whatever the seal needs."""

    def __init__(self, plane: Plane, comb: Comb, cell: int) -> None:
        self._plane, self._comb, self._cell = plane, comb, cell
        self._base = cells.levels(plane.luma, cell)
        self._up, self._down = self._room(HEADROOM), self._room(-HEADROOM)
        self._lean = (self._up - self._down) * (HEADROOM / 2)
        self._shift = self._lean.copy()
        self._unforeseen = np.zeros_like(self._base)
        self._counted = np.ones(self._base.shape, np.float32)
        self._counted[-1] *= (plane.shape[0] - 1) % cell >= cell // 2 - 1
        self._counted[:, -1] *= (plane.shape[1] - 1) % cell >= cell // 2 - 1

    def leaning_luma(self) -> Array:
        """Luma at half size, drawn back from black and white to make room for the mark."""
        lean = cells.spread(self._lean, self._cell // 2, self._plane.half.shape)
        return np.asarray(self._plane.half + lean)

    def aim(self, wave: Array, tint: Array | None, pull: float) -> None:
        """Choose each cell's target, given the beacon in luma (`wave`) and in colour (`tint`)."""
        self._wave, self._tint = wave, tint
        texture = cells.texture(cells.deviations(self._plane.luma + wave, self._cell))
        start = self._base + self._lean + cells.levels(wave, self._cell)
        period, slack = self._comb.period, seal.slack(texture) / pull
        error = self._comb.error(start)
        target = start - error * (1 - 2 * slack) * period
        # Where clipping bars the way, go to the near edge of the next green interval instead.
        centre, edge = start - error * period, (1 - slack) * period
        highest = self._base + np.where(self._up < 0.3, self._up * HEADROOM * 2 - 0.25, np.inf)
        lowest = self._base - np.where(self._down < 0.3, self._down * HEADROOM * 2 - 0.25, np.inf)
        too_high = (centre - slack * period > highest) & (self._down >= 0.3)
        too_low = (centre + slack * period < lowest) & (self._up >= 0.3)
        target = np.where(too_high, centre - edge, np.minimum(target, highest))
        target = np.where(too_low, centre + edge, np.maximum(target, lowest))
        self._target = target.astype(np.float32)
        self._shift = (self._lean + (self._target - start)) * self._counted

    def solve(self, stragglers: float) -> Array:
        """The plane of changes that reaches the targets, in all but this share of the cells."""
        for _ in range(MOST_PASSES):
            missed = (
                self._target - self._foreseen(change := self._change()) - self._unforeseen
            ) * self._counted
            if np.mean(np.abs(missed) > TOLERANCE) < stragglers:
                return change
            free = np.where(self._shift > 0, self._up, self._down)
            self._shift += missed / np.clip(np.sqrt(free), 0.6, 1)
            if np.mean(np.abs(missed) > 3 * TOLERANCE) < stragglers:
                break
        return self._change()

    def learn(self, change: Array, result: Plane) -> None:
        """Take in what a change really did at full size, so that the next one allows for it."""
        self._unforeseen = cells.levels(result.luma, self._cell) - self._foreseen(change)

    def _change(self) -> Array:
        grey = self._wave + cells.spread(self._shift, self._cell, self._plane.shape)
        return as_change(grey, self._plane.colour, self._tint)

    def _foreseen(self, change: Array) -> Array:
        moved = luma_gained(self._plane.sparse, change)
        return np.asarray(self._base + cells.levels(moved, self._cell))

    def _room(self, shift: float) -> Array:
        """Per cell, the share of a shift of this many grey levels that clipping would leave."""
        samples, steps = self._plane.sparse, WHITE / abs(shift)
        gain = steps * WHITE / full_scale(samples)
        room = cv2.convertScaleAbs(
            samples, None, *((-gain, steps * WHITE) if shift > 0 else (gain, 0))
        )
        share = cells.means(luma(room), self._cell) / np.float32(WHITE)
        return cv2.GaussianBlur(share, (3, 3), 0.5)
