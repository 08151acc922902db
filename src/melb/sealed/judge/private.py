"""Whether the private cells hold. Whoever has a proof of a copy can seal all the others himself."""

from typing import NamedTuple

import numpy as np

from melb.sealed.judge.regions import grown, window_sums
from melb.sealed.kinds import CellMask, PerCell

SIDES = (6, 10, 16, 26, 42)
"""Cells: the squares in which they are weighed by themselves."""
FORGED = 13.0
"""Nats against them in one square, from which it bars `intact`."""
LEAST_HOLD = 7.0
"""Nats for them in all that `intact` needs. A forger has that luck once in a thousand tries."""


class PrivateCells(NamedTuple):
    ratio: PerCell
    """The log-likelihood ratio of each, and nought for the other cells."""

    def hold(self, among: CellMask) -> bool:
        return bool(self.ratio[among].sum() > LEAST_HOLD)

    def broken(self, among: CellMask) -> CellMask:
        """The smallest squares that speak against them."""
        ratio, found = self.ratio * among, np.zeros_like(among)
        for side in SIDES:
            if (against := window_sums(ratio * ~found, side) < -FORGED).any():
                found = found | grown(against, side // 4)
        return np.asarray(found & among)
