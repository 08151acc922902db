"""Turn the picture down wherever it would drown the beacon.

Each small window is split into frequencies, and each frequency is divided by its own local power.
An edge then silences only the carriers that run along it, which is worth about 2 dB over dividing
by the local variance.
"""

from functools import cache

import cv2
import numpy as np

from melb.arrays import Array

WINDOW = 8
HOP = WINDOW // 2
BAND = (0.10, 0.46)
"""Cycles per pixel that pass. Channels are sampled so that their carriers fall inside."""
POOLING = 0.5
"""In frequency bins: how widely neighbours share in the estimate of power."""
SOFTNESS = 0.8
"""Weights fall as this power of the local power; below 1 since busy areas carry more beacon."""
LUMA_FLOOR, CHROMA_FLOOR = 4.0, 1.0
"""Squared grey levels added to the power, so that areas flattened by compression count little."""


@cache
def _filters() -> tuple[Array, Array]:
    """Windowed cosines then sines, one a row, and the matrix that pools their powers."""
    y, x = np.indices((WINDOW, WINDOW)).reshape(2, -1)
    window = np.sin(np.pi * (y + 0.5) / WINDOW) * np.sin(np.pi * (x + 0.5) / WINDOW)
    bins = np.array([(v + 0.5, u + 0.5) for v in range(HOP) for u in range(-HOP, HOP)])
    radius = np.hypot(*bins.T) / WINDOW
    bins = bins[(radius >= BAND[0]) & (radius <= BAND[1] + 0.03)]
    phases = bins @ np.array([y, x]) * (2 * np.pi / WINDOW)
    filters = np.vstack([np.cos(phases), np.sin(phases)]) * window * (2 / WINDOW)
    apart = np.minimum(*(((bins[:, None] + sign * bins) ** 2).sum(2) for sign in (1, -1)))
    pool = np.exp(-apart / (2 * POOLING**2))
    return filters.astype(np.float32), np.tile(pool / pool.sum(1)[:, None], 2).astype(np.float32)


def whiten(channel: Array, floor: float = LUMA_FLOOR) -> Array:
    """float32, of the same shape."""
    filters, pool = _filters()
    rows, columns = channel.shape
    detail = channel - cv2.GaussianBlur(channel, (7, 7), 1.0)
    margins = HOP, HOP + -rows % HOP, HOP, HOP + -columns % HOP
    padded = cv2.copyMakeBorder(detail, *margins, cv2.BORDER_CONSTANT)
    down, across = len(padded) // HOP, padded.shape[1] // HOP
    # With the blocks of HOP x HOP in one long row, a window is blocks i, i + 1 and the two below.
    blocks = padded.reshape(down, HOP, across, HOP).transpose(1, 3, 0, 2).reshape(HOP * HOP, -1)
    count = blocks.shape[1] - across - 1
    quarters = filters.reshape(-1, 2, HOP, 2, HOP).transpose(1, 3, 0, 2, 4).reshape(4, -1, HOP**2)
    spans = [np.s_[:, start : start + count] for start in (0, 1, across, across + 1)]
    spectra = quarters[0] @ blocks[spans[0]]
    for quarter, span in zip(quarters[1:], spans[1:], strict=True):
        spectra += quarter @ blocks[span]
    power = pool @ np.square(spectra)
    power += floor
    spectra.reshape(2, *power.shape)[...] *= cv2.pow(power, -SOFTNESS)
    blocks = np.zeros_like(blocks)
    for quarter, span in zip(quarters, spans, strict=True):
        blocks[span] += quarter.T @ spectra
    result = blocks.reshape(HOP, HOP, down, across).transpose(2, 0, 3, 1).reshape(padded.shape)
    return np.asarray(result[HOP : HOP + rows, HOP : HOP + columns])
