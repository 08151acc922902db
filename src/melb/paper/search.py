"""Crop search: the score of all m x m origins of the grid, from one pass over the picture.

A block's count depends only on where its corner lies. So the count is worked out once for every
pixel as a corner, and an origin's score is the mean over the corners of its grid.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from melb.imaging.arrays import WHITE, Array, full_scale
from melb.keys import Key
from melb.paper import entropy, transform
from melb.paper.partition import colours, custom_seeds, interval_of, mean_seeds
from melb.paper.scheme import Paper, coefficients_per_side, score_threshold
from melb.paper.statistics import critical_count, critical_green

ENTROPY_ORIGINS = 8
"""Entropy changes slowly with the origin, so it is measured at only this many origins a side."""

BAND_PIXELS = 1 << 21
"""Corners per pass, which bounds the memory on large pictures."""


def find_origin(colour: Array, key: Key, scheme: Paper) -> tuple[int, int]:
    """Left and top of the grid, by the scheme's strategy; the best score if none stops it."""
    passed, tested, strength = _tally(colour, key, scheme)
    scores = np.where(tested > 0, passed / np.maximum(tested, 1), -1)
    stops = np.zeros(scores.shape, bool)
    if scheme.search == "threshold":
        stops = scores > score_threshold(scheme)
    elif scheme.search == "test":
        stops = passed > critical_count(tested, scheme.alpha)
    best = np.where(scores == scores.max(), strength, -1)
    top, left = divmod(int((stops if stops.any() else best).argmax()), scheme.block)
    return left, top


def _tally(colour: Array, key: Key, scheme: Paper) -> tuple[Array, Array, Array]:
    """For each origin: green blocks, tested blocks, and the mean count, which breaks ties."""
    side = scheme.block
    rows, columns = len(colour) - side + 1, colour.shape[1] - side + 1
    counts = np.zeros((-(-rows // side) * side, -(-columns // side) * side), _count_type(scheme))
    step = max(side, BAND_PIXELS // columns)
    for top in range(0, rows, step):
        band = _corner_counts(colour[top : top + step + side - 1], key, scheme)
        counts[top : top + len(band), :columns] = band
    tested = np.zeros(counts.shape, bool)
    tested[:rows, :columns] = True
    if scheme.entropy_percentile is not None:
        _keep_high_entropy(tested, colour, side, scheme.entropy_percentile)
    green = tested & (counts > critical_green(scheme) * colour.shape[2])
    passed, tried, total = (
        values.reshape(-1, side, counts.shape[1] // side, side).sum((0, 2))
        for values in (green, tested, counts * tested)
    )
    return passed, tried, total / np.maximum(tried, 1)


def _count_type(scheme: Paper) -> type[np.unsignedinteger]:
    return np.uint16 if 3 * coefficients_per_side(scheme) ** 2 < 1 << 16 else np.uint32


def _corner_counts(colour: Array, key: Key, scheme: Paper) -> Array:
    """Green coefficients, over all channels, of the block with its corner at each pixel."""
    side = scheme.block
    shape = len(colour) - side + 1, colour.shape[1] - side + 1
    counts = np.zeros((scheme.keys, *shape), _count_type(scheme))
    for plane in cv2.split(colour):
        if scheme.seed is None:
            seeds = mean_seeds(_window_sums(plane, side) / side**2, scheme)
            distinct = np.flatnonzero(np.bincount((seeds - seeds.min()).ravel())) + seeds.min()
        else:
            seeds = custom_seeds(plane[..., None], scheme, 1)[..., 0]
            distinct = np.unique(seeds)
        for values, stride in _sliding_coefficients(plane, scheme):
            intervals = interval_of(values, scheme)
            for seed in distinct.tolist():
                mine = seeds == seed
                left, top, width, height = cv2.boundingRect(mine.view(np.uint8))
                corners = np.s_[top : top + height, left : left + width]
                span = side - stride
                needed = intervals[top : top + height + span, left : left + width + span]
                for number in range(scheme.keys):
                    green = colours(key, number, seed, scheme).astype(counts.dtype).take(needed)
                    across = _comb_sums(green.T, stride, side // stride).T
                    total = _comb_sums(across, stride, side // stride)
                    counts[number][corners] += total * mine[corners]
    return np.asarray(counts.max(0))


def _sliding_coefficients(plane: Array, scheme: Paper) -> Iterator[tuple[Array, int]]:
    """Each kind of LL coefficient at every pixel, and how far apart a block holds that kind."""
    if scheme.wavelet == "haar":
        cell = 1 << scheme.levels
        yield _window_sums(plane, cell) / cell, cell
        return
    levels, side = plane * (WHITE / full_scale(plane)), scheme.sub_block
    filters = transform.analysis_filters(scheme)
    for down in filters:
        for across in filters:
            values = cv2.sepFilter2D(levels, -1, across, down, anchor=(0, 0))
            yield values[: 1 - side, : 1 - side], side


def _window_sums(plane: Array, side: int) -> Array:
    """The sum, in grey levels, of the square with its corner at each pixel."""
    sums = cv2.boxFilter(plane, cv2.CV_64F, (side, side), anchor=(0, 0), normalize=False)
    return sums[: 1 - side, : 1 - side] * (WHITE / full_scale(plane))


def _comb_sums(values: Array, stride: int, teeth: int) -> Array:
    """values[i] + values[i + stride] + ... for `teeth` terms, by halving."""
    if teeth == 1:
        return values
    length = len(values) - (teeth - 1) * stride
    half = _comb_sums(values, stride, teeth // 2)
    total: Array = half[:length] + half[teeth // 2 * stride :][:length]
    return total + values[-length:] if teeth % 2 else total


def _keep_high_entropy(tested: Array, colour: Array, side: int, percentile: float) -> None:
    grey, step = entropy.grey_bytes(colour), -(-side // ENTROPY_ORIGINS)
    corners = tested.reshape(-1, side, tested.shape[1] // side, side)
    for top in range(0, min(side, len(grey) - side + 1), step):
        for left in range(0, min(side, grey.shape[1] - side + 1), step):
            entropies = entropy.block_entropies(grey[top:, left:], side)
            chosen = entropy.above_percentile(entropies, percentile)
            near = corners[: len(chosen), top : top + step, : chosen.shape[1], left : left + step]
            near &= chosen[:, None, :, None]
