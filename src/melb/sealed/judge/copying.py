"""Tell a beacon that was lifted from another picture from one that is merely worn.

A beacon is strong in the texture of the picture that it was made for, and faint in its skies. On
another picture it is as strong in the one as in the other.
"""

import cv2
import numpy as np

from melb.sealed import cells, tiles
from melb.sealed.find.frame import Frame
from melb.sealed.format import constants as fmt
from melb.sealed.kinds import Channel, Spectrum
from melb.sealed.plane import fit
from melb.sealed.whitening import decimate, detail

LOUD = 0.45
"""Grey levels of beacon, which no calm part of its own picture has at the usual strength."""
AS_STRONG = 0.7
"""The calmest third's amplitude over the busiest third's. A beacon at home has 0.2 to 0.5."""
VARIED = 1.7
"""How much busier the one third must be than the other for this to tell anything."""


def looks_copied(frame: Frame, spectrum: Spectrum) -> bool:
    """`spectrum` is the luma beacon's."""
    small = decimate(frame.luma)
    shape = cells.count(frame.shape, fmt.CELL)
    inside = frame.depth(fmt.CELL, shape) > fmt.CELL
    if not inside.any():
        return False
    busyness = cells.busyness(small, fmt.CELL, shape)
    calm, busy = np.percentile(busyness[inside], (33, 67))
    tile = tiles.draw(tiles.shifted(spectrum, 0, *frame.origin), 0, tiles.SAMPLED[0])
    seen, pattern = detail(small), detail(tiles.repeat(tile, small.shape))
    weight = 1 / (cv2.blur(seen * seen, (7, 7)) + 1)

    def per_cell(values: Channel) -> Channel:
        return fit(cells.means(values * pattern * weight, fmt.CELL // 2), shape)

    shared, power = per_cell(seen), per_cell(pattern)
    in_calm, in_busy = (
        shared[inside & third].sum() / (power[inside & third].sum() + 1e-9)
        for third in (busyness <= calm, busyness >= busy)
    )
    return bool(busy > VARIED * calm and in_calm > max(LOUD, AS_STRONG * in_busy))
