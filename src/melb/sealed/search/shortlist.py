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
from melb.sealed.search.pilots import pilot_heights
from melb.sealed.search.views import Level, View

COARSE, FINE, GO_ON = 56, 128, 1 / 3
"""The shifts tried across a tile, first for all guesses and then for the best; and how many those
are, against the root of the number of all."""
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
    """See `Choice`."""
    negatives: bool = True
    """Whether the guesses are tried on the picture's negative too."""
    doubt: float = 1
    """Its best guess must stand out as if the list were this many times as long."""

    def views(self, key: Key) -> list[View]:
        rough = pilot_heights(self._seen, key, COARSE, either_sign=self.negatives)
        best = np.argsort(-rough)[: math.ceil(GO_ON * math.sqrt(len(rough)))]
        seen = [each[best] for each in self._seen]
        heights = pilot_heights(seen, key, FINE, either_sign=self.negatives)
        if heights.max() ** 2 < WORTH_A_VIEW**2 + 2 * math.log(self.doubt * len(self.bases)):
            return []
        return [self.level.view(basis) for basis in self.closer(int(best[heights.argmax()]))]

    @cached_property
    def _seen(self) -> list[Array]:
        return self.level.pilots(self.bases)
