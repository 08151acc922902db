"""Where a picture carries a proof's pattern, and where it does not. No bound covers this.

The signer had the whole mark to go by, and says which cells were changed. Here that is only borne
out or doubted, with tone and geometry fitted again, since a signer could set them a little wrong.
"""

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import numbered
from melb.imaging.geometry import shifting
from melb.proof.cells import Cells, Sampler
from melb.proof.claims import SealClaim
from melb.proof.fitting import SPREADS, Fit
from melb.proof.layout import KNOTS, Layout, to_picture
from melb.proof.pattern import Pattern
from melb.report.assessment import Assessment
from melb.report.maps import Grid, Maps
from melb.report.values import DOUBTED, UNSURE, Reason, Verdict

CONTRASTS, BUSYNESS = (1, 2.5, 6, 15, 30), (1.9, 2.9, 3.6)
"""Cells between these bounds are expected to agree equally well."""
BEST_AGREEMENT = 0.75
NEAR, CARRIED = 2.5, 2.0
"""Cells over which evidence is gathered, and the nats there from which the pattern is carried."""
BORNE_OUT, GAP = 3.0, 30.0
"""Nats against the pattern: in a region that the signer names, and in one that he does not."""
REACH = 26
"""A knot of the tone curve is sought within so many of its steps: about two periods."""


def outlined(
    sampler: Sampler, pattern: Pattern, claim: SealClaim, shape: tuple[int, int]
) -> Assessment:
    layout = _fitted_again(sampler, pattern, claim.layout)
    cells = sampler.cells(layout)
    ratio = _evidence(cells, pattern)
    near = _gathered(ratio, NEAR)
    named = claim.changed & cells.inside
    changed = _against(named, ratio, BORNE_OUT)
    beside = cv2.dilate(changed.view(np.uint8), np.ones((7, 7), np.uint8)) > 0
    doubtful = (named | _against((near < 0) & cells.inside, ratio * ~beside, GAP)) & ~beside
    carried = (near > CARRIED) | ((near > 0) & (_gathered(ratio, 2 * NEAR) > 2 * CARRIED))
    carried &= cells.inside & ~changed & ~doubtful
    verdict, reason = Verdict.INTACT, None
    if changed.any():
        verdict = Verdict.ALTERED
    elif doubtful.any() or not claim.intact:
        verdict, reason = Verdict.TRACE, Reason.DOUBTFUL if doubtful.any() else Reason.WORN
    belief = np.select([changed, doubtful, carried], [0.01, DOUBTED, 0.99], UNSURE)
    maps = [np.pad(each, 1, "edge").astype(np.float32) for each in (belief, changed, doubtful)]
    to_pixels = shifting(-0.5, -0.5) @ to_picture(layout) @ shifting(-0.5, -0.5)
    grid = Grid(Maps(maps[0], maps[1], maps[2]), to_pixels, True)
    return Assessment(shape, verdict, reason=reason, grid=grid)


def _fitted_again(sampler: Sampler, pattern: Pattern, layout: Layout) -> Layout:
    fit = Fit(sampler, pattern, found := layout)
    for name in (*KNOTS, "offset", *KNOTS):
        found = fit.searched(found, name, REACH)
    found = fit.settled(found, list(SPREADS))
    return found if sampler.fits(found) else layout


def _evidence(cells: Cells, pattern: Pattern) -> Array:
    """Each cell's log-likelihood ratio: a wrapped Cauchy distribution against a uniform one."""
    agreement, counted = np.cos(cells.angles(pattern)), cells.inside & pattern.public
    kinds = np.digitize(cells.contrast, CONTRASTS) * 4 + np.digitize(cells.busyness, BUSYNESS)
    trusted = counted & (_gathered(agreement * counted, NEAR) > 0)
    for _ in range(3):
        totals, counts = (np.bincount(kinds[trusted], e, 24) for e in (agreement[trusted], None))
        usual = ((totals - np.sqrt(counts)) / (counts + 5)).clip(0, BEST_AGREEMENT)[kinds]
        ratio = np.log((1 - usual**2) / (1 + usual**2 - 2 * usual * agreement)) * counted
        trusted = counted & (_gathered(ratio, 2 * NEAR) > 0)
    return np.asarray(ratio)


def _gathered(values: Array, reach: float) -> Array:
    blurred = cv2.GaussianBlur(values, (0, 0), reach, borderType=cv2.BORDER_REFLECT)
    return np.asarray(blurred * 4 * np.pi * reach**2)


def _against(among: Array, ratio: Array, nats: float) -> Array:
    """The connected parts that speak so strongly against the pattern."""
    numbers = numbered(among)
    return np.asarray((np.bincount(numbers.ravel(), ratio.ravel()) < -nats)[numbers] & among)
