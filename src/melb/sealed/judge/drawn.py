"""What the pixels show of things drawn on a picture: plain patches, paint, and ruled edges.

All work on channels at half the plane's size, and need no key.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from melb.arrays import Array
from melb.imaging.filters import Channel, fit
from melb.sealed import cells
from melb.sealed.judge.regions import grown
from melb.sealed.kinds import CellMask, PerCell

CALM = 14.0
"""Grey levels that a patch may swing within 5 pixels, as a codec rings."""
PLAIN = (0.45, 0.85)
"""Grey levels between its usual pixel and its median: where it counts in full, and not at all."""
CORE, COMPACT = (12, 500), 0.6
"""Pixels in a patch's calm core, and the share of its box that they fill. The seal needs no help
with a larger one."""
REACH, ALL_ROUND, STANDS_OUT = 5, 20, (6.0, 30.0)
"""This many pixels from the core, at this percentile, it must differ by these grey levels."""
STROKE, STROKE_COLOUR, STROKE_LENGTH = 5, 12, 30
"""A stroke's weighted colour lies this far from the median of a square of this side, and a line or
a word runs this many pixels."""
CHROMA_WEIGHT, COLOUR_RINGS = np.float32(0.5), 3
"""Codecs keep colour less well than luma, and inside a patch it rings this many times more."""

RUN, APART, RULED = 15, 9, 0.6
"""A ruled edge, smoothed along this many pixels, is the highest step within this many, along this
share of its length. By chance it is about a quarter."""
RIM = 3
"""Cells inside a region's outline within which the edge that broke its seal lies."""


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


def paint(half: Channel, chroma: Sequence[Channel], among: Array) -> Array:
    """The pixels of coloured strokes, and of patches of one colour that lie `among` these."""
    if among.sum() < CORE[0]:
        return np.zeros(half.shape, bool)
    channels = _weighted(half, chroma)
    found = _strokes(channels[1:])
    numbers, stats = _calm(channels)
    area, within = stats[:, -1], np.bincount(numbers[among], minlength=len(stats))
    for each in np.flatnonzero((area >= CORE[0]) & (within > area / 2)):
        box, whole, weight = _patch(channels, numbers, stats, each)
        found[box] |= whole & (weight > 0.5)
    return found


def _strokes(chroma: list[Channel]) -> Array:
    apart = np.max([np.abs(each - cv2.medianBlur(each, STROKE)) for each in chroma], 0)
    thin = grown(apart > STROKE_COLOUR, 1)
    _, numbers, stats, _ = cv2.connectedComponentsWithStats(grown(thin, 1).view(np.uint8))
    long = np.asarray(stats)[:, 2:4].max(1) >= STROKE_LENGTH
    return np.asarray(long[numbers] & thin)


def _weighted(half: Channel, chroma: Sequence[Channel]) -> list[Channel]:
    return [half, *(fit(each, half.shape) * CHROMA_WEIGHT for each in chroma)]


def _calm(channels: list[Channel]) -> tuple[Array, Array]:
    """The numbered areas without a step, and each one's left, top, width, height and pixels."""
    square = np.ones((5, 5), np.uint8)
    swing = np.max([cv2.morphologyEx(each, cv2.MORPH_GRADIENT, square) for each in channels], 0)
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
    each_apart = [np.abs(each[box] - np.median(each[box][core])) for each in channels]
    luma, *colours = (np.median(each[core]) for each in each_apart)
    plain = np.interp(max(luma, max(colours, default=0) / COLOUR_RINGS), PLAIN, (1, 0))
    if not plain:
        return box, core, 0.0
    whole = grown(core, REACH)
    ring = np.max(each_apart, 0)[whole & ~grown(core, REACH - 1)]
    step = np.percentile(ring, ALL_ROUND) if ring.size else 0
    return box, whole, float(plain * np.interp(step, STANDS_OUT, (0, 1)))


def ruled(region: CellMask, channels: list[Channel], cell: int) -> bool:
    """Whether a level or upright edge runs along most of one side of the region, as on a banner."""
    return any(
        _ruled_across(region, half, cell) or _ruled_across(region.T, half.T, cell)
        for half in channels
    )


def _ruled_across(region: CellMask, half: Channel, cell: int) -> bool:
    step = np.abs(np.gradient(cv2.blur(half, (RUN, 1)), axis=0))
    crest = (step >= cv2.dilate(step, np.ones((APART, 1), np.uint8))) & (step > 0.5)
    # An edge that falls inside a row of pixels shows now above that row, and now below.
    crest = cv2.dilate(crest.view(np.uint8), np.ones((2, 1), np.uint8))
    outline = np.diff(region, axis=0, prepend=region[:1]).view(np.uint8)
    near = cv2.dilate(outline, np.ones((2 * RIM, 1), np.uint8))
    near[:RIM] = near[-RIM:] = 0
    near = fit(near.repeat(cell // 2, 0).repeat(cell // 2, 1), half.shape)
    length = max(region.any(0).sum(), region.any(1).sum()) * cell // 2
    return bool((crest * near).sum(1).max() > RULED * length)
