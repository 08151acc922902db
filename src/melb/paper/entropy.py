"""Which blocks the entropy-adaptive variant uses."""

import cv2
import numpy as np

from melb.imaging.arrays import WHITE, Array, full_scale
from melb.paper.scheme import Paper


def grey_bytes(colour: Array) -> Array:
    """The picture as 8-bit luma, rows x columns."""
    grey = cv2.cvtColor(colour, cv2.COLOR_RGB2GRAY) if colour.shape[2] == 3 else colour[..., 0]
    return cv2.convertScaleAbs(grey, alpha=WHITE / full_scale(colour))


def block_entropies(grey: Array, side: int) -> Array:
    """H(b) in bits for each whole block."""
    rows, columns = len(grey) // side, grey.shape[1] // side
    counts = [
        cv2.calcHist([grey[top : top + side, left : left + side]], [0], None, [256], [0, 256])
        for top in range(0, rows * side, side)
        for left in range(0, columns * side, side)
    ]
    share = np.array(counts, np.float64).reshape(rows, columns, 256) / side**2
    return np.asarray(-(share * np.log2(np.maximum(share, 1e-12))).sum(2))


def above_percentile(entropies: Array, percentile: float) -> Array:
    """H(b) > tau. Where ties leave no block above tau, the blocks that equal it."""
    tau = np.percentile(entropies, percentile)
    above = entropies > tau
    return np.asarray(above if above.any() else entropies >= tau)


def chosen_blocks(colour: Array, scheme: Paper) -> Array:
    """bool per block: whether it is marked and tested."""
    if scheme.entropy_percentile is None:
        return np.ones((len(colour) // scheme.block, colour.shape[1] // scheme.block), bool)
    entropies = block_entropies(grey_bytes(colour), scheme.block)
    return above_percentile(entropies, scheme.entropy_percentile)
