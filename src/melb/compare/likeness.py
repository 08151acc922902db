"""Whether two aligned pictures are one picture, and in which box."""

import cv2
import numpy as np

from melb.arrays import Array
from melb.compare import processing
from melb.compare.changes import contrast_of
from melb.compare.pair import Pair
from melb.imaging.filters import Channel, blur, halve, luma
from melb.imaging.geometry import moved
from melb.results import Box

ALIKE, UNLIKE = 0.6, 0.3
"""Correlations from which detail agrees, and below which it differs."""
DETAILED = 2.5
"""Grey levels of contrast."""
FAINT = 1.5
"""Grey levels of detail at which a place has half its say."""
GROUND, GROUND_SHARE, GROUND_NEARBY = 1.5, 0.1, 9
"""A page's ground is level to within this, over this share of it; this many samples are near."""
DRAWN = 0.04
"""The say of what is drawn on such a ground, as text and logos are. Other pictures share them."""


def kinship(pair: Pair) -> float:
    """The share of the reference's detail that the other shows too; 1 if it has none."""
    detailed = (contrast_of(luma(pair.before)) > DETAILED) & pair.seen
    if detailed.sum() < 0.01 * pair.seen.sum() + 1:
        return 1.0
    return float((processing.alike(pair)[detailed] > ALIKE).mean())


def resemblance(pair: Pair) -> float:
    """The share of the detail, fine or coarse, in either picture that is in both."""
    before, after, seen = luma(pair.before), luma(pair.after), pair.seen.astype(np.float32)
    say = seen * np.where(_drawn(before, pair.seen), np.float32(DRAWN), 1)
    agreed = total = 0.0
    for _ in range(2):
        alike, detail = _agreement(before, after, seen)
        agreed += float((say * detail * ((alike - UNLIKE) / (ALIKE - UNLIKE)).clip(0, 1)).mean())
        total += float((say * detail).mean())
        before, after, seen, say = (halve(halve(each)) for each in (before, after, seen, say))
    return agreed / (total + 1e-9)


def best_box(pair: Pair, boxes: list[Box]) -> Box:
    """The one that holds most of what agrees and least of what differs; the first, in a tie."""
    alike, detail = _agreement(luma(pair.before), luma(pair.after), pair.seen.astype(np.float32))
    gain = (detail * ((alike > ALIKE) * 1.0 - (alike < UNLIKE)) * pair.seen)[::2, ::2]
    rows, columns = np.indices(gain.shape).reshape(2, -1) * 2 + 0.5
    x, y = moved(pair.to_picture, np.array([columns, rows, np.ones(gain.size)]))

    def held(box: Box) -> float:
        return float(gain.ravel() @ ((x > box[0]) & (y > box[1]) & (x < box[2]) & (y < box[3])))

    return max(boxes, key=held)


def _agreement(before: Channel, after: Channel, seen: Channel) -> tuple[Channel, Channel]:
    """The local correlation of detail, and from 0 to 1 whether either picture has any there."""

    def band(grey: Channel) -> Channel:
        fine, coarse = (blur(grey * seen, each) / (blur(seen, each) + 1e-6) for each in (1, 3))
        return np.asarray((fine - coarse) * seen)

    first, second = band(before), band(after)
    shared, *powers = (blur(each, 3) for each in (first * second, first**2, second**2))
    most = np.maximum(*powers)
    return shared / np.sqrt(powers[0] * powers[1] + 1e-3), most / (most + FAINT**2)


def _drawn(grey: Channel, seen: Array) -> Array:
    counts = np.convolve(np.bincount(grey[seen].astype(np.uint8), minlength=256), [1, 1, 1], "same")
    if counts.max() < GROUND_SHARE * seen.sum():
        return np.zeros_like(seen)
    ground: Array = (np.abs(grey - (counts.argmax() + 0.5)) < GROUND).view(np.uint8)
    ground = cv2.erode(ground, np.ones((2, 2), np.uint8))
    return np.asarray(cv2.dilate(ground, np.ones((2 * GROUND_NEARBY + 1,) * 2, np.uint8)) > 0)
