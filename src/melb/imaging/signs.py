"""Signs, in the pixels themselves, of filters that change a picture in patches."""

import numpy as np

from melb.imaging.filters import Colour, grey_levels

PALETTE = 256
ROWS_SAMPLED, PIXELS_SAMPLED = 200, 100_000
TEXTURE = (3, 20)
"""Grey levels between neighbours in a photograph's texture. Lettering has higher steps."""
STREAKED, FEW_PAIRS = 2.5, 20
"""Ties per near miss: about 1 in a photograph, and over 4 after a median."""


def filtered(colour: Colour) -> bool:
    """Whether it has been through a palette or a median."""
    return _has_palette(colour) or _streaks(colour) > STREAKED


def _has_palette(colour: Colour) -> bool:
    """Whether the picture is in colour, and yet has no more colours than a palette holds."""
    step = max(2, round((colour[..., 0].size / PIXELS_SAMPLED) ** 0.5))
    picked = colour[::step, ::step]
    if (picked[::2, ::2] == picked[::2, ::2, :1]).all():
        return False
    few_then_all = (grey_levels(each).astype(np.int32) for each in (picked[::3, ::3], picked))
    return all(len(np.unique(each @ [1 << 16, 1 << 8, 1])) <= PALETTE for each in few_then_all)


def _streaks(colour: Colour) -> float:
    """A filter that picks a neighbour's value, as a median does, leaves ties even in texture."""
    rows = grey_levels(colour[:: len(colour) // ROWS_SAMPLED + 1, :, colour.shape[2] // 2])
    steps = np.abs(np.diff(rows))
    textured = (steps > TEXTURE[0]) & (steps < TEXTURE[1])
    middle = steps[:, 1:-1][textured[:, :-2] & textured[:, 2:]]
    ties, near_misses = (middle == 0).sum(), (np.abs(middle - 1.5) < 1).sum() / 4
    return float(ties / (near_misses + FEW_PAIRS))
