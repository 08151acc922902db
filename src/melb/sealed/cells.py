"""The seal's wavelet-like LL band: one smooth, weighted mean of luma for each cell.

The weights are the Catmull-Rom kernel, four cells wide. It is nearly orthogonal to its
neighbours, like CDF 9/7, but half as wide, so that an edit or a crop spoils fewer cells.
"""

from functools import cache

import cv2
import numpy as np

from melb.arrays import Array
from melb.sealed.plane import fit, halve

_UNDO_BLUR = np.array([0.009, -0.035, 0.111, -0.224, 1.278, -0.224, 0.111, -0.035, 0.009], "f4")
"""Roughly the inverse of `spread` followed by `levels`; the embedder's loop corrects the rest."""


def count(shape: tuple[int, ...], cell: int) -> tuple[int, int]:
    return -(-shape[0] // cell), -(-shape[1] // cell)


@cache
def _kernel(cell: int, derivative: int) -> Array:
    """4 x cell. With a derivative, it gives the level of that derivative of the picture."""
    t = np.abs(np.arange(4 * cell) + 0.5 - 2 * cell) / cell
    weights = np.where(t < 1, (1.5 * t - 2.5) * t * t + 1, ((2.5 - 0.5 * t) * t - 4) * t + 2) / cell
    if derivative:
        weights = np.convolve(weights, [-0.5, 0, 0.5] if derivative == 1 else [1, -2, 1], "same")
        weights -= weights.mean()
    return weights.reshape(4, cell).astype(np.float32)


def _down(values: Array, cell: int, derivative: int) -> Array:
    """Filter and decimate down the columns, and transpose."""
    cells, before = -(-len(values) // cell), 3 * cell // 2
    after = (cells + 3) * cell - before - len(values)
    padded = cv2.copyMakeBorder(values, before, after, 0, 0, cv2.BORDER_REFLECT)
    parts = _kernel(cell, derivative) @ padded.reshape(cells + 3, cell, -1)
    return cv2.transpose(parts[:-3, 0] + parts[1:-2, 1] + parts[2:-1, 2] + parts[3:, 3])


def levels(luma: Array, cell: int, across: int = 0, down: int = 0) -> Array:
    """The level of each cell, or of a derivative (per pixel) of the picture there."""
    return _down(_down(luma, cell, down), cell, across)


def spread(changes: Array, cell: int, shape: tuple[int, ...]) -> Array:
    """A smooth plane whose `levels` are close to `changes`."""
    sharp = cv2.sepFilter2D(changes, -1, _UNDO_BLUR, _UNDO_BLUR, borderType=cv2.BORDER_REFLECT)
    return fit(cv2.resize(sharp, None, fx=cell, fy=cell, interpolation=cv2.INTER_CUBIC), shape)


def means(values: Array, cell: int) -> Array:
    """The plain mean over each cell; the last row and column repeat to fill theirs."""
    rows, columns = count(values.shape, cell)
    values = fit(values, (rows * cell, columns * cell))
    while len(values) > rows:
        values = halve(values)
    return values


def deviations(luma: Array, cell: int) -> Array:
    """The standard deviation of luma inside each cell."""
    return np.asarray(np.sqrt((means(luma * luma, cell) - means(luma, cell) ** 2).clip(0)))


def texture(deviation: Array) -> Array:
    """The least deviation among a cell and its neighbours, so that an edge is not texture."""
    return cv2.erode(deviation, np.ones((3, 3), np.uint8))
