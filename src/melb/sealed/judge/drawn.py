"""What the pixels show of things drawn on a picture: plain patches, and ruled edges.

Both work on channels at half the plane's size, and need no key.
"""

import cv2
import numpy as np

from melb.sealed import cells
from melb.sealed.judge.regions import grown
from melb.sealed.kinds import CellMask, Channel, PerCell
from melb.sealed.plane import fit

CALM = 14.0
"""Grey levels that a patch may swing within 5 pixels, as a codec rings."""
PLAIN = (0.45, 0.85)
"""Grey levels between its usual pixel and its median: where it counts in full, and not at all."""
CORE, COMPACT = (12, 500), 0.6
"""Pixels in a patch's calm core, and the share of its box that they fill. The seal needs no help
with a larger one."""
REACH, ALL_ROUND, STANDS_OUT = 5, 20, (6.0, 30.0)
"""This many pixels from the core, at this percentile, it must differ by these grey levels."""

RUN, APART, RULED = 15, 9, 0.6
"""A ruled edge, smoothed along this many pixels, is the highest step within this many, along this
share of its length. By chance it is about a quarter."""
RIM = 3
"""Cells inside a region's outline within which the edge that broke its seal lies."""


def patches(half: Channel, cell: int, shape: tuple[int, ...]) -> PerCell:
    """Small patches of one colour that stand out all round. They share a total of at most 1."""
    swing = cv2.morphologyEx(half, cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8))
    _, numbers, stats, _ = cv2.connectedComponentsWithStats(
        (swing < CALM).view("u1"), None, None, None, 4
    )
    x, y, width, height, area = np.asarray(stats).T
    likely = (area >= CORE[0]) & (area <= CORE[1]) & (area >= COMPACT * width * height)
    margin = np.min([x, y, half.shape[1] - x - width, len(half) - y - height], 0)
    found = np.zeros(half.shape, np.float32)
    for each in np.flatnonzero(likely & (margin >= REACH + cell // 2)):
        box = np.s_[
            y[each] - REACH : y[each] + height[each] + REACH,
            x[each] - REACH : x[each] + width[each] + REACH,
        ]
        core = numbers[box] == each
        apart = np.abs(half[box] - np.median(half[box][core]))
        if plain := np.interp(np.median(apart[core]), PLAIN, (1, 0)):
            whole = grown(core, REACH)
            step = np.percentile(apart[whole & ~grown(core, REACH - 1)], ALL_ROUND)
            found[box] += whole * (plain * np.interp(step, STANDS_OUT, (0, 1)) / whole.sum())
    shares = fit(cells.means(found, cell // 2), shape) * (cell // 2) ** 2
    return np.asarray(shares / max(float(shares.sum()), 1))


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
