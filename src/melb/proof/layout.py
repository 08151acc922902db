"""How a seal is said to lie on a picture. These numbers are all that a claimant can choose."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from melb.imaging.arrays import WHITE, Array
from melb.imaging.geometry import Transform

Layout: TypeAlias = Mapping[str, float]
"""A value for each of LIMITS. In a proof they are whole numbers."""

KNOTS = tuple(f"knot {level}" for level in range(0, 257, 32))
PLACING = ("x", "y", "across x", "across y", "down x", "down y")
TILTS = ("tilt across", "tilt down")
LIMITS = {
    **dict.fromkeys(("top", "left"), (0, 1600)),
    **dict.fromkeys(("rows", "columns"), (8, 1600)),
    **dict.fromkeys(PLACING, (-(2**25), 2**25)),
    **dict.fromkeys(TILTS, (-6000, 6000)),
    **dict.fromkeys(("negative", "swapped"), (0, 1)),
    "gamma": (-2048, 2048),
    "gain": (-1536, 6144),
    "offset": (-4096, 4096),
    **dict.fromkeys(KNOTS, (-256, 256)),
    "sharpness": (-128, 128),
    **dict.fromkeys(("noise", "noise where busy", "noise where flat"), (0, 63)),
}
MOST_CELLS = 110_000
PER_PIXEL, PER_TILT = 16, 16384
PER_OCTAVE, PER_GAIN, PER_OFFSET, PER_KNOT = 1024, 2048, 8, 4
"""Units of the fields."""
LEVELS = (-64.0, 320.0)
"""Every level is held within these, or a huge one could round the seal's offsets away."""


def shape_of(layout: Layout) -> tuple[int, int]:
    return int(layout["rows"]), int(layout["columns"])


def to_picture(layout: Layout) -> Transform:
    """From cells, counted from the corner of the box, to pixels."""
    x, y, *sides = (layout[name] / PER_PIXEL for name in PLACING)
    tilts = np.array([layout[name] for name in TILTS]) / PER_TILT
    linear = np.reshape(sides, (2, 2)).T + np.outer((x, y), tilts)
    of_the_box = np.vstack([np.c_[linear, (x, y)], [*tilts, 1]])
    return np.asarray(of_the_box / [layout["columns"], layout["rows"], 1])


def toned(levels: Array, layout: Layout) -> Array:
    """The grey levels that these are said to have been when they were sealed."""
    bent = WHITE * (levels.clip(0, WHITE) / WHITE) ** 2 ** (layout["gamma"] / PER_OCTAVE)
    knots = np.interp(levels, np.arange(0, 257, 32), [layout[name] for name in KNOTS]) / PER_KNOT
    line = bent * (1 + layout["gain"] / PER_GAIN) + layout["offset"] / PER_OFFSET
    return np.asarray((line + knots).clip(*LEVELS))
