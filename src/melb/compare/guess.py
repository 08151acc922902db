"""From features that look alike to a first guess at where a reference lies in a picture."""

from typing import NamedTuple

import cv2
import numpy as np

from melb.compare.features import Features
from melb.imaging.arrays import Array
from melb.imaging.geometry import Transform

MOST_PAIRS = 120
"""Of the likest features, for each of the picture and its mirror image."""
TURN, GROWTH = 0.4, 0.35
"""Radians, and the logarithm of a scale, within which two pairs tell of the same move."""
STRAY, STRAY_PER_DISTANCE = 0.012, 0.15
"""How far off a feature may lie: as a share of the side, and of its distance from the first."""
FEWEST, FOR_AFFINE, FOR_PERSPECTIVE = 4, 10, 24
"""Agreeing places needed for a guess, and for one with these further freedoms."""


class Guess(NamedTuple):
    agreeing: int
    """Places in the picture whose features bear it out."""
    to_picture: Transform


def between(reference: Features, picture: Features) -> Guess | None:
    if not (len(reference) and len(picture)):
        return None
    likeness = picture.with_mirrored() @ reference.descriptors.T
    asked = np.argsort(-likeness.max(1))
    return from_pairs(reference.places[likeness.argmax(1)[asked]], picture, asked)


def from_pairs(there: Array, picture: Features, asked: Array) -> Guess | None:
    """`there` has places in the reference, and `asked` the row of `picture.with_mirrored()` that
    each is like. The likest come first."""
    best: tuple[int, Array, Array, Array, int] | None = None
    side = float(np.sqrt(np.ptp(picture.places[:, :2], axis=0).prod())) + 1
    for flip in (1, -1):
        chosen = np.flatnonzero((asked < len(picture)) == (flip == 1))[:MOST_PAIRS]
        if len(chosen) < FEWEST:
            continue
        here, was = picture.places[asked[chosen] % len(picture)], there[chosen]
        if flip < 0:
            here = here * [-1, 1, 1, -1] + [0, 0, 0, np.pi]
        alike, near = _consensus(was, here, side)
        count = min(_distinct(each[near]) for each in (was, here))
        if count >= FEWEST and (best is None or count > best[0]):
            best = count, was[alike, :2], here[alike, :2], near[alike], flip
    if best is None:
        return None
    count, was, here, near, flip = best
    found = _fitted(was, here.astype(np.float32), near, count, STRAY * side)
    return None if found is None else Guess(count, np.diag([flip, 1, 1]) @ found)


def _consensus(was: Array, here: Array, side: float) -> tuple[Array, Array]:
    """Each pair tells of a turn, a scale and a shift. For the pair that most others agree with:
    those that agree in turn and scale, and those that agree in place too."""
    start, end = ((each[:, 0] + 1j * each[:, 1]).astype(np.complex64) for each in (was, here))
    growth = np.log(here[:, 2] / was[:, 2]).astype(np.float32)
    turn = np.exp(1j * (here[:, 3] - was[:, 3])).astype(np.complex64)
    alike = np.abs(growth - growth[:, None]) < GROWTH
    alike &= (turn * turn.conj()[:, None]).real > np.cos(TURN)
    (one, other), near = np.nonzero(alike), np.zeros_like(alike)
    step = (np.exp(growth) * turn)[one] * (start[other] - start[one])
    stray = np.abs(end[other] - end[one] - step)
    near[one, other] = stray < STRAY * side + STRAY_PER_DISTANCE * np.abs(step)
    first = near.sum(1).argmax()
    return alike[first], near[first]


def _distinct(places: Array) -> int:
    """SIFT gives one spot several angles, and many features can be like the same one."""
    return len({(x, y) for x, y in places[:, :2].tolist()})


def _fitted(was: Array, here: Array, near: Array, count: int, stray: float) -> Transform | None:
    was, here = np.ascontiguousarray(was), np.ascontiguousarray(here)
    if count >= FOR_PERSPECTIVE:
        found = cv2.findHomography(was, here, cv2.USAC_MAGSAC, stray)[0]
        if found is not None:
            return np.asarray(found)
    if count >= FOR_AFFINE:
        found = cv2.estimateAffine2D(was, here, ransacReprojThreshold=stray)[0]
    else:
        found = cv2.estimateAffinePartial2D(was[near], here[near], ransacReprojThreshold=stray)[0]
    if found is None or not abs(np.linalg.det(found[:, :2])) > 1e-9:
        return None
    return np.vstack([found, [0, 0, 1]])
