"""One reading of a picture, cell by cell; and the regions in it that may have been edited."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from melb.sealed.format.seal import Comb
from melb.sealed.judge import regions
from melb.sealed.judge.noise import Noise
from melb.sealed.judge.presence import Presence
from melb.sealed.judge.regions import Region, grown
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import CellMask, PerCell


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
    def unmarked(self) -> list[Region]:
        """Where the beacon is missing, and the seal does not plainly hold."""
        ratio, expected = self.beacon
        return regions.find(
            ratio + regions.blurred(self.ratio, 1.5).clip(0), expected, self.survey.step
        )
