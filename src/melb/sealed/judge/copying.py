"""Tell a beacon that was lifted from another picture from one that is merely worn.

A beacon is strong in the texture of the picture that it was made for, and faint in its skies. On
another picture it is as strong in the one as in the other.
"""

import cv2
import numpy as np

from melb.imaging.filters import Channel, fit
from melb.keys import Key
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.format.versions import V1
from melb.sealed.search.frame import Frame
from melb.sealed.signal import cells, tiles
from melb.sealed.signal.whitening import decimate, detail

LOUD = 0.45
"""Grey levels of beacon, which no calm part of its own picture has at the usual strength."""
SKY = 1.0
"""The busyness below which a cell holds little but the beacon itself."""
AS_STRONG = 0.65
"""The calmest third's amplitude over the busiest third's. A beacon at home has 0.2 to 0.5."""
VARIED = 1.7
"""How much busier the one third must be than the other for this to tell anything."""


def looks_copied(frame: Frame, key: Key, payload: Payload) -> bool:
    spectrum = beacon.symbols(key, payload)[0]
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
    alike = busy > VARIED * calm and in_calm > AS_STRONG * in_busy
    in_a_sky = calm < SKY and payload.version != V1  # which did not spare skies
    return bool(in_calm > LOUD * payload.version.steps[payload.step] and (alike or in_a_sky))
