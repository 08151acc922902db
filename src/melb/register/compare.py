"""Judge a found mark by comparing its picture with the one that was marked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from melb.arrays import Array
from melb.imaging import signs
from melb.imaging.filters import eight_bit_rgb, numbered
from melb.imaging.geometry import shifting, warp
from melb.register import align, changes
from melb.register.align import Pair
from melb.register.reference import Reference
from melb.results import UNSURE, Before, Grid, Reason, Report, Verdict
from melb.sealed import account
from melb.sealed.find import search
from melb.sealed.finding import Finding
from melb.sealed.format import beacon
from melb.sealed.judge.verdict import DOUBTED

STEP = 2.0
"""Pixels of the marked plane between samples."""
MOST_SAMPLES, WORTH_DETAIL = 6_000_000, 1.3
"""A reference is compared again in full, if that is this many times as dense."""
FEWEST_SAMPLES = 400
TOO_WORN = 12.0
"""Grey levels of usual error, from which the lack of a difference says little."""
SHOWN_SIDE = 1200
FINEST = (2.5, 0.5)
"""Samples: the side of a pasted square that shows, and how much more per grey level of error."""
SEAL_BORNE_OUT = 0.02
"""The share of a region that the seal found which must differ, or it stays in doubt."""


@dataclass(frozen=True)
class Match:
    """A reference, laid under a found mark."""

    finding: Finding
    reference: Reference
    pair: Pair
    kinship: float

    @property
    def same_picture(self) -> bool:
        return self.kinship > changes.SAME_PICTURE


def matches(finding: Finding, references: Iterable[Reference]) -> list[Match]:
    if finding.payload is None:
        return []
    known = beacon.symbols(finding.key, finding.payload)[0]
    frame = (
        finding.frame
        if finding.reading
        else search.settle(finding.frame, known, finding.payload.cell)[0]
    )
    found = []
    for reference in references:
        at = align.corner(frame, reference)
        pair = align.paired(frame, at, reference, STEP)
        placed = replace(finding, frame=frame, placed=(at, reference.size))
        found.append(Match(placed, reference, pair, changes.kinship(pair)))
    return found


def revised(own: Report, match: Match) -> Report:
    """`own` is the seal's report on `match.finding`."""
    pair, finding = match.pair, match.finding
    if not match.same_picture and not own.score:
        copied = replace(own, verdict=Verdict.TRACE, reason=Reason.COPIED, finest=None, _grid=None)
        return replace(copied, compared=True, _before=_before(match, aligned=False))
    if pair.seen.sum() < FEWEST_SAMPLES:
        return own
    filtered = signs.filtered(finding.frame.plane.colour)
    found = changes.between(pair, filtered=filtered)
    if detailed := _in_detail(match):
        coarse, pair, found = found, detailed, changes.between(detailed, filtered=filtered)
        changed, doubtful = (_like(each, pair.seen) for each in (coarse.changed, coarse.doubtful))
        found = replace(found, changed=found.changed | changed, doubtful=found.doubtful | doubtful)
    to_picture = replace(finding, frame=pair.frame).to_picture
    changed = found.changed
    doubtful = (found.doubtful | _seal_alone(own, pair, to_picture, changed)) & ~changed
    verdict, reason = Verdict.INTACT, None
    if changed.any():
        verdict = Verdict.ALTERED
    elif doubtful.any() or found.error > TOO_WORN:
        verdict, reason = Verdict.TRACE, Reason.DOUBTFUL if doubtful.any() else Reason.WORN
    holds = UNSURE if reason == Reason.WORN else 0.99
    belief = np.select([changed, doubtful, pair.seen], [0.01, DOUBTED, holds], UNSURE)
    layers = (np.pad(each, 1, "edge").astype(np.float32) for each in (belief, changed, doubtful))
    to_pixels = shifting(-0.5, -0.5) @ to_picture @ shifting(-0.5, -0.5)
    grid = Grid(next(layers), next(layers), to_pixels, True, next(layers), finding.part)
    pixels = pair.frame.scale * math.sqrt(np.linalg.det(pair.frame.plane.to_picture))
    finest = math.ceil((FINEST[0] + FINEST[1] * found.error) * pixels)
    return replace(
        own,
        verdict=verdict,
        reason=reason,
        score=float((belief[pair.seen] > UNSURE).mean()),
        finest=finest if verdict == Verdict.INTACT else None,
        compared=True,
        _grid=grid,
        _before=_before(match, aligned=True),
    )


def _in_detail(match: Match) -> Pair | None:
    """The pair at the density that both pictures have, if that is more than the plane's."""
    finding, reference = match.finding, match.reference
    frame, (rows, columns) = finding.frame, reference.plane_shape
    seen = frame.scale * len(frame.plane.colour) / frame.plane.shape[0]
    most = STEP * math.sqrt(MOST_SAMPLES / (rows * columns))
    density = min(len(reference.colour) / rows, seen, most)
    if density < WORTH_DETAIL or finding.placed is None:
        return None
    return align.paired(frame, finding.placed[0], reference, STEP / density)


def _like(mask: Array, other: Array) -> Array:
    return np.asarray(cv2.resize(mask.astype(np.float32), other.shape[::-1]) > 0.5)


def _seal_alone(own: Report, pair: Pair, to_picture: Array, changed: Array) -> Array:
    """What the seal calls changed and the comparison does not. The seal can see a single level."""
    if own.verdict != Verdict.ALTERED:
        return np.zeros_like(changed)
    broken = own.preview(SHOWN_SIDE)[1]
    to_preview = np.diag([*np.divide(broken.shape, own.shape)[::-1], 1]) @ to_picture
    there = warp(broken.view(np.uint8), to_preview, pair.frame.shape, cv2.INTER_NEAREST, 0)
    numbers = numbered((there > 0) & pair.seen)
    share = np.bincount(numbers.ravel(), changed.ravel()) / (np.bincount(numbers.ravel()) + 1e-9)
    return np.asarray((share < SEAL_BORNE_OUT)[numbers] & (numbers > 0))


def _before(match: Match, *, aligned: bool) -> Before:
    reference, (width, height) = match.reference, match.reference.size
    zoom = min(1.0, SHOWN_SIDE / max(reference.colour.shape))
    rows, columns = (max(1, round(side * zoom)) for side in reference.colour.shape[:2])
    image = eight_bit_rgb(reference.colour, (rows, columns))
    if reference.alpha is not None:
        image = np.dstack([image, eight_bit_rgb(reference.alpha, (rows, columns))[..., 0]])
    to_picture = account.from_original(match.finding)[0] @ np.diag(
        [width / columns, height / rows, 1]
    )
    return Before(image, to_picture if aligned else None, match.finding.part)
