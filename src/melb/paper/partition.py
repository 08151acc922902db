"""Seeds, and the red and green intervals that a key and a seed choose."""

import math
import operator
import struct
from dataclasses import dataclass

import numpy as np

from melb.errors import BadOption
from melb.imaging.arrays import WHITE, Array, full_scale
from melb.keys import Key, stream
from melb.paper.scheme import Paper, coefficients_per_side

NUDGE = 1e-7
"""Added before flooring, so that a coefficient on an interval's edge falls on the same side
whichever way it was computed."""


def mean_seeds(means: Array, scheme: Paper) -> Array:
    """Algorithm 3: the mean, in grey levels, as a count of rounding steps."""
    return np.asarray(np.floor(means / scheme.seed_step + (0.5 + NUDGE)), np.int64)


def custom_seeds(colour: Array, scheme: Paper, stride: int) -> Array:
    """The caller's seed function on each channel of the block at every `stride`-th position."""
    assert scheme.seed is not None
    levels = colour * (WHITE / full_scale(colour))
    windows = np.lib.stride_tricks.sliding_window_view(levels, (scheme.block,) * 2, (0, 1))
    blocks = windows[::stride, ::stride]
    seeds = np.empty(blocks.shape[:3], np.int64)
    for index in np.ndindex(seeds.shape):
        seed = scheme.seed(blocks[index])
        try:
            seeds[index] = operator.index(seed)
        except (TypeError, OverflowError):
            raise BadOption(f"seed must return a signed 64-bit integer, not {seed!r}.") from None
    return seeds


def block_sums(values: Array, scheme: Paper) -> Array:
    """Add up a value per coefficient into a value per block and channel."""
    side = coefficients_per_side(scheme)
    rows, columns, channels = values.shape
    by_row = values.reshape(rows // side, side, -1).sum(1)
    return np.asarray(by_row.reshape(rows // side, columns // side, side, channels).sum(2))


def per_coefficient(values: Array, scheme: Paper) -> Array:
    """Repeat a value per block for each of its coefficients."""
    side = coefficients_per_side(scheme)
    return values.repeat(side, 1).repeat(side, 0)


def block_seeds(colour: Array, coefficients: Array, scheme: Paper) -> Array:
    """A seed per block and channel. In any wavelet the mean LL is 2**d times the mean pixel."""
    if scheme.seed is not None:
        return custom_seeds(colour, scheme, scheme.block)
    count = coefficients_per_side(scheme) ** 2 << scheme.levels
    return mean_seeds(block_sums(coefficients, scheme) / count, scheme)


def interval_count(scheme: Paper) -> int:
    return math.ceil(2 * scheme.limit / scheme.interval)


def interval_of(coefficients: Array, scheme: Paper) -> Array:
    """Number the intervals from 1. Number 0 lies below -r, and the last from r upwards."""
    index = (coefficients + (scheme.limit + scheme.interval + NUDGE)) / scheme.interval
    index[coefficients >= scheme.limit - NUDGE] = interval_count(scheme) + 1
    return np.maximum(index, 0, out=index).astype(np.intp)


def colours(key: Key, number: int, seed: int, scheme: Paper) -> Array:
    """The sequence S of the `number`-th key: true for green, indexed by `interval_of`."""
    count = interval_count(scheme)
    raw = stream(key, "paper/1/intervals", -(-count // 8), struct.pack(">Hq", number, seed))
    green = np.ones(count + 2, bool)
    green[1:-1] = np.unpackbits(np.frombuffer(raw, np.uint8), count=count)
    return green


@dataclass(frozen=True)
class Partition:
    """The colouring of every block of a picture."""

    green: Array
    """One row of `colours` for each pair of key and seed in use."""
    row_start: Array
    """For each coefficient, where its row starts in the flattened table."""
    scheme: Paper

    def holds(self, coefficients: Array) -> Array:
        """Which coefficients are green."""
        return self.green.take(self.row_start + interval_of(coefficients, self.scheme))


def partition(key: Key, numbers: Array | int, seeds: Array, scheme: Paper) -> Partition:
    """`numbers` says which of the K keys each block uses."""
    distinct, which = np.unique(seeds, return_inverse=True)
    pairs, rows = np.unique(which.reshape(seeds.shape) * scheme.keys + numbers, return_inverse=True)
    green = np.stack(
        [
            colours(key, pair % scheme.keys, int(distinct[pair // scheme.keys]), scheme)
            for pair in pairs.tolist()
        ]
    )
    starts = per_coefficient(rows.reshape(seeds.shape) * green.shape[1], scheme)
    return Partition(green, starts, scheme)
