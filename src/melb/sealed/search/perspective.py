"""Rank the ways in which tiles may lie in a picture that is seen from the side, without the key.

In a busy picture the right tiling does not have the best score, but it is among the best few
thousand. Straight edges, and what tilts are usual, bring it further forward.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel
from melb.imaging.geometry import Transform, shifting
from melb.sealed.search import drift
from melb.sealed.search.drift import ANGLES, GRAIN, LEAN_VALUES, LEANS, LENGTHS, STEPS
from melb.sealed.search.lines import Line

USUAL_LEAN, USUAL_TURN, USUAL_STRETCH = 0.06, 0.07, 0.08
"""The spread that is expected of each. A stretch is the logarithm of width over height."""
SIGNAL = 1.9
"""The z of the right step where the mark is weak. It turns a z into the logarithm of odds."""
ALONG_A_LINE, ALONG_A_SIDE, ALIGNED = 2.5, 200, 0.007
"""The odds that a step gains by running along a straight edge, or one with an even surround beyond
it; and within how many radians."""
PER_AXIS = 3
"""Times the root of the number of tiles wanted: the steps on each axis that are paired."""


@dataclass(frozen=True)
class Lean:
    """One guess at the lean, with the odds of each step under it."""

    to_level: Transform
    """From the picture without this lean, with its origin at the centre."""
    across: Array
    down: Array
    """Angles x lengths: the logarithm of the odds of each step to the right, and of each down."""

    def bases(self, count: int) -> Array:
        """The likeliest tiles at the centre, first to last: each has its edges as columns."""
        kept = round(PER_AXIS * np.sqrt(count))
        a, b = (np.argpartition(-each, kept, None)[:kept] for each in (self.across, self.down))
        odds = self.across.flat[a][:, None] + self.down.flat[b]
        odds += _stretch_odds()[np.ix_(a % LENGTHS, b % LENGTHS)]
        best = np.argpartition(-odds, count, None)[:count]
        first, second = np.divmod(best[np.argsort(-odds.flat[best])], kept)
        right, below = STEPS.flat[a[first]], STEPS.flat[b[second]]
        return np.array([[right.real, below.imag], [right.imag, below.real]]).transpose(2, 0, 1)


def leans(whitened: list[Channel], lines: tuple[list[Line], list[Line]]) -> Iterator[Lean]:
    """The likeliest first. `lines` are the nearly horizontal ones, and those of the transpose."""
    if min(whitened[0].shape) < drift.SHORTEST:
        return
    mixed = drift.in_one_channel(whitened)
    across, down = _Odds(mixed, lines[0]), _Odds(cv2.transpose(mixed), lines[1])
    fits = (across.by_length() @ np.exp(_stretch_odds())) * down.by_length().transpose(1, 0, 2)
    usual = np.exp(-((LEAN_VALUES / USUAL_LEAN) ** 2) / 2)
    odds, half = fits.sum(2) * np.outer(usual, usual), np.array(mixed.shape[::-1]) / 2
    for place in np.argsort(-odds, None).tolist():
        x, y = divmod(place, LEANS)
        leaning = np.eye(3)
        leaning[2, :2] = -LEAN_VALUES[[x, y]] / half
        yield Lean(shifting(*half) @ leaning, across.at(x, y), down.at(y, x))


class _Odds:
    """Of each step to the right: from the picture's likeness to itself, and its straight edges."""

    def __init__(self, mixed: Channel, lines: list[Line]) -> None:
        self._scores = drift.scores(mixed)
        self._unit = SIGNAL / (float(self._scores[::4, ::2, ::2, ::4].std()) + 1)
        beforehand = np.tile(-((ANGLES / USUAL_TURN) ** 2) / 2, (LEANS, 1))
        for line in lines:
            there = ANGLES + LEAN_VALUES[:, None] * line.y * len(mixed) / mixed.shape[1]
            gain = line.weight * (ALONG_A_LINE if line.outside is None else ALONG_A_SIDE)
            beforehand += np.log1p(gain * np.exp(-(((there - line.angle) / ALIGNED) ** 2) / 2))
        self._scores += np.asarray(beforehand / self._unit, np.int16).T[:, None]

    def at(self, across: int, down: int) -> Array:
        """Angles x lengths, under the leans of these numbers; as a logarithm."""
        return np.asarray(self._scores[down, :, :, across] * self._unit)

    def by_length(self) -> Array:
        """Leans across x leans down x lengths, each at its best angle."""
        best = self._scores.max(1).transpose(2, 0, 1) * self._unit
        return np.asarray(np.exp(best - best.max()))


@cache
def _stretch_odds() -> Array:
    """Widths x heights, as a logarithm."""
    lengths = np.arange(LENGTHS) * (GRAIN / USUAL_STRETCH)
    return np.asarray(-((lengths[:, None] - lengths) ** 2) / 2)
