"""Test many guesses roughly against a key's pilots, so that only the best becomes a view.

A picture's likeness to itself needs about twice the signal that reading the payload does, so the
right guess is often not the likeliest. A rough test costs a hundredth of a view.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from melb.imaging.arrays import Array
from melb.keys import Key
from melb.sealed.find.pilots import pilot_heights
from melb.sealed.find.views import Level, View

ROUNDS = ((56, 1 / 16), (128, 1))
"""In each: the shifts tried across a tile, and the share of the guesses that go on."""
WORTH_A_VIEW = 4.45
"""The rough z of a lone guess, which chance gives one time in ten. Among many it must be more."""


@dataclass(frozen=True)
class Shortlist:
    level: Level
    bases: Array
    """n x 2 x 2; see `lattice`."""
    closer: Callable[[int], list[Array]]
    """The bases that become views, if the guess of this number is the best. It knows no key."""
    among: int
    """The views that all such lists in one stage could give, since a key picks among them."""
    negatives: bool = True
    """Whether the guesses are tried on the picture's negative too."""

    def views(self, key: Key) -> list[View]:
        best = np.arange(len(self.bases))
        for side, kept in ROUNDS:
            seen = self._seen if len(best) == len(self.bases) else [e[best] for e in self._seen]
            heights = pilot_heights(seen, key, side, either_sign=self.negatives)
            best = best[np.argsort(-heights)[: math.ceil(kept * len(best))]]
        if heights.max() ** 2 < WORTH_A_VIEW**2 + 2 * math.log(len(self.bases)):
            return []
        return [self.level.view(basis) for basis in self.closer(int(best[0]))]

    @cached_property
    def _seen(self) -> list[Array]:
        return self.level.pilots(self.bases)
