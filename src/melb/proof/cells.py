"""Measure a picture's cells where a layout puts them, and their agreement with a pattern: z.

The levels and weights owe nothing to the pattern's offsets. The bound asks no more of them.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import cv2
import numpy as np

from melb.imaging.arrays import WHITE, Array, full_scale
from melb.imaging.geometry import corners, moved, scaling, shifting, tangent
from melb.imaging.taps import reduced
from melb.proof.layout import LEVELS, Layout, shape_of, to_picture, toned
from melb.proof.pattern import Pattern

MARGIN = 2
"""Cells round the box that its kernels reach into."""
LEAST_PIXELS, BLOCKS, LARGEST_SIDE = 2, 6, 32_000
"""Along a cell's side: the least pixels, and the least blocks to which more are averaged."""
SMOOTH_BELOW = 2.9
"""The busyness below which a cell is read with half the period. That fits both of the combs."""
FINER = 16
"""The tone curve is looked up in so many steps to a grey level."""
STRIP = 64
"""Rows that are sampled at a time."""


class Cells(NamedTuple):
    level: Array
    contrast: Array
    busyness: Array
    inside: Array
    """Whether the centre lies in the picture."""

    @property
    def teeth(self) -> Array:
        return np.where(self.busyness < SMOOTH_BELOW, 2, 1)

    def angles(self, pattern: Pattern) -> Array:
        """Nought for a level that lies just where the pattern puts it."""
        return np.asarray(2 * np.pi * self.teeth * (self.level / pattern.period - pattern.offset))

    def weights(self, pattern: Pattern, layout: Layout) -> Array:
        """The agreement that the layout's noise would leave. The greatest is 1, if any counts."""
        busy = layout["noise where busy"] * self.contrast / 1024
        flat = layout["noise where flat"] / 16 / (1 + self.contrast**2)
        variance = (layout["noise"] / 16) ** 2 + busy**2 + flat**2
        loss = 2 * variance * (np.pi * self.teeth / pattern.period) ** 2
        counted = self.inside & pattern.public
        return np.where(counted, np.exp(-(loss - loss[counted].min(initial=1e9)).clip(0, 50)), 0)

    def z(self, pattern: Pattern, layout: Layout) -> float:
        weights = self.weights(pattern, layout)
        agreement = (weights * np.cos(self.angles(pattern))).sum()
        return float(agreement / np.sqrt(max((weights**2).sum(), 1) / 2))


class Sampler:
    def __init__(self, colour: Array, cell: int) -> None:
        """`colour` is rows x columns x 1 or 3. A cell has `cell` pixels of the mark's plane."""
        self._colour, self._cell, self._blocks = colour, cell, dict[int, Array]()

    def fits(self, layout: Layout) -> bool:
        """Whether the box lies about the picture, and its cells are large enough to measure."""
        longest, pixels = max(self._colour.shape), _pixels_of_a_cell(layout)
        outline = moved(to_picture(layout), corners(shape_of(layout)))
        near = -longest <= outline.min() and outline.max() <= 2 * longest
        sides = np.array(self._colour.shape[:2]) // _block(pixels)
        return bool(
            near and pixels >= LEAST_PIXELS and 0 < sides.min() <= sides.max() < LARGEST_SIDE
        )

    def cells(self, layout: Layout, *, roughly: bool = False) -> Cells:
        """`roughly` is quicker, for a search. Its z differs a little between releases of OpenCV."""
        luma, count = self._luma(layout, _warped_roughly if roughly else _warped)
        inner = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
        level = _levels(_levels(luma, count).T, count).T
        curvature = cv2.Laplacian(np.ascontiguousarray(level), -1, borderType=cv2.BORDER_REFLECT)
        level = (level - curvature * layout["sharpness"] / 1024).clip(*LEVELS)
        mean, square = (cv2.GaussianBlur(_means(e, count), (3, 3), 0.8) for e in (luma, luma**2))
        contrast = np.sqrt((square - mean**2).clip(0))[inner]
        x, y = centres(layout)
        inside = (x >= 0) & (y >= 0) & (x < self._colour.shape[1]) & (y < len(self._colour))
        return Cells(level, contrast, self._busyness(luma, count)[inner], inside)

    def _luma(self, layout: Layout, warp: Callable[..., Array]) -> tuple[Array, int]:
        """As it is said to have been sealed, over the box and its margin; and samples to a cell."""
        pixels = _pixels_of_a_cell(layout)
        block = _block(pixels)
        count = max(round(pixels / block + 0.25), 4)
        to_cells = shifting(-MARGIN, -MARGIN) @ scaling(1 / count) @ shifting(0.5, 0.5)
        to_blocks = shifting(-0.5, -0.5) @ scaling(1 / block) @ to_picture(layout) @ to_cells
        size = [(side + 2 * MARGIN) * count for side in shape_of(layout)[::-1]]
        samples = warp(self._in_blocks(block), to_blocks, size)
        ramp = np.arange(WHITE * FINER + 1) / FINER
        curve = toned(ramp[::-1] if layout["negative"] else ramp, layout)
        levels = curve.take((samples * FINER + 0.5).astype(np.intp), mode="clip")
        if levels.ndim == 2:
            return levels, count
        return levels @ np.array([0.299, 0.587, 0.114])[:: -1 if layout["swapped"] else 1], count

    def _in_blocks(self, side: int) -> Array:
        if side not in self._blocks:
            rows, columns = (each // side for each in self._colour.shape[:2])
            whole = self._colour[: rows * side, : columns * side]
            levels = reduced(whole, (rows, columns), mixed=False) * (WHITE / full_scale(whole))
            self._blocks[side] = np.nan_to_num(levels.clip(0, WHITE))
        return self._blocks[side]

    def _busyness(self, luma: Array, count: int) -> Array:
        side = self._cell // 2
        size = [each // count * side for each in luma.shape[::-1]]
        half = cv2.resize(luma, size, interpolation=cv2.INTER_AREA)
        band = cv2.GaussianBlur(half, (5, 5), 0.7) - cv2.GaussianBlur(half, (13, 13), 2)
        own = np.sqrt(_means(band**2, side))
        return np.asarray(np.maximum(np.sqrt(own * cv2.erode(own, np.ones((3, 3)))), 0.4 * own))


def centres(layout: Layout) -> Array:
    """2 x rows x columns: each cell's x and y in the picture."""
    row, column = np.indices(shape_of(layout)) + 0.5
    x, y, distance = np.tensordot(to_picture(layout), [column, row, np.ones_like(row)], 1)
    return np.array([x / distance, y / distance])


def _warped(values: Array, to_values: Array, size: list[int]) -> Array:
    """Sampled bilinearly, and mirrored at the edges."""
    flat = values.reshape(*values.shape[:2], -1)
    samples = np.zeros((*size[::-1], flat.shape[2]), np.float32)
    for top in range(0, size[1], STRIP):
        down, across = np.ogrid[top : min(top + STRIP, size[1]), : size[0]]
        x, y, far = (a * across + b * down + c for a, b, c in to_values)
        beside = _neighbours(x / far, flat.shape[1]), _neighbours(y / far, len(flat))
        for (column, one), (row, other) in product(*beside):
            samples[top : top + STRIP] += flat[row, column] * (one * other)[..., None]
    return samples[..., 0] if flat.shape[2] == 1 else samples


def _neighbours(at: Array, count: int) -> list[tuple[Array, Array]]:
    """The pixel on each side, with its weight."""
    at = (at + 0.5) % (2 * count)
    at = (np.minimum(at, 2 * count - at) - 0.5).clip(0, count - 1)
    low = at.astype(np.intp)
    share = (at - low).astype(np.float32)
    return [(low, 1 - share), (np.minimum(low + 1, count - 1), share)]


def _warped_roughly(values: Array, to_values: Array, size: list[int]) -> Array:
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpPerspective(values, to_values, size, flags=flags, borderMode=cv2.BORDER_REFLECT)


def _pixels_of_a_cell(layout: Layout) -> float:
    middle = tangent(to_picture(layout), layout["columns"] / 2, layout["rows"] / 2)
    return float(np.sqrt(abs(np.linalg.det(middle))))


def _block(pixels: float) -> int:
    return max(int(pixels / BLOCKS), 1)


def _means(values: Array, side: int) -> Array:
    return np.asarray(values.reshape(len(values) // side, side, -1, side).mean((1, 3)))


def _levels(values: Array, count: int) -> Array:
    """Down the rows, under the Catmull-Rom kernel. The margin goes."""
    span = 2 * MARGIN + 1
    t = np.abs((np.arange(span * count) + 0.5) / count - span / 2).clip(0, 2)
    kernel = np.where(t < 1, (1.5 * t - 2.5) * t * t + 1, ((2.5 - 0.5 * t) * t - 4) * t + 2)
    parts = (kernel / kernel.sum()).reshape(span, count) @ values.reshape(
        -1, count, values.shape[1]
    )
    return np.asarray(sum(parts[n : len(parts) - span + 1 + n, n] for n in range(span)))
