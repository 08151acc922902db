"""Guesses at how the tiles lie in a picture that was cropped, resized, stretched or turned.

They are made without the key, so that they can be counted, and shared between keys.
"""

import math
from collections.abc import Iterator

import numpy as np

from melb.sealed.format import constants as fmt
from melb.sealed.search import lattice
from melb.sealed.search.budget import PIXELS_PER_UNIT, Budget
from melb.sealed.search.frame import Frame
from melb.sealed.search.lattice import Likeness
from melb.sealed.search.pilots import TURNS
from melb.sealed.search.pyramid import OWN, Pyramid
from melb.sealed.search.reduced import Sizes, from_full_plane
from melb.sealed.search.shortlist import Shortlist
from melb.sealed.search.views import Choice, Level, View
from melb.sealed.signal.plane import Plane

USUAL, LARGE = (-2, -1, -3, -4, -5), (0, 1)
"""Sizes, likeliest first. Together they cover tiles of 0.3 to 3.4 times their unchanged size. The
large ones cost most, and serve a thumbnail, or a picture that is a small part of another. If
the last is too much, the one before stands in for it, with the carriers that it can hold."""
IN_COLOUR = (-2, -3, -4, -5)
"""Searched again with colour, which outlasts luma in a small crop of a busy picture."""
SMALLEST_LEVEL = 80
"""Pixels on the long side, below which a level cannot hold a tile and its repeat."""
PER_LEVEL, FOR_COLOUR, FOR_REDUCED = 70, 0.7, 150
"""The work of a level beyond that of its pixels; of colour's pixels against luma's; and of the
view of a picture as merely reduced."""
MIDDLE = 200
"""The side of the square of each level that is searched, if the whole is too much. Only one of
those is then searched for a turn or a stretch."""
SLIP, LARGEST_SWEPT = 1.0, 0.75 * fmt.PLANE_AREA
"""Pixels by which one step of a sweep moves a level's edge; and the most that such a level has."""
NUDGES = (0, -1 / 3, 1 / 3)
"""In steps: the sizes round the best one of a sweep that become views."""

UNCROPPED_VIEWS = 4
"""Those with a frame: unchanged, in luma and then in colour; reduced from a full plane, or any."""
LISTS = len(USUAL + LARGE) + 1
"""A sweep for each level, and the sizes from which a thumbnail may have come."""
MOST_VIEWS = UNCROPPED_VIEWS - 1 + 3 * len(USUAL + LARGE + IN_COLOUR)
"""Outside those lists. The others are one of each family in each level."""


def propose(pyramid: Pyramid, budget: Budget) -> Iterator[View | Choice]:
    """An uncropped picture; the likeliest tilings in each level; and every upright one."""
    plane, unchanged = pyramid.plane, pyramid.unchanged
    yield View.of(unchanged, colour=False)
    reduced = from_full_plane(plane)
    grey, coloured, whole = _plan(plane, reduced, budget)
    if reduced and budget.afford(FOR_REDUCED):
        yield View.of(reduced, colour=False)
    levels = {}
    for power in grey:
        levels[power] = level = pyramid.grey(power) if whole else pyramid.middle(power, MIDDLE)
        if whole or power == OWN:
            stands_in = power == LARGE[0] and LARGE[1] not in grey
            yield _likeliest(level, lattice.PERIODS[0] / 2 ** (stands_in / 2))
    if coloured:
        yield View.of(unchanged, colour=True)
    for power in coloured:
        levels[power] = level = pyramid.coloured(power)
        yield _likeliest(level, lattice.PERIODS[0])
    if reduced and whole:
        yield Sizes(reduced, LISTS)
    yield from (_sweep(each) for each in levels.values() if each.whitened[0].size < LARGEST_SWEPT)


def _plan(plane: Plane, reduced: Frame | None, budget: Budget) -> tuple[list[int], list[int], bool]:
    """The levels that the budget allows, in grey and in colour; and whether they are whole."""
    side = min(max(plane.shape), 4 * min(plane.shape))
    likeliest = [min(round(OWN - 2 * math.log2(reduced.scale)), max(LARGE))] if reduced else []
    usual = [
        power
        for power in dict.fromkeys([*likeliest, *USUAL])
        if side * 2 ** (power / 2) >= SMALLEST_LEVEL
    ]

    def work(power: int, share: float = 1, most: float = math.inf) -> float:
        return PER_LEVEL + share * min(plane.luma.size * 2**power, most) / PIXELS_PER_UNIT

    if sum(map(work, usual)) > budget.left:
        return [power for power in usual if budget.afford(work(power, most=MIDDLE**2))], [], False
    grey = [power for power in usual if budget.afford(work(power))]
    wanted = [power for power in IN_COLOUR if power in grey and plane.coloured]
    coloured = [power for power in wanted if budget.afford(work(power, FOR_COLOUR))]
    grey += [power for power in LARGE if power not in usual and budget.afford(work(power))]
    return grey, coloured, True


def _likeliest(level: Level, least: float) -> Shortlist:
    likeness = Likeness(level.transformed)
    guesses = likeness.guesses(least)
    bases = np.concatenate([each.basis @ TURNS for each in guesses])
    return Shortlist(
        level, bases, lambda number: [likeness.refined(guesses[number // len(TURNS)])], MOST_VIEWS
    )


def _sweep(level: Level) -> Shortlist:
    """Upright, square tiles of every size."""
    step = 2 * SLIP / math.sqrt(level.whitened[0].size)
    sides = np.exp(np.arange(math.log(lattice.PERIODS[0]), math.log(lattice.PERIODS[1]), step))
    bases, among = sides[:, None, None] * np.eye(2), LISTS * len(sides) * len(NUDGES)
    return Shortlist(
        level, bases, lambda n: [bases[n] * np.exp(by * step) for by in NUDGES], among, False
    )
