"""Local features, by which a picture is known again after a crop, a turn, a resize or a filter.

A few of them, at fixed places, describe the picture as a whole, since a smooth one has no spots.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np

from melb.compare import sift
from melb.compare.reference import Probe, scaled
from melb.imaging.arrays import Array
from melb.imaging.filters import blur, resized

LENGTH = 128
SPREAD = 4
"""Features are taken in turn from this many strips each way, so that any crop has some."""
COARSE_FIRST = 0.5
"""Within a strip they rank by contrast times this power of their size. Large ones last longer."""
WHOLE_AREA, WHOLE_PLACES, WHOLE_SIZE = 64 * 64, (0.3, 0.5, 0.7), 3.0
"""The fixed ones: the picture's pixels, their places as shares of its sides, and their sigma."""
UPRIGHT = np.pi / 2
"""Their angle, which a mirror leaves as it is."""
SMALLEST = 24
"""Pixels on the short side."""
GROUP, RUN = 16, 50
"""Features that a search for the nearest passes over together, and that it asks at a time."""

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
        grey = ((grey - (low + high) / 2) * (220 / max(high - low, 40))).clip(-128, 127)
        blurs, found = sift.spots(grey)
        small = resized(grey, scaled(grey.shape, min(1, (WHOLE_AREA / grey.size) ** 0.5)))
        spots, angles = _at_fixed_places(small, len(blurs), len(grey) / len(small))
        if len(chosen := _strongest(found, grey.shape)[: effort.most]):
            which, own = sift.angles(sift.Spots(blurs, chosen))
            spots, angles = np.vstack([spots, chosen[which]]), np.r_[angles, own]
        spots, angles = spots[: effort.most], angles[: effort.most]
        descriptors = sift.described(sift.Spots([*blurs, blur(small, 2)], spots), angles)
        places = (spots[:, 1:4] + [0.5, 0.5, 0]) * spots[:, 4:5]
        places *= [columns / grey.shape[1], rows / len(grey), 2 * rows / len(grey)]
        some = descriptors.any(1)
        return cls(np.c_[places, angles][some].astype(np.float32), descriptors[some])

    def with_mirrored(self) -> Array:
        """The descriptors, and then those that the mirror image would have."""
        return np.vstack([self.descriptors, self.descriptors[:, _MIRRORED_BINS]])

    def nearest(self, others: Array, count: int) -> tuple[Array, Array]:
        """For each row of `with_mirrored`: the squared distances and rows of the nearest `others`.

        A mirror keeps one half of a descriptor and negates the other, which halves the work.
        """
        groups = max(-(-len(others) // GROUP), count)
        padded = np.pad(others, ((0, groups * GROUP - len(others)), (0, 0)), constant_values=1)
        (ours, our_mirror), (theirs, their_mirror) = (
            (each[:, : LENGTH // 2], each[:, _MIRRORED_BINS[: LENGTH // 2]])
            for each in (self.descriptors, padded)
        )
        kept = np.c_[-(ours + our_mirror), np.ones(len(self), np.float32)]
        with_lengths = np.c_[theirs + their_mirror, (padded**2).sum(1) + 1]
        negated, found = theirs - their_mirror, []
        for first in range(0, len(self), RUN):  # which stay in the cache
            even = kept[first : first + RUN] @ with_lengths.T
            odd = (ours - our_mirror)[first : first + RUN] @ negated.T
            found.append([_least(each, count) for each in (even - odd, np.add(even, odd, even))])
        distances, rows = (
            np.vstack([run[side][part] for side in (0, 1) for run in found]) for part in (0, 1)
        )
        return distances, np.where(rows < len(others), rows, -1)


def _least(values: Array, count: int) -> tuple[Array, Array]:
    """Of each row, the greatest last, and their columns. They lie in the least groups."""
    groups = values.shape[1] // GROUP
    best = values.reshape(-1, GROUP, groups).min(1).argpartition(count - 1, 1)[:, :count]
    columns = (best[:, None] + np.c_[:GROUP] * groups).reshape(len(values), -1)
    some = np.take_along_axis(values, columns, 1)
    order = some.argpartition(count - 1, 1)[:, :count]
    return np.take_along_axis(some, order, 1), np.take_along_axis(columns, order, 1)


def _strongest(spots: Array, shape: tuple[int, ...]) -> Array:
    spots = spots[
        np.argsort(-spots[:, 5] * (spots[:, 3] * spots[:, 4]) ** COARSE_FIRST, kind="stable")
    ]
    strips = (spots[:, 1:3] * spots[:, 4:5] / shape[::-1] * SPREAD).astype(int) @ [1, SPREAD]
    turns = np.cumsum(strips == np.c_[: SPREAD**2], 1)[strips, np.arange(len(spots))]
    # Half by rank in the strip and half by rank overall, or a clear sky would spend them on noise.
    return spots[np.argsort(turns * SPREAD**2 + np.arange(len(spots)), kind="stable")]


def _at_fixed_places(small: Array, number: int, pixel: float) -> tuple[Array, Array]:
    """As spots of the blur with this number, whose pixels have this size; and their angles."""
    ys, xs = (np.multiply(WHOLE_PLACES, side) - 0.5 for side in small.shape)
    spots = np.array([(number, x, y, WHOLE_SIZE, pixel, 0) for y in ys for x in xs])
    return spots, np.full(len(spots), UPRIGHT)
