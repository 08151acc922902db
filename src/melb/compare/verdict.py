"""Put what a comparison shows into an assessment."""

import math
from dataclasses import replace
from typing import TypeVar

import cv2
import numpy as np

from melb.compare import corners, throughout
from melb.compare.changes import CHANGED, SealEvidence, no_seal
from melb.compare.comparison import Comparison
from melb.compare.pair import Pair
from melb.compare.reference import scaled
from melb.imaging.arrays import Array
from melb.imaging.filters import eight_bit_rgb, numbered
from melb.imaging.geometry import moved, shifting, warp
from melb.report import framing
from melb.report.assessment import Assessment
from melb.report.maps import Grid, Maps
from melb.report.values import (
    DOUBTED,
    PLAIN_TONE,
    UNSURE,
    Before,
    Change,
    Processing,
    Reason,
    Verdict,
)

AreaT = TypeVar("AreaT", bound=Assessment)

TOO_WORN = 12.0
"""Grey levels of usual error, from which the lack of a difference says little."""
SHOWN_SIDE = 1200
FINEST = (2.5, 0.5)
"""Samples: the side of a pasted square that shows, and how much more per grey level of error."""
BORNE_OUT = 0.02
"""The share of a region that the seal had already which must differ, or it stays in doubt."""
FEATHER = 17
"""Samples across which an edit may fade out, half of them beyond its outline."""
OUT_OF_LINE = 1.0
"""Samples of slip from which nothing is sure."""


def judged(own: AreaT, comparison: Comparison, seal: SealEvidence = no_seal) -> AreaT:
    """`own`, with the verdict, the map and the geometry that the comparison gives."""
    (pair, found), at, measures = comparison.changes(seal), comparison.at, comparison.measures
    cut_off = _cut_off(pair, found.changed | found.doubtful)
    seen, changed = pair.seen & ~cut_off, found.changed & ~cut_off
    doubtful = found.doubtful & seen
    doubtful |= _not_borne_out(own, pair, changed | cut_off)
    if measures.pair.slip > OUT_OF_LINE:
        changed, doubtful = np.zeros_like(changed), doubtful | changed
    doubtful, error = doubtful & ~changed, measures.mean(measures.usual_error)
    verdict, reason = Verdict.INTACT, None
    if changed.any():
        verdict = Verdict.ALTERED
    elif doubtful.any() or error > TOO_WORN:
        verdict, reason = Verdict.TRACE, Reason.DOUBTFUL if doubtful.any() else Reason.WORN
    holds = UNSURE if reason == Reason.WORN else 0.99
    belief = np.select([changed, doubtful, seen], [0.01, DOUBTED, holds], UNSURE)
    chance = np.where(doubtful, found.chance.clip(DOUBTED, CHANGED), found.chance)
    maps = [np.pad(e, 1, "edge").astype("f4") for e in (belief, changed, doubtful, chance)]
    to_pixels = shifting(-0.5, -0.5) @ pair.to_picture @ shifting(-0.5, -0.5)
    grid = Grid(Maps(*maps), to_pixels, True, at.within)
    finest = math.ceil((FINEST[0] + FINEST[1] * error) * pair.pixels)
    known, seen_shape = own.processing or Processing(), measures.pair.seen.shape
    edited = cv2.resize(found.changed.view(np.uint8), seen_shape[::-1])
    measures = measures.without(cv2.dilate(edited, np.ones((FEATHER, FEATHER), np.uint8)) > 0)
    whole = throughout.changes(measures)
    laid = framing.described(at.to_picture, at.size, at.within)
    processing = replace(
        laid,
        tone=(throughout.tone(measures) or known.tone) if Change.TONE in whole else PLAIN_TONE,
        swapped=known.swapped,
        negative=known.negative,
        bordered=framing.has_margin(laid, at.box, own.shape) and not comparison.inset,
        rounded=bool(cut_off.any()),
        changed=whole,
    )
    return replace(
        own,
        verdict=verdict,
        reason=reason,
        score=float((belief[seen] > UNSURE).mean()),
        finest=finest if verdict == Verdict.INTACT else None,
        processing=processing,
        box=at.box,
        inset=comparison.inset,
        compared=True,
        grid=grid,
        before=before(comparison, aligned=True),
    )


def before(comparison: Comparison, *, aligned: bool) -> Before:
    reference, at = comparison.reference, comparison.at
    shape = scaled(reference.shape, min(1.0, SHOWN_SIDE / max(reference.shape)))
    image = eight_bit_rgb(reference.colour, shape)
    if reference.alpha is not None:
        image = np.dstack([image, eight_bit_rgb(reference.alpha, shape)[..., 0]])
    to_picture = at.to_picture @ np.diag([*np.divide(at.size, shape[::-1]), 1])
    return Before(image, to_picture if aligned else None, at.within)


def _cut_off(pair: Pair, differing: Array) -> Array:
    if not differing.any():
        return differing
    down, across = np.indices(differing.shape).reshape(2, -1)
    places = moved(pair.to_picture, np.array([across, down, np.ones(down.size)])) / pair.pixels
    return corners.rounded(differing, pair.seen, pair.after, *places.reshape(2, *differing.shape))


def _not_borne_out(own: Assessment, pair: Pair, changed: Array) -> Array:
    """What the seal calls changed and the comparison does not."""
    if own.verdict != Verdict.ALTERED:
        return np.zeros_like(changed)
    broken = own.changed(SHOWN_SIDE)
    to_preview = np.diag([*np.divide(broken.shape, own.shape)[::-1], 1]) @ pair.to_picture
    there = warp(broken.view(np.uint8), to_preview, changed.shape, cv2.INTER_NEAREST, 0)
    numbers = numbered((there > 0) & pair.seen)
    share = np.bincount(numbers.ravel(), changed.ravel()) / (np.bincount(numbers.ravel()) + 1e-9)
    return np.asarray((share < BORNE_OUT)[numbers] & (numbers > 0))
