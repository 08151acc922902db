"""Where fine detail was taken out, as by a blur or pixelation that leaves the mean level alone."""

import cv2
import numpy as np

from melb.compare.pair import Pair
from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, blur, halve, luma, numbered

BAND = (0.7, 2.0)
"""Dense samples: the two blurs whose difference is the detail."""
NEARBY = 1.4
"""Samples over which the share of it that is left is measured."""
CLASSES, FEWEST = 1.2 * 1.5 ** np.arange(8), 150
"""Grey levels of detail that part the places into classes; and the samples that a class needs."""
LOW, LEAST_SPREAD = 2, 0.06
"""A class's spread is half the way from its median to this percentile, and at least this."""
CORE = 3
"""Samples: the side of a square that must be sure throughout."""
GONE = 0.55
"""The share of its class's median below which a place has lost its detail."""
SURE, DOUBTFUL = 5.6, 4.8
"""In spreads: how far below that median."""


def lost(pair: Pair, expected: Array, among: Array) -> tuple[Array, Array]:
    """Where it surely was, and where it may have been, of the samples in `among`.

    `expected` is the reference with the picture's processing.

    Codecs and denoisers take out faint detail and leave the strong. So each place is held against
    others that had as much detail, and must have kept far less than nearly all of those.
    """
    gone, z = _evidence(pair, expected, among)
    numbers = numbered(gone)
    surely, perhaps = (np.isin(numbers, numbers[gone & (z > each)]) for each in (SURE, DOUBTFUL))
    return surely, perhaps


def _evidence(pair: Pair, expected: Array, among: Array) -> tuple[Array, Channel]:
    before, after = (blur(each, BAND[0]) - blur(each, BAND[1]) for each in pair.dense)
    power, shared = (blur(halve(before * each), NEARBY) for each in (before, after))
    # A tone curve flattens some levels and steepens others, and their detail with them.
    plain, toned = (luma(each) - blur(luma(each), 2) for each in (pair.before, expected))
    slope = (blur(plain * toned, NEARBY) + 0.1) / (blur(plain * plain, NEARBY) + 0.1)
    slope = (slope / np.median(slope[::4, ::4][pair.seen[::4, ::4]])).clip(0.01, 1)
    left, size = shared / (slope * power + 1e-3), slope * np.sqrt(power)
    among = cv2.erode(among.view(np.uint8), np.ones((5, 5), np.uint8)) > 0
    classes = np.digitize(size, CLASSES) * among
    usual, spread = np.zeros(len(CLASSES) + 1, np.float32), np.ones(len(CLASSES) + 1, np.float32)
    for number in range(1, len(usual)):
        if len(some := left[classes == number]) >= FEWEST:
            low, usual[number] = np.percentile(some, (LOW, 50))
            spread[number] = max((usual[number] - low) / 2, LEAST_SPREAD * usual[number], 1e-3)
        else:
            usual[number], spread[number] = usual[number - 1], spread[number - 1]
    usual, spread = usual[classes], spread[classes]
    z = (usual - left) / spread * (classes > 0)
    return (classes > 0) & (left < GONE * usual), cv2.erode(z, np.ones((CORE, CORE), np.uint8))
