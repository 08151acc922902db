"""A chat or a profile shows a picture with rounded corners. That is framing, and no edit."""

import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import numbered

PLAIN, STRAYS = 12.0, 0.1
"""What lies beyond the arc is of one colour to within these levels, but for this share."""
NEAR, FILLED = 3, 1 / 3
"""A region is a corner's if it comes within these samples of the corner of what is seen, and fills
this share of what the smallest arc round it cuts off."""
BLUR, FEWEST = 1.5, 4
"""Samples on either side of the arc, in which the two mix; and those beyond that tell a colour."""


def rounded(differing: Array, seen: Array, colours: Array, x: Array, y: Array) -> Array:
    """Those of the `differing` samples that rounded corners have cut off.

    `x` and `y` are each sample's place in the picture, in samples.
    """
    cut = np.zeros_like(differing)
    if not (differing & seen).any():
        return cut
    numbers = numbered(differing)[seen]
    x, y, colours = x[seen], y[seen], colours[seen]
    for a in (x - x.min(), x.max() - x):
        for b in (y - y.min(), y.max() - y):
            tip = numbers[a + b < (a + b).min() + NEAR]
            if not tip.any():
                continue
            own = np.isin(numbers, tip[tip > 0])
            radius = float(np.percentile(_radius(a[own] - BLUR, b[own] - BLUR), 97))
            beyond = _radius(a + BLUR, b + BLUR) < radius
            if radius > 0.55 * min(np.ptp(x), np.ptp(y)):
                continue
            too_small_to_test = beyond.sum() < FEWEST
            if too_small_to_test or (own[beyond].mean() > FILLED and _is_plain(colours[beyond])):
                cut[seen] |= own
    return cut


def _radius(a: Array, b: Array) -> Array:
    """Of the arc that passes through a place so far from the two edges."""
    a, b = a.clip(0), b.clip(0)
    return np.asarray(a + b + np.sqrt(2 * a * b))


def _is_plain(colours: Array) -> bool:
    return bool((np.abs(colours - np.median(colours, 0)).max(1) > PLAIN).mean() < STRAYS)
