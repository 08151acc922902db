"""How much each cell speaks for the seal: a log-likelihood ratio, under a fitted noise model.

A cell that holds lies within its slack of a green centre, plus noise. A cell that was changed lies
anywhere. The noise is a sum of a few physical causes, whose sizes are fitted to each picture.
"""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from melb.arrays import WHITE, Array
from melb.sealed import cells
from melb.sealed.format import constants as fmt
from melb.sealed.format import seal
from melb.sealed.format.seal import Comb
from melb.sealed.judge.polish import Restored
from melb.sealed.judge.survey import Survey

STRAY = 0.05
"""The share of untouched cells that may lie anywhere, which bounds what one cell can say."""
LEAST_NOISE = 0.1
"""Grey levels: the embedder's own tolerance."""
ROUGH = 0.5
"""Grey levels of noise at a contrast of 50. Resampling and JPEG stay below this."""
UNSEEN = 0.3
"""Grey levels of noise taken for a cause that no untouched cell shows."""
PRISTINE_NOISE, PRISTINE_STRAYS = 0.14, 0.02
"""Grey levels, and the share of cells against the seal, in a picture just as it was marked."""
SOLID = 0.15
"""Grey levels from black or white within which a cell is solid."""
FIT_CELLS = 2000
_SLACKS, _NOISES, _ERRORS = 6, 48, 32
_SIZES = (
    np.array([0, 0.08, 0.13, 0.19, 0.26, 0.34, 0.43, 0.54, 0.7, 0.9, 1.2, 1.7], np.float32) ** 2
)


@dataclass(frozen=True)
class Evidence:
    ratio: Array
    """Nats per cell: positive where the seal holds, negative where it does not."""
    expected: Array
    """The mean of `ratio` for an untouched cell: how much could have been seen there."""
    rough: bool
    """Whether errors grow with contrast as they do after a median filter or a palette."""


def weigh(survey: Survey, comb: Comb, restored: Restored, depth: Array) -> Evidence:
    """`depth` is the distance, in cells, inside the picture as it was marked."""
    ratios, expectations = _tables()
    gain, lost = _tone_effects(survey, restored)
    error = comb.error(restored.level)
    slack_bin, row = _table_rows(survey.deviation * gain, error)
    usable = comb.usable & survey.inside & (depth > -0.05)
    causes = _causes(survey, gain) / comb.period**2
    known = LEAST_NOISE**2 + lost
    if restored.doubt is not None:
        cut = np.clip(2 - np.minimum(depth, survey.depth), 0, 2) ** 2  # kernels over an edge
        cut *= (0.3 + cv2.dilate(survey.contrast, np.ones((3, 3), np.uint8)) / 5) * gain
        known = known + restored.doubt + cut**2
    fixed = known / comb.period**2
    holding = _holding(np.cos(np.float32(2 * np.pi) * error), usable)
    sizes = _fit(causes[:, holding], fixed[holding], row[holding])
    variance = fixed + np.tensordot(sizes, causes, 1)
    noise_bin = _noise_bin(variance)
    expected = expectations.take(slack_bin * _NOISES + noise_bin) * usable
    # Solid white that happens to be green was still painted on.
    ratio = np.where(survey.blank > 0.9, -2 * expected, ratios.take(row + noise_bin) * usable)
    return Evidence(ratio, expected, bool(sizes[2] > ROUGH**2))


def weigh_pristine(survey: Survey, comb: Comb) -> Evidence | None:
    """The evidence without a fit, for a picture just as it was marked; None for any other."""
    ratios, expectations = _tables()
    slack_bin, row = _table_rows(survey.deviation, comb.error(survey.level))
    noise_bin = _noise_bin((PRISTINE_NOISE / comb.period) ** 2)
    solid = (np.abs(survey.level - WHITE / 2) > WHITE / 2 - SOLID) & (survey.deviation < SOLID)
    ratio = np.where(solid, np.float32(-2), ratios.take(row + noise_bin)) * survey.inside
    if (ratio < -1).mean() > PRISTINE_STRAYS:
        return None
    return Evidence(ratio, expectations.take(slack_bin * _NOISES + noise_bin), rough=False)


def _table_rows(deviation: Array, error: Array) -> tuple[Array, Array]:
    """Each cell's bin of slack, and where its row of noises starts in the table of ratios."""
    slack = seal.slack(cells.texture(deviation))
    place = (slack - fmt.SLACK_BUSY) / (fmt.SLACK_FLAT - fmt.SLACK_BUSY) * (_SLACKS - 1)
    slack_bin = (place + 0.5).astype(np.intp)
    error_bin = np.minimum(np.abs(error) * (2 * _ERRORS), _ERRORS - 1).astype(np.intp)
    return slack_bin, (slack_bin * _ERRORS + error_bin) * _NOISES


def _tone_effects(survey: Survey, restored: Restored) -> tuple[Array | float, Array | float]:
    """The curve's slope at each cell, and the variance from levels that it pushed out of range."""
    if restored.curve is None:
        return 1.0, 0.0
    cut = max(WHITE - restored.curve[-1], restored.curve[0], 0)
    lost = (survey.at_limits * float(min(cut, 30)) / 2) ** 2
    return survey.slope_of(restored.curve), lost


def _causes(survey: Survey, gain: Array | float) -> Array:
    """The variance that one unit of each cause gives each cell."""
    flat = np.clip(1.5 - survey.contrast / 4, 0, 1)
    swing = survey.contrast + survey.colour_contrast
    exposed = np.minimum(survey.at_limits * 5, 1) * (1 - survey.blank)
    causes = [
        np.ones_like(flat),  # compression and noise
        flat,  # codecs that smooth flat areas
        (survey.contrast / 50) ** 2,  # resampling
        exposed * (0.5 + swing / 15) ** 2,  # a decoder's clipping
    ]
    return np.asarray(np.array(causes) * gain**2, np.float32)


def _holding(agreement: Array, usable: Array) -> Array:
    """Cells whose surroundings agree with the seal: the ones from which to learn the noise."""
    weight = usable.astype(np.float32)
    total, count = (cv2.GaussianBlur(each, (0, 0), 3) for each in (agreement * weight, weight))
    around = total / (count + 0.02)
    return np.asarray(usable & (around > 0.45 * np.percentile(around, 95) - 0.08))


def _fit(causes: Array, fixed: Array, row: Array) -> Array:
    """The likeliest variance of each cause, found one cause at a time."""
    ratios, _ = _tables()
    every = np.s_[..., :: len(fixed) // FIT_CELLS + 1]
    causes, fixed, row = causes[every], fixed[every], row[every]
    sizes = np.array([0, 0, _SIZES[2], _SIZES[3]], np.float32)
    for cause in [*range(len(causes))] * 2 + [0]:
        sizes[cause] = 0
        variance = fixed + sizes @ causes + _SIZES[:, None] * causes[cause]
        fits = ratios.take(row + _noise_bin(variance)).sum(1)
        # Among sizes that fit about as well, a larger one claims less.
        plausible = _SIZES[fits >= fits.max() - 0.5]
        sizes[cause] = np.clip(UNSEEN**2, plausible[0], plausible[-1])
    return sizes


def _noise_bin(variance: Array) -> Array:
    return np.asarray(np.minimum(np.sqrt(variance) * (2 * _NOISES), _NOISES - 1), np.intp)


@cache
def _tables() -> tuple[Array, Array]:
    """The ratio by slack, error and noise, and its mean by slack and noise."""
    slack = np.linspace(fmt.SLACK_BUSY, fmt.SLACK_FLAT, _SLACKS)[:, None, None, None]
    error = (np.arange(_ERRORS)[:, None, None] + 0.5) / (2 * _ERRORS)
    noise = (np.arange(_NOISES)[:, None] + 0.5) / (2 * _NOISES)
    n = np.arange(1, 25)
    waves = np.sinc(2 * n * slack) * np.exp(-2 * (np.pi * n * noise) ** 2)
    density = STRAY + (1 - STRAY) * (1 + 2 * (waves * np.cos(2 * np.pi * n * error)).sum(3)).clip(0)
    ratios = np.log(density)
    return ratios.astype(np.float32), (density * ratios).mean(1).astype(np.float32)
