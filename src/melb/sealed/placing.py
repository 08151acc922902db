"""Where a found mark's original lies, given a picture of it."""

import cv2
import numpy as np

from melb.imaging.filters import Channel, resized
from melb.imaging.geometry import Transform, shifting
from melb.sealed import cells, reporting
from melb.sealed.finding import Finding
from melb.sealed.format import constants as fmt

COARSE = 8
"""Plane pixels per sample."""


def from_original(mark: Finding, original: Channel, size: tuple[int, int]) -> Transform:
    """To the picture given. The beacon gives it up to whole tiles, and the content says which.

    `original` is its luma at any size, and `size` its width and height when it was marked.
    """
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
    return np.asarray(mark.to_picture @ shifting(-x, -y) @ reporting.to_plane(size))


def _detail(grey: Channel) -> Channel:
    """With strong edges held back, so that a pasted one cannot outvote the rest."""
    return np.asarray(np.tanh((grey - cv2.GaussianBlur(grey, (0, 0), 2)) / 4), np.float32)
