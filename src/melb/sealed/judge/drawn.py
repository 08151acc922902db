"""What the pixels show of things drawn on a picture: plain patches, paint, and ruled edges.

All work on channels at half the plane's size, and need no key.
"""

from collections.abc import Sequence
from functools import reduce

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, fit
from melb.sealed import cells
from melb.sealed.judge.regions import grown
from melb.sealed.kinds import PerCell

CALM = 14.0
"""Grey levels that a patch may swing within 5 pixels, as a codec rings."""
PLAIN = (0.45, 0.85)
"""Grey levels between its usual pixel and its median: where it counts in full, and not at all."""
CORE, COMPACT = (12, 500), 0.6
"""Pixels in a patch's calm core, and the share of its box that they fill. The seal needs no help
with a larger one."""
REACH, ALL_ROUND, STANDS_OUT = 5, 20, (6.0, 30.0)
"""This many pixels from the core, at this percentile, it must differ by these grey levels."""
CHROMA_WEIGHT, COLOUR_RINGS = np.float32(0.5), 3
"""Codecs keep colour less well than luma, and inside a patch it rings this many times more."""


def patches(half: Channel, chroma: Sequence[Channel], cell: int, shape: tuple[int, ...]) -> PerCell:
    """Small patches of one colour that stand out all round. They share a total of at most 1."""
    channels = _weighted(half, chroma)
    numbers, stats = _calm(channels)
    x, y, width, height, area = stats.T
    likely = (area >= CORE[0]) & (area <= CORE[1]) & (area >= COMPACT * width * height)
    margin = np.min([x, y, half.shape[1] - x - width, len(half) - y - height], 0)
    found = np.zeros(half.shape, np.float32)
    for each in np.flatnonzero(likely & (margin >= REACH + cell // 2)):
        box, whole, weight = _patch(channels, numbers, stats, each)
        found[box] += whole * (weight / whole.sum())
    shares = fit(cells.means(found, cell // 2), shape) * (cell // 2) ** 2
    return np.asarray(shares / max(float(shares.sum()), 1))


def _weighted(half: Channel, chroma: Sequence[Channel]) -> list[Channel]:
    return [half, *(fit(each, half.shape) * CHROMA_WEIGHT for each in chroma)]


def _calm(channels: list[Channel]) -> tuple[Array, Array]:
    """The numbered areas without a step, and each one's left, top, width, height and pixels."""
    square = np.ones((5, 5), np.uint8)
    swing = reduce(np.maximum, (cv2.morphologyEx(e, cv2.MORPH_GRADIENT, square) for e in channels))
    _, numbers, stats, _ = cv2.connectedComponentsWithStats(
        (swing < CALM).view("u1"), None, None, None, 4
    )
    stats[0] = 0
    return numbers, np.asarray(stats)


def _patch(
    channels: list[Channel], numbers: Array, stats: Array, number: np.intp
) -> tuple[tuple[slice, slice], Array, float]:
    """A box round a calm area, the area with its rim, and 0 to 1: whether it looks drawn."""
    x, y, width, height, _ = stats[number]
    box = np.s_[max(y - REACH, 0) : y + height + REACH, max(x - REACH, 0) : x + width + REACH]
    core = numbers[box] == number
    values = np.array([each[box] for each in channels])
    each_apart = np.abs(values - _middle(values[:, core])[:, None, None])
    luma, *colours = _middle(each_apart[:, core])
    plain = np.interp(max(luma, max(colours, default=0) / COLOUR_RINGS), PLAIN, (1, 0))
    if not plain:
        return box, core, 0.0
    whole = grown(core, REACH)
    ring = np.max(each_apart, 0)[whole & ~grown(core, REACH - 1)]
    step = np.percentile(ring, ALL_ROUND) if ring.size else 0
    return box, whole, float(plain * np.interp(step, STANDS_OUT, (0, 1)))


def _middle(rows: Array) -> Array:
    return np.asarray(np.sort(rows)[:, rows.shape[1] // 2])
