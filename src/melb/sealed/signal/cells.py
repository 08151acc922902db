"""The seal's wavelet-like LL band: one smooth, weighted mean of luma for each cell.

The weights are the Catmull-Rom kernel, four cells wide. It is nearly orthogonal to its
neighbours, like CDF 9/7, but half as wide, so that an edit or a crop spoils fewer cells.
"""

from functools import lru_cache

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, fit
from melb.imaging.taps import Taps, blocks, mirrored, resampled, strided
from melb.sealed.kinds import PerCell

_UNDO_BLUR = np.array([0.009, -0.035, 0.111, -0.224, 1.278, -0.224, 0.111, -0.035, 0.009], "f4")
"""Roughly the inverse of `spread` followed by `levels`; the embedder's loop corrects the rest."""


_BUSY_BAND = ((5, 0.7), (13, 2.0))
"""Two Gaussians, as taps and deviation in half-plane pixels, whose difference is the band."""
_LONE_EDGE = 0.4
"""The least share of its own band that counts for a cell. It gives the wide comb to a step of
some 50 grey levels, and so to the rim of most things that are drawn on a picture."""


def count(shape: tuple[int, ...], cell: int) -> tuple[int, int]:
    return -(-shape[0] // cell), -(-shape[1] // cell)


def _catmull_rom(offsets: Array) -> Array:
    t = np.minimum(np.abs(offsets), 2)
    return np.where(t < 1, (1.5 * t - 2.5) * t * t + 1, ((2.5 - 0.5 * t) * t - 4) * t + 2)


@lru_cache(maxsize=64)
def _kernels(pixels: int, cell: int, derivative: int) -> Taps:
    """Along one axis. With a derivative, they give the level of that derivative of the picture."""
    weights = _catmull_rom((np.arange(4 * cell) + 0.5 - 2 * cell) / cell) / cell
    if derivative:
        weights = np.convolve(weights, [-0.5, 0, 0.5] if derivative == 1 else [1, -2, 1], "same")
        weights -= weights.mean()
    return strided(pixels, cell, weights)


def levels(luma: Channel, cell: int, across: int = 0, down: int = 0) -> PerCell:
    """The level of each cell, or of a derivative (per pixel) of the picture there."""
    return resampled(luma, _kernels(len(luma), cell, down), _kernels(luma.shape[1], cell, across))


def kernels_at(centres: Array, side: float, pixels: int) -> Taps:
    """Along one axis, for cells of any side at any centres.

    Laid on the pixels as they are, they spare the errors that interpolation makes along edges.
    """
    reach = int(2 * side) + 1
    places = np.floor(centres).astype(np.intp)[:, None] + np.arange(-reach, reach + 1)
    weights = _catmull_rom((places + 0.5 - centres[:, None]) / side)
    return Taps(mirrored(places, pixels), weights / weights.sum(1, keepdims=True))


def spread(changes: PerCell, cell: int, shape: tuple[int, ...]) -> Channel:
    """A smooth plane whose `levels` are close to `changes`."""
    sharp = cv2.sepFilter2D(changes, -1, _UNDO_BLUR, _UNDO_BLUR, borderType=cv2.BORDER_REFLECT)
    return fit(cv2.resize(sharp, None, fx=cell, fy=cell, interpolation=cv2.INTER_CUBIC), shape)


def means(values: Array, cell: int) -> PerCell:
    """The plain mean over each cell, of a channel or of the luma of red, green and blue."""
    values = values[..., 0] if values.shape[2:] == (1,) else values
    return resampled(values, blocks(len(values), cell), blocks(values.shape[1], cell))


def deviations(luma: Channel, cell: int) -> PerCell:
    """The standard deviation of luma inside each cell."""
    return np.asarray(np.sqrt((means(luma * luma, cell) - means(luma, cell) ** 2).clip(0)))


def texture(deviation: PerCell) -> PerCell:
    """The least deviation among a cell and its neighbours, so that an edge is not texture."""
    return cv2.erode(deviation, np.ones((3, 3), np.uint8))


def busyness(half: Channel, cell: int, shape: tuple[int, ...]) -> PerCell:
    """Grey levels of the texture that hides a cell's move, from luma at half the plane's size.

    The band leaves out slopes, and the grain that compression takes. The mean in logarithms with
    the calmest neighbour discounts a lone edge.
    """
    fine, coarse = (cv2.GaussianBlur(half, (side, side), sigma) for side, sigma in _BUSY_BAND)
    band = fine - coarse
    size = fit(np.sqrt(means(band * band, cell // 2)), shape)
    return np.asarray(np.maximum(np.sqrt(size * texture(size)), size * _LONE_EDGE))
