"""Signs, in the pixels themselves, of filters that break the seal in patches."""

import numpy as np

from melb.sealed.kinds import Colour
from melb.sealed.plane import Plane, grey_levels

PALETTE = 256
ROWS_SAMPLED = 200
TEXTURE = (3, 20)
"""Grey levels between neighbours in a photograph's texture. Lettering has higher steps."""
STREAKED, FEW_PAIRS = 2.5, 20
"""Ties per near miss: about 1 in a photograph, and over 4 after a median."""


def filtered(plane: Plane) -> bool:
    return _has_palette(plane) or _streaks(plane.colour) > STREAKED


def _has_palette(plane: Plane) -> bool:
    """Whether the picture is in colour, and yet has no more colours than a palette holds."""
    if not plane.coloured:
        return False
    some = grey_levels(plane.sparse[::2, ::2]).astype(np.int32) @ [1 << 16, 1 << 8, 1]
    return len(np.unique(some[::8])) <= PALETTE and len(np.unique(some)) <= PALETTE


def _streaks(colour: Colour) -> float:
    """A filter that picks a neighbour's value, as a median does, leaves ties even in texture."""
    rows = grey_levels(colour[:: len(colour) // ROWS_SAMPLED + 1, :, colour.shape[2] // 2])
    steps = np.abs(np.diff(rows))
    textured = (steps > TEXTURE[0]) & (steps < TEXTURE[1])
    middle = steps[:, 1:-1][textured[:, :-2] & textured[:, 2:]]
    ties, near_misses = (middle == 0).sum(), (np.abs(middle - 1.5) < 1).sum() / 4
    return float(ties / (near_misses + FEW_PAIRS))
