"""Move every cell towards a green centre, in a closed loop round clipping and rounding."""

import cv2
import numpy as np

from melb.imaging.arrays import WHITE, Array, full_scale
from melb.imaging.filters import Channel
from melb.sealed.copies import Pushes
from melb.sealed.format import constants as fmt
from melb.sealed.format import seal
from melb.sealed.format.messages import Payload
from melb.sealed.kinds import PerCell
from melb.sealed.signal import cells
from melb.sealed.signal.plane import Plane
from melb.sealed.write.change import Brush

HEADROOM = 2.0
"""Grey levels, at the usual step. Where a cell cannot move this far one way, it starts half as far
the other way."""
BARRED = 0.3
"""The share of the headroom below which a cell counts as unable to move that way."""
MARGIN = 0.25
"""Grey levels that such a cell keeps from the limit, since solid black or white reads as paint."""
TOLERANCE = 0.12
"""Grey levels by which a cell may miss its target."""
LEAST_RESPONSE = 0.6
"""A correction grows for a cell that clips, as if at least this share of it took effect."""
MOST_PASSES = 5
MISLEADING = 0.2
"""How far past the bound between the combs, in the logarithm, a cell's busyness must have moved."""


class Ground:
    """What the cells of a plane allow. Of the payload, only the cell and the step count."""

    def __init__(self, plane: Plane, payload: Payload, *, lossy: bool) -> None:
        """`lossy` doubles the headroom, for a codec whose errors would be clipped too."""
        self.plane, self.cell = plane, (cell := payload.cell)
        self.base = cells.levels(plane.luma, cell)
        self.smooth = self.busyness(plane) < fmt.SMOOTH_BELOW
        self.headroom = HEADROOM * (1 + lossy) * payload.version.steps[payload.step] ** 0.5
        self.up, self.down = self._room(self.headroom), self._room(-self.headroom)
        self.lean = (self.up - self.down) * (self.headroom / 2)
        self.leaning: Channel = plane.half + cells.spread(self.lean, cell // 2, plane.half.shape)
        """Luma at half size, drawn back from black and white to make room for the mark."""
        # A last row or column of cells that lies mostly outside the plane is left alone.
        self.counted = np.ones(self.base.shape, np.float32)
        self.counted[-1] *= (plane.shape[0] - 1) % cell >= cell // 2 - 1
        self.counted[:, -1] *= (plane.shape[1] - 1) % cell >= cell // 2 - 1

    def busyness(self, plane: Plane) -> PerCell:
        return cells.busyness(plane.half, self.cell, self.base.shape)

    def _room(self, shift: float) -> PerCell:
        """Per cell, the share of a shift of this many grey levels that clipping would leave."""
        samples, steps = self.plane.sparse, WHITE / abs(shift)
        gain = steps * WHITE / full_scale(samples)
        room = cv2.convertScaleAbs(
            samples, None, *((-gain, steps * WHITE) if shift > 0 else (gain, 0))
        )
        share = cells.means(room, self.cell) / np.float32(WHITE)
        return cv2.GaussianBlur(share, (3, 3), 0.5)


class Imprint:
    """The change that marks a plane: the beacon as given, plus whatever the seal needs."""

    def __init__(self, ground: Ground, brush: Brush, sealed: seal.Seal, strength: float) -> None:
        self._ground, self._brush, self._plane, self._cell = (
            ground,
            brush,
            ground.plane,
            ground.cell,
        )
        payload, label = (
            sealed.payload,
            sealed.label_for(self._plane.colour.shape, self._plane.see_through),
        )
        self._wide = sealed.comb(0, 0, ground.base.shape, label)
        # Beyond the payload's own step, strength leaves less slack than the format allows.
        self._pull = max(1.0, strength / payload.version.steps[payload.step])
        self._disputed, self._teeth = (
            np.zeros_like(ground.smooth),
            np.float32(payload.version.teeth),
        )
        self._unforeseen = np.zeros_like(ground.base)

    def aim(self, wave: Channel, tint: Array | None) -> None:
        """Choose each cell's target, given the beacon in luma (`wave`) and in colour (`tint`)."""
        ground, self._wave, self._tint = self._ground, wave, tint
        self._comb = self._wide.narrowed(np.where(ground.smooth & ~self._disputed, self._teeth, 1))
        texture = cells.texture(cells.deviations(self._plane.luma + wave, self._cell))
        wide = seal.slack(texture)
        own = np.where(ground.smooth, fmt.SLACK_NARROW, wide)
        in_both = np.minimum(wide, fmt.SLACK_NARROW / self._teeth)
        slack = np.where(self._disputed, in_both, own) / self._pull
        self._start = start = ground.base + ground.lean + cells.levels(wave, self._cell)
        period = self._comb.period
        centre = start - self._comb.error(start) * period
        target = centre + (start - centre) * 2 * slack
        # Where clipping bars the way, go to the near edge of the next green interval instead.
        can_rise, can_fall = ground.up >= BARRED, ground.down >= BARRED
        highest = ground.base + np.where(can_rise, np.inf, 2 * ground.up * ground.headroom - MARGIN)
        lowest = ground.base - np.where(
            can_fall, np.inf, 2 * ground.down * ground.headroom - MARGIN
        )
        too_high = (centre - slack * period > highest) & can_fall
        too_low = (centre + slack * period < lowest) & can_rise
        to_next_edge = (1 - slack) * period
        target = np.where(too_high, centre - to_next_edge, np.minimum(target, highest))
        target = np.where(too_low, centre + to_next_edge, np.maximum(target, lowest))
        self._target = target.astype(np.float32)
        self._shift = ((ground.lean + self._target - start) * ground.counted).astype(np.float32)

    def louder(self, factor: float) -> None:
        """Aim again, with the luma beacon multiplied."""
        self.aim(self._wave * factor, self._tint)

    def suit_both_combs(self, result: Plane) -> None:
        """Aim again. The mark changes a cell's busyness, and a reader may expect the other comb."""
        change = np.log(self._ground.busyness(result) / fmt.SMOOTH_BELOW + 1e-3)
        self._disputed |= np.where(self._ground.smooth, change, -change) > MISLEADING
        self.aim(self._wave, self._tint)

    def pushes(self) -> Pushes:
        """Take them after the first aim, whose beacon owes nothing to the seal's offsets."""
        return Pushes.of(self._comb, self._start, self._cell)

    def solve(self, stragglers: float) -> Array:
        """The change that reaches the targets, in all but this share of the cells."""
        for _ in range(MOST_PASSES):
            change = self._change()
            missed = (
                self._target - self._foreseen(change) - self._unforeseen
            ) * self._ground.counted
            if np.mean(np.abs(missed) > TOLERANCE) < stragglers:
                return change
            free = np.where(self._shift > 0, self._ground.up, self._ground.down)
            self._shift += missed / np.clip(np.sqrt(free), LEAST_RESPONSE, 1)
            if np.mean(np.abs(missed) > 3 * TOLERANCE) < stragglers:
                break
        return self._change()

    def learn(self, change: Array, result: Plane) -> None:
        """Take in what a change really did at full size, so that the next one allows for it."""
        self._unforeseen = cells.levels(result.luma, self._cell) - self._foreseen(change)

    def _change(self) -> Array:
        grey = cells.spread(self._shift, self._cell, self._plane.shape)
        grey += self._wave
        return self._brush.change(grey, self._tint)

    def _foreseen(self, change: Array) -> PerCell:
        return np.asarray(
            self._ground.base + cells.levels(self._brush.luma_gained(change), self._cell)
        )
