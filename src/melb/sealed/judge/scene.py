"""One reading of a picture, cell by cell; and the regions in it that may have been edited."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from melb.sealed.format.seal import Comb
from melb.sealed.judge import regions
from melb.sealed.judge.noise import Noise
from melb.sealed.judge.presence import Presence
from melb.sealed.judge.private import PrivateCells
from melb.sealed.judge.regions import Region, grown
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import CellMask, PerCell

BROKEN = 13.0
"""Nats from which a region is broken. From twice this, it bars `intact` whatever broke it."""
AREA, AREA_NATS = 24, 6.0
"""`intact` needs this many expected nats in every square of this side, however featureless."""
WIDE_SIDES, WIDE_NATS, CELL_NATS = (10, 14, 20), 11.0, (-1.0, 0.1)
"""A square of such a side with this many nats against the mark is in doubt. No cell counts for less
than the first limit, as wear breaks single cells, nor its beacon for more than the second."""


@dataclass(frozen=True)
class Sealing:
    """What the seal says. Every array is nought if it was not found."""

    ratio: PerCell
    """The log-likelihood ratio: positive where the seal holds."""
    expected: PerCell
    """The mean of `ratio` for an untouched cell: how much could have been seen there."""
    painted: PerCell
    """Nats against a cell that looks drawn, whatever its level."""
    error: PerCell
    """Grey levels from the nearest green centre."""
    comb: Comb | None
    noise: Noise
    curved: bool = False
    """Whether a tone curve was undone."""
    private: PrivateCells | None = None
    """In a version that has some."""


@dataclass(frozen=True)
class Scene:
    survey: Survey
    presence: Presence
    seal: Sealing
    judged: CellMask
    foreign: CellMask
    """Cells that show something from outside the marked picture."""
    unexplained: CellMask
    """Cells that are not judged, and yet in doubt."""

    @cached_property
    def ratio(self) -> PerCell:
        return np.asarray((self.seal.ratio - self.seal.painted) * self.judged)

    @cached_property
    def expected(self) -> PerCell:
        return np.asarray(self.seal.expected * self.judged)

    @cached_property
    def unsealed(self) -> list[Region]:
        """Where the seal is broken."""
        return regions.find(self.ratio, self.expected, self.survey.step)

    @cached_property
    def beacon(self) -> tuple[PerCell, PerCell]:
        """Its `ratio` and `expected`. What is usual is measured again without what stands out."""
        first = self.presence.weighed(self.judged)[0]
        lacking = grown(regions.window_sums(first, 9) < -3, 1)
        ratio, expected = self.presence.weighed(self.judged & ~lacking)
        return ratio * self.judged, expected * self.judged

    @cached_property
    def broken(self) -> CellMask:
        return regions.union((e for e in self.unsealed if e.evidence > BROKEN), self.judged.shape)

    @property
    def holding(self) -> CellMask:
        return np.asarray(self.judged & ~grown(self.broken, 1))

    @cached_property
    def silent(self) -> CellMask:
        return self.unchecked(AREA, AREA_NATS, self.judged)

    @property
    def holds_throughout(self) -> bool:
        return not (self.broken.any() or self.silent.any())

    @cached_property
    def candidates(self) -> list[Region]:
        """Where the seal is broken; and where the beacon is missing, unless the seal holds."""
        if self.holds_throughout:
            return self.unsealed
        return self.unsealed + regions.scan(
            self.beacon[0] + regions.blurred(self.ratio, 1.5).clip(0)
        )

    @cached_property
    def faintly_against(self) -> CellMask:
        """Wide areas that speak against the mark, though too softly to pay for an outline."""
        ratio = self.ratio.clip(CELL_NATS[0]) + self.beacon[0].clip(*CELL_NATS)
        squares = (grown(regions.window_sums(ratio, e) < -WIDE_NATS, e // 2) for e in WIDE_SIDES)
        return np.asarray(np.any([*squares], 0) & (regions.blurred(ratio, 3) < 0) & self.judged)

    def unchecked(self, side: int, nats: float, at: CellMask) -> CellMask:
        """The squares of this side, centred in `at`, where even wholly new content would pass."""
        # The outermost cells say little after any processing, and that is not held against them.
        share = regions.window_sums(regions.inside(self.judged, 2), side) / side**2
        weak = at & (share > 0.7) & (regions.window_sums(self.expected, side) < nats * share)
        return np.asarray(grown(weak, side // 2) & self.judged)
