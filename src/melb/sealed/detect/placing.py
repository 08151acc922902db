"""Where a found mark's original lies, given a picture of it."""

import cv2
import numpy as np

from melb.imaging.filters import Channel, resized
from melb.imaging.geometry import Transform, shifting
from melb.sealed.detect import marks
from melb.sealed.detect.finding import Finding
from melb.sealed.format import constants as fmt
from melb.sealed.signal import cells

COARSE = 8
"""Plane pixels per sample."""


def original_in(mark: Finding, original: Channel, size: tuple[int, int]) -> Transform:
    """To the picture given. An intact seal gives it. Else the beacon does, up to whole tiles,
    and the content says which.

    `original` is its luma at any size, and `size` its width and height when it was marked.
    """
    by_the_seal, its_size = marks.from_original(mark)
    if its_size == size and mark.reading and mark.reading.intact:
        return by_the_seal
    frame = mark.frame
    rows, columns = (max(1, round(side / COARSE)) for side in fmt.plane_shape(*size[::-1]))
    before = _detail(resized(original, (rows, columns)))
    after = _detail(cells.means(frame.sample(frame.plane.half, 2), COARSE // 2))
    after *= frame.depth(COARSE, after.shape) > COARSE
    height, width = after.shape
    padded = cv2.copyMakeBorder(before, height, height, width, width, cv2.BORDER_CONSTANT)
    tile, (x, y) = fmt.TILE // COARSE, (each // COARSE for each in frame.origin)
    top, left = (y + height) % tile, (x + width) % tile
    likeness = cv2.matchTemplate(padded, after, cv2.TM_CCORR)[top::tile, left::tile]
    row, column = np.unravel_index(likeness.argmax(), likeness.shape)
    x, y = int(left + column * tile - width) * COARSE, int(top + row * tile - height) * COARSE
    return np.asarray(mark.to_picture @ shifting(-x, -y) @ marks.to_plane(size))


def _detail(grey: Channel) -> Channel:
    """With strong edges held back, so that a pasted one cannot outvote the rest."""
    return np.asarray(np.tanh((grey - cv2.GaussianBlur(grey, (0, 0), 2)) / 4), np.float32)
