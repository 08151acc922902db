"""Undo, on the cells' levels, the last of what was done to the whole picture.

Slight misalignment, blur, clipping, colour balance and errors in the tone curve each add a known
shape to the levels. Their sizes come from a Bayesian regression on the error from the green
centres. That error wraps round, so a cell joins the fit only once its level can be foretold to
well within a period; the fit thus grows from calm cells to those on edges.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.imaging.arrays import WHITE
from melb.sealed.format.seal import Comb
from melb.sealed.judge.clipping import Cause
from melb.sealed.judge.survey import Survey
from melb.sealed.judge.tone import Tone
from melb.sealed.kinds import Curve, PerCell

# Prior standard deviations.
MISALIGNMENT = 0.2  # pixels
BENDING = 0.3  # pixels at the edge, of perspective and of a lens
OFFSET = 0.3  # grey levels, from rounding
BLUR = 0.4  # half the variance of a blur, in square pixels
COLOUR_LEAK = 0.03  # luma per level of chroma
BEND = 0.003  # luma per squared grey level of variance
BUMP = 0.7  # grey levels, for each of BUMPS local errors in the curve
PLAIN_CURVE = 0.2  # scales BEND and BUMP where a line or a power law fits
BUMPS = 14

UNFORESEEN_CLIPPING = 0.27
"""The share of a cell's clipping that its rehearsal gets wrong, even at the right size."""
HALF_TRUSTED_CONTRAST, HALF_TRUSTED_CLIPPING = 30.0, 0.3
"""Grey levels at which a cell's weight in the fit is halved."""
FIRST_TO_JOIN = 60
"""The percentage of cells, calmest first, from which the fit starts."""
JOINS_AT = 0.2
"""In periods: the doubt below which a cell joins the fit."""
COHERENCE = (0.15, 0.85)
"""Bounds on the mean agreement with the seal, from which the fit takes its confidence."""
MOST_ROUNDS, SETTLED_LEVELS, SETTLED_SHARE = 14, 0.3, 0.005
"""The fit ends when no level moves this far, and fewer than this share of the cells join."""
DRIFTS = np.array([0, -0.3, 0.3, -0.6, 0.6], np.float32)
"""Grey levels by which rounding may have moved a whole area of one colour."""
DRIFT_BLUR, DRIFT_Z, DRIFT_CONTRAST = 3.0, 2.0, 8.0
"""The cells over which that is measured, how clearly it must show, and the contrast at which a
cell's vote is halved."""


@dataclass(frozen=True)
class Restored:
    """The levels as they were when marked, as far as can be told."""

    level: PerCell
    doubt: PerCell | None = None
    """The variance of `level` that comes from the fit; None if the levels are just as seen."""
    curve: Curve | None = None
    """None if the tone is unchanged."""


def polish(
    survey: Survey, wide: Comb, teeth: PerCell, clipping: list[Cause], known: Tone | float
) -> Restored:
    """`known` is the tone curve; or, with a plain tone, roughly what to add to every level."""
    tone, start = (known, known.level) if isinstance(known, Tone) else (None, survey.level + known)
    comb, gain = wide.narrowed(teeth), survey.gain(tone.curve if tone else None)
    shapes = _picture_shapes(survey, gain) + _tone_shapes(survey, tone) + [_own_ripple(start)]
    clipped = [cause.shape * gain * cause.deviation for cause in clipping]
    start = start - sum(cause.shape * gain * cause.usual for cause in clipping)
    # Rows x shapes x columns. Row by row, products are too small for BLAS to share among threads,
    # which on a busy machine wait for each other twenty times as long as they work.
    design = np.stack([*clipped, *shapes], 1, dtype=np.float32)
    exposure = sum(np.abs(cause.shape) for cause in clipping) * gain
    trust = comb.usable * (survey.depth > 0.9) * (1 - survey.at_limits * bool(tone)) ** 4
    trust = trust / (
        1
        + (survey.contrast / HALF_TRUSTED_CONTRAST) ** 2
        + (UNFORESEEN_CLIPPING * exposure / HALF_TRUSTED_CLIPPING) ** 2
    )
    trust, speed = trust.astype(np.float32), 2 * np.pi / comb.period
    sizes, level = np.zeros(design.shape[1], np.float32), start
    joined = survey.contrast <= np.percentile(survey.contrast, FIRST_TO_JOIN)
    for _ in range(MOST_ROUNDS):
        angles = np.float32(2 * np.pi) * comb.error(level)
        agreement, weight = np.cos(angles), trust * joined
        weight *= where_it_holds(agreement, weight)
        coherence = _coherence(agreement, weight, teeth > 1)
        force = weight * speed * (2 * coherence)
        curvature = (design * (force * speed * coherence)[:, None]) @ design.transpose(0, 2, 1)
        covariance = np.linalg.inv(curvature.sum(0) + np.eye(len(sizes))).astype(np.float32)
        pull = (design @ (force * np.sin(angles))[..., None]).sum((0, 2))
        sizes = sizes - covariance @ (pull + sizes)
        doubt = np.abs(((covariance @ design) * design).sum(1))
        before, level = level, start + sizes @ design
        was, joined = joined.sum(), doubt < (JOINS_AT * comb.period) ** 2
        moved = np.abs(level - before).max()
        if moved < SETTLED_LEVELS and joined.sum() - was < SETTLED_SHARE * joined.size:
            break
    level = level - sizes[-1] * design[:, -1]  # the ripple is the mark's own
    level += _drift(comb, level, comb.usable / (1 + survey.contrast / DRIFT_CONTRAST), gain)
    doubt += (UNFORESEEN_CLIPPING * exposure) ** 2
    return Restored(level, doubt, tone.curve if tone else None)


def where_it_holds(agreement: PerCell, weight: PerCell) -> PerCell:
    """0 to 1: whether the neighbouring cells agree with the seal, so that edits do not vote."""
    total, count = (cv2.GaussianBlur(each, (0, 0), 2.5) for each in (agreement * weight, weight))
    around = total / (count + 0.02)
    enough = 0.25 * max(float(around.max()), 0.3)
    return np.asarray(np.clip(around / enough - 0.7, 0, 1))


def _coherence(agreement: PerCell, weight: PerCell, narrow: PerCell) -> PerCell:
    """The mean agreement of each cell's kind of comb."""
    totals, counts = (
        np.bincount(narrow.ravel(), each.ravel(), 2) for each in (agreement * weight, weight)
    )
    return np.asarray((totals / (counts + 1e-9)).clip(*COHERENCE)[narrow.view(np.uint8)], "f4")


def _drift(comb: Comb, level: PerCell, calm: PerCell, gain: PerCell | float) -> PerCell:
    """What to add where a codec has rounded every pixel of one hue the same way.

    Each cell's drift is chosen by its neighbours alone, so an edit gains nothing from the choice.
    """
    kernel = cv2.getGaussianKernel(4 * int(DRIFT_BLUR) + 1, DRIFT_BLUR, cv2.CV_32F)
    own, weight = float(kernel.max()) ** 2, calm.astype(np.float32)
    chance = np.sqrt(cv2.sepFilter2D(weight**2, -1, kernel**2, kernel**2) / 2) + 1e-6
    votes = [weight * comb.agreement(level + drift * gain) for drift in DRIFTS]
    z = np.array([(cv2.sepFilter2D(each, -1, kernel, kernel) - own * each) for each in votes])
    z[0] += DRIFT_Z * chance
    return np.asarray(DRIFTS[z.argmax(0)] * gain, np.float32)


def _own_ripple(level: PerCell) -> PerCell:
    """In a flat area, the seal's own moves.

    What the embedder left of each error is in proportion to them, and would otherwise pass for
    blur or for a change of contrast. It is fitted, and then left out of the result.
    """
    ripple = level - cv2.GaussianBlur(level, (0, 0), 1.5)
    return np.asarray(ripple / (1 + np.square(np.square(ripple / 3))))


def _picture_shapes(survey: Survey, gain: PerCell | float) -> list[PerCell]:
    x, y = np.meshgrid(*(np.linspace(-1, 1, side, dtype=np.float32) for side in survey.shape[::-1]))
    slopes = survey.derivative(1, 0) * gain, survey.derivative(0, 1) * gain
    shapes = [slope * place * MISALIGNMENT for slope in slopes for place in (1, x, y)]
    if survey.frame.bent:
        outwards = (slopes[0] * x + slopes[1] * y) * BENDING
        shapes += [outwards * place for place in (x, y, x * x + y * y)]
    curvatures = survey.derivative(2, 0) * gain, survey.derivative(0, 2) * gain
    # The mark's own curvature is slight, and is kept out for the reason given in `_own_ripple`.
    own = 10 / survey.cell**2
    return shapes + [each * BLUR * np.clip(np.abs(each) / own - 1, 0, 1) for each in curvatures]


def _tone_shapes(survey: Survey, tone: Tone | None) -> list[PerCell]:
    if tone is None:
        return [np.full_like(survey.level, OFFSET)]
    share = tone.level.clip(0, WHITE) / WHITE
    freedom = 1 if tone.traced else PLAIN_CURVE
    place, variance = np.sqrt(share) * (BUMPS - 1), survey.variance() * (BEND * freedom)
    return [
        np.ones_like(share),
        *(BUMP * freedom * np.exp(-((place - bump) ** 2) / 1.5) for bump in range(BUMPS)),
        *(variance * shape for shape in (1, 2 * share - 1, 0.1 / (share + 0.05))),
        *(colour * COLOUR_LEAK for colour in survey.colours),
    ]
