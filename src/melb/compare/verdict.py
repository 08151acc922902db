"""Put what a comparison shows into an assessment."""

import math
from dataclasses import replace
from typing import TypeVar

import cv2
import numpy as np

from melb.compare.comparison import Comparison
from melb.compare.pair import Pair
from melb.compare.reference import scaled
from melb.imaging.arrays import Array
from melb.imaging.filters import eight_bit_rgb, luma, numbered
from melb.imaging.geometry import shifting, warp
from melb.report import framing
from melb.report.assessment import Assessment
from melb.report.maps import Grid
from melb.report.values import DOUBTED, PLAIN_TONE, UNSURE, Before, Processing, Reason, Verdict

AreaT = TypeVar("AreaT", bound=Assessment)

TOO_WORN = 12.0
"""Grey levels of usual error, from which the lack of a difference says little."""
SHOWN_SIDE = 1200
FINEST = (2.5, 0.5)
"""Samples: the side of a pasted square that shows, and how much more per grey level of error."""
BORNE_OUT = 0.02
"""The share of a region that the seal had already which must differ, or it stays in doubt."""
TONE_NEARBY, TONE_SAME = 12, 2
"""Grey levels: the samples that tell what became of a level, and a change too small to tell."""


def judged(own: AreaT, comparison: Comparison, *, exact: bool = False) -> AreaT:
    """`own`, with the verdict, the map and the geometry that the comparison gives.

    `exact` says that `own` could see a change of a single level, which a comparison cannot.
    """
    (pair, found), at = comparison.changes, comparison.at
    changed = found.changed
    doubtful = (found.doubtful | (exact and _not_borne_out(own, pair, changed))) & ~changed
    verdict, reason = Verdict.INTACT, None
    if changed.any():
        verdict = Verdict.ALTERED
    elif doubtful.any() or found.error > TOO_WORN:
        verdict, reason = Verdict.TRACE, Reason.DOUBTFUL if doubtful.any() else Reason.WORN
    holds = UNSURE if reason == Reason.WORN else 0.99
    belief = np.select([changed, doubtful, pair.seen], [0.01, DOUBTED, holds], UNSURE)
    layers = (np.pad(each, 1, "edge").astype(np.float32) for each in (belief, changed, doubtful))
    to_pixels = shifting(-0.5, -0.5) @ pair.to_picture @ shifting(-0.5, -0.5)
    grid = Grid(next(layers), next(layers), to_pixels, True, next(layers), at.within)
    finest = math.ceil((FINEST[0] + FINEST[1] * found.error) * pair.pixels)
    known = own.processing or Processing()
    processing = replace(
        framing.described(at.to_picture, at.size, at.within),
        tone=known.tone or _tone(pair, changed),
        swapped=known.swapped,
        negative=known.negative,
    )
    return replace(
        own,
        verdict=verdict,
        reason=reason,
        score=float((belief[pair.seen] > UNSURE).mean()),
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


def _tone(pair: Pair, changed: Array) -> tuple[int, ...] | None:
    """None if the reference lacks one of the levels."""
    was, now = (luma(each)[pair.seen & ~changed] for each in (pair.before, pair.after))
    nearby = [(now - was)[np.abs(was - level) < TONE_NEARBY] for level in PLAIN_TONE]
    if min(map(len, nearby)) < 20:
        return None
    moves = [round(float(np.median(each))) for each in nearby]
    if max(map(abs, moves)) <= TONE_SAME:
        return PLAIN_TONE
    return tuple(level + move for level, move in zip(PLAIN_TONE, moves, strict=True))
