"""Turn the picture down wherever it would drown the beacon.

Each small window is split into frequencies, and each frequency is divided by its own local power.
An edge then silences only the carriers that run along it, which is worth about 2 dB over dividing
by the local variance.
"""

from functools import cache

import cv2
import numpy as np

from melb.arrays import Array
from melb.imaging.filters import Channel, fit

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

_LOW_PASS, _ONE = np.array([-0.07, 0.08, 0.49, 0.49, 0.08, -0.07], "f4"), np.ones(1, "f4")

BATCH, RUN = 64, 1024
"""Windows per matrix product, and per pass. Products this small keep BLAS on one thread, where it
is faster, and a pass stays in the cache."""


@cache
def _filters() -> tuple[Array, Array]:
    """Windowed cosines then sines, quarter by quarter, and the matrix that pools their powers."""
    lower, right, y, x = np.indices((2, 2, HOP, HOP)).reshape(4, -1)
    y, x = y + HOP * lower, x + HOP * right
    window = np.sin(np.pi * (y + 0.5) / WINDOW) * np.sin(np.pi * (x + 0.5) / WINDOW)
    bins = np.array([(v + 0.5, u + 0.5) for v in range(HOP) for u in range(-HOP, HOP)])
    radius = np.hypot(*bins.T) / WINDOW
    bins = bins[(radius >= BAND[0]) & (radius <= BAND[1] + 0.03)]
    phases = bins @ np.array([y, x]) * (2 * np.pi / WINDOW)
    filters = np.vstack([np.cos(phases), np.sin(phases)]) * window * (2 / WINDOW)
    apart = np.minimum(*(((bins[:, None] + sign * bins) ** 2).sum(2) for sign in (1, -1)))
    pool = np.exp(-apart / (2 * POOLING**2))
    return filters.astype(np.float32), np.tile(pool / pool.sum(1)[:, None], 2).astype(np.float32)


def decimate(channel: Channel) -> Channel:
    """Half the size. A plain mean of pairs would fold fine detail onto the carriers."""
    anchor = len(_LOW_PASS) // 2 - 1
    down = cv2.sepFilter2D(channel, -1, _ONE, _LOW_PASS, anchor=(0, anchor))[::2]
    return np.ascontiguousarray(
        cv2.sepFilter2D(down, -1, _LOW_PASS, _ONE, anchor=(anchor, 0))[:, ::2]
    )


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
    filters, pool = _filters()
    rows, columns = channel.shape
    fine = detail(channel)
    down, across = -(-rows // HOP) + 2, -(-columns // HOP) + 2
    # With the blocks of HOP x HOP in one long row, a window is blocks i, i + 1 and the two below.
    count = -(-(down - 1) * across // BATCH) * BATCH
    blocks = np.zeros((HOP * HOP, count + across + 1), np.float32)
    grid = blocks[:, : down * across].reshape(HOP, HOP, down, across)[:, :, 1:, 1:]
    for y, x in np.ndindex(HOP, HOP):
        part = fine[y::HOP, x::HOP]
        grid[y, x, : len(part), : part.shape[1]] = part
    total = np.zeros_like(blocks)
    for first in range(0, count, RUN):
        size = min(RUN, count - first)
        spans = [
            np.s_[:, first + each : first + each + size] for each in (0, 1, across, across + 1)
        ]
        windows = np.concatenate([blocks[span] for span in spans])
        batches = windows.reshape(WINDOW**2, -1, BATCH).transpose(1, 0, 2)
        spectra = filters @ batches
        power = (pool @ np.square(spectra)).reshape(-1, BATCH)
        power += floor
        weights = cv2.exp(cv2.log(power, power) * np.float32(-SOFTNESS))
        spectra.reshape(len(spectra), 2, -1)[...] *= weights.reshape(len(spectra), 1, -1)
        np.matmul(filters.T, spectra, out=batches)
        for quarter, span in zip(np.split(windows, 4), spans, strict=True):
            total[span] += quarter
    grid = total[:, : down * across].reshape(HOP, HOP, down, across)[:, :, 1:, 1:]
    for y, x in np.ndindex(HOP, HOP):
        part = fine[y::HOP, x::HOP]
        part[:] = grid[y, x, : len(part), : part.shape[1]]
    return fine
