"""Test many guesses roughly against a key's pilots, so that only the best becomes a view.

A picture's likeness to itself needs about twice the signal that reading the payload does, so the
right guess is often not the likeliest. A rough test costs a hundredth of a view.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from melb.arrays import Array
from melb.keys import Key
from melb.sealed.find.pilots import TURNS, pilot_surfaces
from melb.sealed.find.views import Level, View

SIDE, AT_A_TIME = 80, 24
"""Shifts tried across a tile, and guesses tried together, so that they stay in the cache."""
WORTH_A_VIEW = 4.35
"""The rough z of a lone guess, which chance gives one time in ten. Among many it must be more."""
NUDGES = (0, -1 / 3, 1 / 3)
"""In steps: the sizes round the best one of a sweep that become views."""
MOST_SIZES = 200
"""In one sweep."""
MOST_VIEWS = MOST_SIZES * len(NUDGES)
"""All that could come from one shortlist. A key picks among them, so they all count."""


@dataclass(frozen=True)
class Shortlist:
    level: Level
    bases: Array
    """n x 2 x 2; see `lattice`."""
    closer: Callable[[int], list[Array]]
    """The bases that become views, if the guess of this number is the best. It knows no key."""
    turned: bool
    """Whether each is also tried in every quarter turn and mirror, and as a negative."""

    @classmethod
    def sweep(cls, level: Level, sizes: Array, step: float) -> "Shortlist":
        """Upright tiles of these n x 2 widths and heights, whose logarithms lie `step` apart."""
        bases = sizes[:MOST_SIZES, None] * np.eye(2)
        return cls(level, bases, lambda n: [bases[n] * np.exp(by * step) for by in NUDGES], False)

    def views(self, key: Key) -> list[View]:
        rows, heights = len(self._seen[0]), []
        for first in range(0, rows, AT_A_TIME):
            z = pilot_surfaces([each[first : first + AT_A_TIME] for each in self._seen], key, SIDE)
            heights.append((np.abs(z, z) if self.turned else z).max(0).max(1))
        best = np.concatenate(heights)
        if best.max() ** 2 < WORTH_A_VIEW**2 + 2 * np.log(rows):
            return []
        number = int(best.argmax()) * len(self.bases) // rows
        return [self.level.view(basis) for basis in self.closer(number)]

    @cached_property
    def _seen(self) -> list[Array]:
        bases = (self.bases[:, None] @ TURNS).reshape(-1, 2, 2) if self.turned else self.bases
        return self.level.pilots(bases)
