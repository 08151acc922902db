"""Undo, on the cells' levels, the last of what was done to the whole picture.

Slight misalignment, blur, sharpening, colour balance and errors in the tone curve each add a known
shape to the levels. Their sizes come from a Bayesian regression on the error from the green
centres. That error wraps round, so a cell joins the fit only once its level can be foretold to
well within a period; the fit thus grows from calm cells to those on edges.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.arrays import WHITE, Array
from melb.sealed.format.seal import Comb
from melb.sealed.judge.survey import Survey
from melb.sealed.judge.tone import Tone

# Prior standard deviations.
MISALIGNMENT = 0.2  # pixels
OFFSET = 0.3  # grey levels, from rounding
BLUR = 0.4  # half the variance of a blur, in square pixels
COLOUR_LEAK = 0.03  # luma per level of chroma
OVERSHOOT = 1.5  # grey levels lost by a clipped sample
BEND = 0.003  # luma per squared grey level of variance
BUMP = 0.7  # grey levels, for each of BUMPS local errors in the curve
PLAIN_CURVE = 0.2  # scales BEND and BUMP where a line or a power law fits
BUMPS = 14

JOINS_AT = 0.2
"""In periods: the doubt below which a cell joins the fit."""
MOST_ROUNDS = 14


@dataclass(frozen=True)
class Restored:
    """The levels as they were when marked, as far as can be told."""

    level: Array
    doubt: Array | None = None
    """The variance of `level` that comes from the fit; None if the levels are just as seen."""
    curve: Array | None = None
    """The marked grey level for each of the 256 seen; None if the tone is unchanged."""


def polish(survey: Survey, comb: Comb, tone: Tone | None) -> Restored:
    start = tone.level if tone else survey.level
    shapes = _picture_shapes(survey, tone) + _tone_shapes(survey, tone)
    design = np.array([*shapes, _own_ripple(start)], np.float32).reshape(len(shapes) + 1, -1)
    clipping = survey.at_limits * (survey.contrast + survey.colour_contrast + 10 * bool(tone))
    trust = (
        comb.usable * (survey.depth > 0.9) / (1 + (survey.contrast / 30) ** 2 + clipping**2 / 25)
    )
    trust, speed = trust.astype(np.float32), (2 * np.pi / comb.period).ravel()
    sizes, level = np.zeros(len(design), np.float32), start
    joined = survey.contrast <= np.percentile(survey.contrast, 60)
    for _ in range(MOST_ROUNDS):
        angles = np.float32(2 * np.pi) * comb.error(level)
        agreement, weight = np.cos(angles), trust * joined
        weight *= _where_it_holds(agreement, weight)
        coherence = float(np.clip((weight * agreement).sum() / (weight.sum() + 1e-9), 0.15, 0.85))
        force = weight.ravel() * speed * (2 * coherence)
        curvature = (design * (force * speed * coherence)) @ design.T + np.eye(len(design))
        covariance = np.linalg.inv(curvature).astype(np.float32)
        sizes = sizes - covariance @ (design @ (force * np.sin(angles).ravel()) + sizes)
        doubt = np.abs(((covariance @ design) * design).sum(0)).reshape(start.shape)
        before, level = level, start + (sizes @ design).reshape(start.shape)
        was, joined = joined.sum(), doubt < (JOINS_AT * comb.period) ** 2
        if np.abs(level - before).max() < 0.4 and joined.sum() - was < 0.005 * joined.size:
            break
    level = level - sizes[-1] * design[-1].reshape(start.shape)
    return Restored(level, doubt, tone.curve if tone else None)


def _own_ripple(level: Array) -> Array:
    """In a flat area, the seal's own moves.

    What the embedder left of each error is in proportion to them, and would otherwise pass for
    blur or for a change of contrast. It is fitted, and then left out of the result.
    """
    ripple = level - cv2.GaussianBlur(level, (0, 0), 1.5)
    return np.asarray(ripple / (1 + np.square(np.square(ripple / 3))))


def _where_it_holds(agreement: Array, weight: Array) -> Array:
    """0 to 1: whether the neighbouring cells agree with the seal, so that edits do not vote."""
    total, count = (cv2.GaussianBlur(each, (0, 0), 2.5) for each in (agreement * weight, weight))
    around = total / (count + 0.02)
    return np.asarray(np.clip(around / (0.25 * max(float(around.max()), 0.3)) - 0.7, 0, 1))


def _picture_shapes(survey: Survey, tone: Tone | None) -> list[Array]:
    gain = survey.slope_of(tone.curve) if tone else 1.0
    x, y = np.meshgrid(*(np.linspace(-1, 1, side, dtype=np.float32) for side in survey.shape[::-1]))
    slopes = survey.derivative(1, 0) * gain, survey.derivative(0, 1) * gain
    shapes = [slope * place * MISALIGNMENT for slope in slopes for place in (1, x, y)]
    curvatures = survey.derivative(2, 0) * gain, survey.derivative(0, 2) * gain
    shapes += [each * OVERSHOOT for each in survey.clipping()]
    # The mark's own curvature is slight, and is kept out for the reason given in `_own_ripple`.
    own = 10 / survey.cell**2
    return shapes + [each * BLUR * np.clip(np.abs(each) / own - 1, 0, 1) for each in curvatures]


def _tone_shapes(survey: Survey, tone: Tone | None) -> list[Array]:
    if tone is None:
        return [np.full_like(survey.level, OFFSET)]
    share = tone.level.clip(0, WHITE) / WHITE
    freedom = 1 if tone.traced else PLAIN_CURVE
    place, variance = np.sqrt(share) * (BUMPS - 1), survey.variance() * (BEND * freedom)
    return [
        np.ones_like(share),
        *(BUMP * freedom * np.exp(-((place - bump) ** 2) / 1.5) for bump in range(BUMPS)),
        *(variance * shape for shape in (1, 2 * share - 1, 0.1 / (share + 0.05))),
        *(colour * COLOUR_LEAK for colour in survey.colours()),
    ]
