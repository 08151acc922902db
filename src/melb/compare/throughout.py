"""What was done to the tone, the colour and the detail of the whole picture."""

import math

import cv2
import numpy as np

from melb.compare.measures import SCORES, Measures, colour_of, size_of
from melb.compare.pair import widely
from melb.compare.reference import scaled
from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, blur, luma
from melb.report.values import PLAIN_TONE, Change

TONE, COLOUR = 1.5, 2.0
"""Grey levels of broad change, as a root mean square, from which either is told."""
SMOOTHED = 0.7
"""The share of the detail that is kept, below which it is heavily smoothed."""
REDRAWN = 0.96
"""The chance from which it is told."""
TONE_NEARBY = 12
"""Grey levels: the samples that tell what became of a level."""


def changes(measures: Measures) -> tuple[Change, ...]:
    """The picture has noise, and a fit may have followed an edit. So both must show a change."""
    both = measures.redone.preset, measures.after
    told = {
        Change.TONE: all(_in_tone(measures, each) > TONE for each in both),
        Change.COLOUR: all(_in_colour(measures, each) > COLOUR for each in both),
        Change.DETAIL: _detail_kept(measures) < SMOOTHED
        or SCORES.chance("redrawn", of_redrawing(measures)) > REDRAWN,
    }
    return tuple(change for change, is_so in told.items() if is_so)


def _in_tone(measures: Measures, now: Array) -> float:
    return math.sqrt(measures.mean(widely(luma(now) - luma(measures.before), 6) ** 2))


def _in_colour(measures: Measures, now: Array) -> float:
    """A tone curve on each channel moves colours too, and that counts only as tone."""
    shape = now.shape[:2]
    before, now = (
        blur(cv2.resize(each, scaled(shape, 0.25)[::-1], interpolation=cv2.INTER_AREA), 1)
        for each in (measures.before, now)
    )
    levels = cv2.convertScaleAbs(before)
    moves, counts = (
        blur(np.bincount(levels.ravel(), each, 256)[None] * 1.0, 3)
        for each in ((now - before).ravel(), None)
    )
    toned = before + cv2.LUT(levels, (moves / (counts + 1e-9)).astype(np.float32))
    left = (cv2.resize(size_of(colour_of(now - each)), shape[::-1]) for each in (before, toned))
    return math.sqrt(min(measures.mean(each**2) for each in left))


def _detail_kept(measures: Measures) -> float:
    """The gain of fine detail over that of coarse."""
    both, gains = (luma(measures.before), luma(measures.after)), []
    for fine, coarse in ((0.5, 1.5), (3, 6)):
        old, new = (blur(each, fine) - blur(each, coarse) for each in both)
        gains.append((measures.mean(old * new) + 0.1) / (measures.mean(old * old) + 0.1))
    return gains[0] / max(gains[1], 0.05)


def of_redrawing(measures: Measures) -> dict[str, float]:
    """A codec's error is fine, and no larger for a bold stroke. A model's is broad, and is."""
    error, contrast, mean = measures.error, measures.pair.contrast, measures.mean
    soft, softer = blur(error, 1), blur(error, 2.5)
    bands = {"fine": error - soft, "middle": soft - softer, "broad": softer}
    bold = contrast / (contrast + 12)
    found = dict(measures.of_the_whole)
    for where, weight in (("calm", (1 - bold) ** 4), ("bold", bold**4)):

        def size(values: Channel, weight: Channel = weight) -> float:
            return float(np.log(mean(np.abs(values) * weight) / (mean(weight) + 1e-9) + 0.1))

        found |= {f"{name} error where {where}": size(band) for name, band in bands.items()}
        found[f"contrast where {where}"] = size(contrast)
        found[f"fine detail where {where}"] = size(measures.fine[0])
        found[f"fine detail now where {where}"] = size(measures.fine[1])
    return found


def tone(measures: Measures) -> tuple[int, ...] | None:
    """What the plain levels have become; None if the reference lacks one of them."""
    trusted = measures.pair.trust > measures.mean(measures.pair.trust) / 10
    was, now = luma(measures.before)[trusted], measures.expected[trusted]
    nearby = [(now - was)[np.abs(was - level) < TONE_NEARBY] for level in PLAIN_TONE]
    if min(map(len, nearby)) < 20:
        return None
    moves = [round(float(np.median(each))) for each in nearby]
    return tuple(level + move for level, move in zip(PLAIN_TONE, moves, strict=True))
