"""Local features, by which a picture is known again after a crop, a turn, a resize or a filter.

They are RootSIFT (Arandjelović and Zisserman, 2012). A few more, at fixed places, describe the
picture as a whole, since a smooth one has no corners or spots to offer.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from melb.compare.reference import Probe, scaled
from melb.imaging.arrays import Array
from melb.imaging.filters import resized

LENGTH = 128
CONTRAST = 0.004
"""SIFT's threshold: a tenth of the usual one, so that dim and soft pictures have features too."""
SPREAD = 4
"""Features are taken in turn from this many strips each way, so that any crop has some."""
COARSE_FIRST = 0.5
"""Within a strip they rank by contrast times this power of their size. Large ones last longer."""
WHOLE_AREA, WHOLE_PLACES, WHOLE_SIZE = 64 * 64, (0.3, 0.5, 0.7), 3.0
"""The fixed ones: the picture's pixels, their places as shares of its sides, and their size."""
UPRIGHT = 90.0
"""Their angle, which a mirror leaves as it is."""
SMALLEST = 24
"""Pixels on the short side."""

_MIRRORED_BINS = np.arange(LENGTH).reshape(4, 4, 8)[::-1, :, -np.arange(8)].ravel()


class Effort(NamedTuple):
    side: int
    """The mean side at which features are taken. A picture is enlarged to it, at most twofold."""
    most: int


KEPT, ASKED, ASKED_OF_A_BOX = Effort(320, 400), Effort(270, 400), Effort(170, 130)
"""For a reference; for a picture that is looked up; and for a box that a picture nearly fills."""


@dataclass(frozen=True, eq=False)
class Features:
    places: Array
    """n x 4, float32: x, y and size in the picture's pixels, and an angle in radians."""
    descriptors: Array
    """n x LENGTH, float32, each of length 1."""

    def __len__(self) -> int:
        return len(self.places)

    @classmethod
    def of(cls, picture: Probe, effort: Effort) -> Self:
        rows, columns = picture.shape
        if min(rows, columns) < SMALLEST:
            return cls(np.zeros((0, 4), np.float32), np.zeros((0, LENGTH), np.float32))
        zoom = max(min(2, effort.side / (rows * columns) ** 0.5), SMALLEST / min(rows, columns))
        grey = picture.grey(scaled(picture.shape, min(zoom, 1)))
        if zoom > 1:
            grey = cv2.resize(grey, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
        low, high = np.percentile(grey[::3, ::3], (0.5, 99.5)).tolist()
        grey = (grey - (low + high) / 2) * (220 / max(high - low, 40)) + 128
        small = resized(grey, scaled(grey.shape, min(1, (WHOLE_AREA / grey.size) ** 0.5)))
        both = (
            _at_fixed_places(small),
            _at_salient_places(grey, effort.most - len(WHOLE_PLACES) ** 2),
        )
        places = np.vstack([each[0] for each in both]) * [columns, rows, (rows * columns) ** 0.5, 1]
        counts = np.vstack([each[1] for each in both])
        totals = counts.sum(1, keepdims=True)
        some = totals[:, 0] > 0
        return cls(places[some].astype(np.float32), np.sqrt(counts[some] / totals[some]))

    def with_mirrored(self) -> Array:
        """The descriptors, and then those that the mirror image would have."""
        return np.vstack([self.descriptors, self.descriptors[:, _MIRRORED_BINS]])


def _at_salient_places(grey: Array, most: int) -> tuple[Array, Array]:
    sift, levels = cv2.SIFT.create(contrastThreshold=CONTRAST), _eight_bit(grey)
    points = sorted(sift.detect(levels), key=lambda p: (-p.response * p.size**COARSE_FIRST, p.pt))
    at = np.array([point.pt for point in points]).reshape(-1, 2) / grey.shape[::-1]
    strips = (at * SPREAD).astype(int) @ [1, SPREAD]
    turns = np.zeros(len(points))
    for strip in range(SPREAD**2):
        turns[strips == strip] = np.arange((strips == strip).sum())
    # Half by rank in the strip and half by rank overall, or a clear sky would spend them on noise.
    order = np.argsort(turns * SPREAD**2 + np.arange(len(points)), kind="stable")[:most]
    return _described(sift, levels, [points[each] for each in order.tolist()])


def _at_fixed_places(grey: Array) -> tuple[Array, Array]:
    rows, columns = grey.shape
    points = [
        cv2.KeyPoint(x * columns - 0.5, y * rows - 0.5, WHOLE_SIZE * 2, UPRIGHT)
        for y in WHOLE_PLACES
        for x in WHOLE_PLACES
    ]
    return _described(cv2.SIFT.create(), _eight_bit(grey), points)


def _described(sift: cv2.SIFT, levels: Array, points: list[cv2.KeyPoint]) -> tuple[Array, Array]:
    """Places as shares of the picture's width, height and mean side; and SIFT's own counts."""
    if not points:
        return np.zeros((0, 4)), np.zeros((0, LENGTH), np.float32)
    described, counts = sift.compute(levels, points)
    places = np.array([(*point.pt, point.size, point.angle) for point in described])
    return np.add(places, [0.5, 0.5, 0, 0]) / [
        *levels.shape[::-1],
        levels.size**0.5,
        180 / np.pi,
    ], counts


def _eight_bit(grey: Array) -> Array:
    return np.asarray(np.rint(grey.clip(0, 255)), np.uint8)
