"""Turn the picture down wherever it would drown the beacon.

Each small window is split into frequencies, and each frequency is divided by its own local power.
An edge then silences only the carriers that run along it, which is worth about 2 dB over dividing
by the local variance.
"""

from functools import cache, lru_cache

import cv2
import numpy as np

from melb import kernels
from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, fit
from melb.imaging.taps import Taps, resampled, strided

WINDOW = 8
HOP = WINDOW // 2
BAND = (0.10, 0.46)
"""Cycles per pixel that pass. Channels are sampled so that their carriers fall inside."""
POOLING = 0.4
"""In frequency bins: how widely neighbours share in the estimate of power."""
SOFTNESS = 0.8
"""Weights fall as this power of the local power; below 1 since busy areas carry more beacon."""
LUMA_FLOOR, CHROMA_FLOOR = 6.0, 1.0
"""Squared grey levels added to the power, so that areas flattened by compression count little."""

CLEAN_FLOOR, WORN_FLOOR = 1.5, 15.0
"""The same for luma that is taken to be uncompressed, and heavily compressed."""
GUIDE_BLUR, GUIDE_FLOOR = 2.2, 1.0
"""The pixels over which one channel predicts another, and the squared grey levels of detail below
which it predicts little."""

_LOW_PASS = np.array([-0.07, 0.08, 0.49, 0.49, 0.08, -0.07])

BATCH, RUN = 128, 1024
"""Windows per matrix product, and per pass. Products this small keep BLAS on one thread, where it
is faster, and a pass stays in the cache."""


@cache
def _bins() -> tuple[Array, Array, Array]:
    """Each bin's frequency down and across; whether it passes; and the matrix that pools powers."""
    bins = np.array([(v + 0.5, u + 0.5) for v in range(HOP) for u in range(-HOP, HOP)])
    radius = np.hypot(*bins.T) / WINDOW
    passes = (radius >= BAND[0]) & (radius <= BAND[1] + 0.03)
    apart = np.minimum(*(((bins[:, None] + sign * bins) ** 2).sum(2) for sign in (1, -1)))
    pool = np.exp(-apart / (2 * POOLING**2)) * (apart <= 2) * np.outer(passes, passes)
    return bins, passes, (pool / (pool.sum(1)[:, None] + 1e-30)).astype(np.float32)


def _waves(frequencies: Array, places: Array) -> Array:
    """Windowed cosines, then sines: frequencies x places. Both have a column for each axis."""
    phases = frequencies @ (places.T + 0.5 - HOP) * (2 * np.pi / WINDOW)
    window = (np.sin(np.pi * (places + 0.5) / WINDOW) / np.sqrt(HOP)).prod(1)
    return np.asarray(np.array([np.cos(phases), np.sin(phases)]) * window, np.float32)


@cache
def _filters() -> tuple[Array, Array]:
    """For the bins that pass: their waves on a window's upper quarters, and their pooling."""
    (bins, passes, pool), (right, y, x) = _bins(), np.indices((2, HOP, HOP)).reshape(3, -1)
    return _waves(bins[passes], np.c_[y, x + HOP * right]), pool[np.ix_(passes, passes)]


_ALONG_ONE_AXIS = _waves(np.c_[:HOP] + 0.5, np.c_[:HOP]).reshape(WINDOW, HOP)


def decimate(channel: Channel) -> Channel:
    """Half the size. A plain mean of pairs would fold fine detail onto the carriers."""
    return resampled(channel, _decimating(len(channel)), _decimating(channel.shape[1]))


@lru_cache(maxsize=64)
def _decimating(pixels: int) -> Taps:
    return strided(pixels, 2, _LOW_PASS)


def unexplained(channel: Channel, *guides: Channel) -> Channel:
    """`channel` without the detail that the other channels predict nearby.

    A picture's edges show in all channels at once, but each channel has its own carriers.
    """
    for guide in guides:
        own, other = detail(channel), detail(guide)
        shared, power = (
            cv2.GaussianBlur(each * other, (9, 9), GUIDE_BLUR) for each in (own, other)
        )
        channel = channel - other * shared / (power + GUIDE_FLOOR)
    return channel


def whiten_chroma(chroma: list[Channel], luma: Channel) -> list[Channel]:
    """Cb and Cr at half the size given, which is also that of `luma`."""
    guide = decimate(fit(luma, chroma[0].shape)) if chroma else luma
    return [whiten(unexplained(decimate(each), guide), CHROMA_FLOOR) for each in chroma]


def detail(channel: Channel) -> Channel:
    return cv2.subtract(channel, cv2.GaussianBlur(channel, (5, 5), 1.0))


def whiten(channel: Channel, floor: float = LUMA_FLOOR) -> Channel:
    if kernels.compiled:
        result = np.empty(channel.shape, np.float32)
        kernels.compiled.whiten(
            detail(channel), _ALONG_ONE_AXIS, _bins()[2], result, floor, SOFTNESS
        )
        return result
    rows, columns = channel.shape
    down, across = -(-rows // HOP) + 2, -(-columns // HOP) + 2
    below, right = HOP * (down - 1) - rows, HOP * (across - 1) - columns
    padded = cv2.copyMakeBorder(detail(channel), HOP, below, HOP, right, cv2.BORDER_CONSTANT)
    in_blocks = padded.reshape(down, HOP, across, HOP)
    # With the blocks of HOP x HOP in one long row, a window is blocks i, i + 1 and the two below.
    count = -(-(down - 1) * across // BATCH) * BATCH
    blocks, total = np.zeros((2, HOP * HOP, count + across + 1), np.float32)
    grid = blocks[:, : down * across].reshape(HOP, HOP, down, across)
    for y in range(HOP):
        cv2.split(in_blocks[:, y], list(grid[y]))
    for first in range(0, count, RUN):
        spans = [
            np.s_[first + at : min(first + RUN, count) + at] for at in (0, 1, across + 1, across)
        ]
        _add_windows([blocks[:, span] for span in spans], [total[:, span] for span in spans], floor)
    grid = total[:, : down * across].reshape(HOP, HOP, down, across)
    for y in range(HOP):
        cv2.merge(list(grid[y]), in_blocks[:, y])
    return np.ascontiguousarray(padded[HOP : HOP + rows, HOP : HOP + columns])


def _add_windows(quarters: list[Array], totals: list[Array], floor: float) -> None:
    """Both have a window's upper quarters, and then the quarters opposite those.

    Cosines see only the sum of opposite pixels, and sines their difference: that halves the work.
    """
    filters, pool = _filters()
    folded = np.empty((2, 2, *quarters[0].shape), np.float32)
    for side in (0, 1):
        np.add(quarters[side], quarters[2 + side][::-1], out=folded[0, side])
        np.subtract(quarters[side], quarters[2 + side][::-1], out=folded[1, side])
    batches = folded.reshape(2, filters.shape[2], -1, BATCH).transpose(0, 2, 1, 3)
    spectra = filters[:, None] @ batches
    squares = np.square(spectra)
    power = (pool @ np.add(squares[0], squares[1], out=squares[0])).reshape(-1, BATCH)
    power += floor
    cv2.log(power, power)
    power *= -SOFTNESS
    spectra *= cv2.exp(power, power).reshape(spectra.shape[1:])
    np.matmul(filters.transpose(0, 2, 1)[:, None], spectra, out=batches)
    even, odd = folded
    near, opposite = even + odd, np.subtract(even, odd, out=even)
    for side in (0, 1):
        totals[side] += near[side]
        totals[2 + side] += opposite[side, ::-1]
