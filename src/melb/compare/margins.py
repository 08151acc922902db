"""A plain frame round a picture is framing, even where it stands in for what was cropped away."""

import numpy as np

from melb.compare.reference import Probe, scaled
from melb.imaging.arrays import Array, Box

SIDE, NARROWEST = 600, 3
"""Samples: across the picture as it is looked at, and across a margin."""
LEVEL, PLAIN = 6.0, 0.99
"""A margin is level to within these grey levels, over this share of each of its lines."""
EDGED = 0.6
"""The share of each inner edge that must stand out, as a subject on a plain ground does not."""


def inside(picture: Probe) -> Box | None:
    """The box within margins of one level, on two opposite sides or on all four."""
    grey = picture.grey(scaled(picture.shape, min(1, SIDE / max(picture.shape))))
    differs = np.abs(grey - np.median(grey[:2, :2])) > LEVEL
    (left, right), (top, bottom) = _span(differs), _span(differs.T)
    inner = differs[top:bottom, left:right]
    if inner.shape == differs.shape or min(inner.shape) < 4 * NARROWEST:
        return None
    edges = [*(inner[:, [2, -3]].T if left else ()), *(inner[[2, -3]] if top else ())]
    if min(each.mean() for each in edges) < EDGED:
        return None
    zoom = np.tile(np.divide(picture.shape, grey.shape)[::-1], 2)
    left, top, right, bottom = np.rint(zoom * (left, top, right, bottom)).astype(int).tolist()
    return left, top, right, bottom


def _span(differs: Array) -> tuple[int, int]:
    """The columns between two margins, or else all."""
    busy, count = np.flatnonzero(differs.mean(0) > 1 - PLAIN), differs.shape[1]
    if len(busy) and min(busy[0], count - 1 - busy[-1]) >= NARROWEST:
        return int(busy[0]), int(busy[-1]) + 1
    return 0, count
