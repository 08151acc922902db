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
from melb.sealed.find.pilots import TURNS, pilot_heights
from melb.sealed.find.views import Level, View

ROUNDS = ((56, 1 / 16), (128, 1))
"""In each: the shifts tried across a tile, and the share of the guesses that go on."""
WORTH_A_VIEW = 4.45
"""The rough z of a lone guess, which chance gives one time in ten. Among many it must be more."""
NUDGES = (0, -1 / 3, 1 / 3)
"""In steps: the sizes round the best one of a sweep that become views."""


@dataclass(frozen=True)
class Shortlist:
    level: Level
    bases: Array
    """n x 2 x 2; see `lattice`."""
    closer: Callable[[int], list[Array]]
    """The bases that become views, if the guess of this number is the best. It knows no key."""
    among: int | None = None
    """For a sweep: the views that its stage's sweeps could give, since a key picks among them.
    Other guesses are also tried in every quarter turn and mirror, and as a negative."""

    @classmethod
    def sweep(cls, level: Level, sizes: Array, step: float, sweeps: int) -> "Shortlist":
        """Upright tiles of these n x 2 widths and heights, whose logarithms lie `step` apart.

        It is one of at most so many `sweeps`, which have equal shares of the chance.
        """
        bases, among = sizes[:, None] * np.eye(2), sweeps * len(sizes) * len(NUDGES)
        return cls(level, bases, lambda n: [bases[n] * np.exp(by * step) for by in NUDGES], among)

    def views(self, key: Key) -> list[View]:
        best = np.arange(rows := len(self._seen[0]))
        for side, kept in ROUNDS:
            seen = self._seen if len(best) == rows else [each[best] for each in self._seen]
            heights = pilot_heights(seen, key, side, either_sign=not self.among)
            best = best[np.argsort(-heights)[: math.ceil(kept * len(best))]]
        if heights.max() ** 2 < WORTH_A_VIEW**2 + 2 * math.log(rows):
            return []
        number = int(best[0]) * len(self.bases) // rows
        return [self.level.view(basis) for basis in self.closer(number)]

    @cached_property
    def _seen(self) -> list[Array]:
        bases = self.bases if self.among else (self.bases[:, None] @ TURNS).reshape(-1, 2, 2)
        return self.level.pilots(bases)
