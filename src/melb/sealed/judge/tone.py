"""Recover the tone curve from one known point on it.

The point is first extended to the best straight line or power law, the two shapes that
brightness, contrast and gamma give. Any bend that is left is then traced across all levels at
once, since a fit that crept from level to level could slip by a whole period.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.imaging.arrays import WHITE, Array, full_scale
from melb.imaging.filters import luma
from melb.sealed.format.seal import Comb
from melb.sealed.judge.place import GAINS, Anchor
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import Curve, PerCell

SCAN_CELLS = 900
SCAN = np.linspace(-0.35, 0.35, 351)
"""Natural logarithms of the factors tried on the anchor's gain."""
BIN = 5
"""Marked grey levels in each stretch of the traced curve."""
BENDS = np.arange(-32, 32.1, 0.5)
"""Grey levels by which the traced curve may leave the simple one."""
BEND_COST = 1.3
"""Nats per squared grey level of change from one stretch to the next."""
LEAST_GAIN = 25.0
"""Nats that tracing must gain, or the simple curve stands."""
RETRACES, DEGREE = 2, 7
"""How often the curve is traced again, after smoothing it to a polynomial of this degree."""
HALF_TRUSTED_COLOUR = 15.0
"""Levels of chroma at which a cell's vote is halved, as a curve acts on each channel apart."""
USEFUL = 0.2
"""The share of the best weight from which a cell is scanned."""
NARROW_ANCHOR = 4.0
"""Grey levels of spread below which an anchor is one flat area, and says little of the slope."""
EXPONENTS = (0.3, 3.0)

RAMP = np.arange(256, dtype=np.float32)


@dataclass(frozen=True)
class Tone:
    curve: Curve
    level: PerCell
    """The cells' levels, taken back through the curve."""
    traced: bool
    """False for a plain line or power law."""


def recover(survey: Survey, comb: Comb, anchor: Anchor, weight: PerCell) -> Tone:
    curve, curved = _simple_curve(survey.level, comb, anchor, weight)
    level = _through(curve, survey.level)
    if curved:
        level = _pixel_by_pixel(survey, curve)
    bend = _trace(level, comb, weight / (1 + (survey.colourfulness / HALF_TRUSTED_COLOUR) ** 2))
    traced = bool(bend.any())
    for _ in range(RETRACES if traced else 0):
        curve = _smooth(curve + _through(bend, curve))
        level = _pixel_by_pixel(survey, curve)
        bend = _trace(level, comb, weight)
    return Tone(curve + _through(bend, curve), level + _through(bend, level), traced)


def _smooth(curve: Curve) -> Curve:
    return np.asarray(np.polynomial.Polynomial.fit(RAMP, curve, DEGREE)(RAMP), np.float32)


def _through(curve: Curve, levels: Array) -> Array:
    return np.asarray(np.interp(levels, RAMP, curve), np.float32)


def _simple_curve(seen: PerCell, comb: Comb, anchor: Anchor, weight: PerCell) -> tuple[Curve, bool]:
    """The best line or power law through the anchor, and whether it is the latter."""
    chosen = np.flatnonzero(weight > USEFUL * weight.max())
    chosen = chosen[:: len(chosen) // SCAN_CELLS + 1]
    gains: Array = anchor.gain * np.exp(SCAN, dtype=np.float32)[:, None]
    if anchor.spread < NARROW_ANCHOR:
        gains = np.geomspace(GAINS[0], GAINS[-1], 3 * len(SCAN), dtype=np.float32)[:, None]

    def lines(levels: Array, gain: Array) -> Array:
        return np.asarray(anchor.marked + gain * (levels - anchor.seen))

    def powers(levels: Array, gain: Array) -> Array:
        marked, middle = max(anchor.marked, 1), max(anchor.seen, 1)
        exponent = np.clip(gain * (middle / marked), *EXPONENTS)
        return np.asarray(marked * np.exp(exponent * np.log(levels.clip(0.01) / middle)))

    fits = []
    for family in (lines, powers):
        turns = family(seen.take(chosen), gains) / comb.period.take(chosen)
        agreement = np.cos(np.float32(2 * np.pi) * (turns - comb.offset.take(chosen)))
        scores = agreement @ weight.take(chosen)
        fits.append((float(scores.max()), family(RAMP, gains[scores.argmax()])))
    curved = fits[1][0] > fits[0][0]
    return fits[curved][1], curved


def _pixel_by_pixel(survey: Survey, curve: Curve) -> PerCell:
    """A curve acts on each sample, so it must be undone before they are averaged into cells."""
    plane = survey.frame.plane
    eight = cv2.convertScaleAbs(plane.samples, alpha=WHITE / full_scale(plane.samples))
    rough = luma(eight.astype(np.float32))
    slope = cv2.LUT(cv2.convertScaleAbs(rough), np.gradient(curve).clip(0, 4))
    return survey.levels_of(luma(cv2.LUT(eight, curve)) + slope * (plane.luma - rough))


def _trace(level: PerCell, comb: Comb, weight: PerCell) -> Curve:
    """What to add at each of 256 levels: the likeliest path through all stretches (Viterbi)."""
    stretches = 256 // BIN + 1
    periods, which = np.unique(comb.period, return_inverse=True)
    slots = ((level.clip(0, WHITE) // BIN).astype(np.intp) * len(periods)).ravel() + which.ravel()
    angles, ahead = 2 * np.pi * comb.error(level), np.outer(2 * np.pi / periods, BENDS)
    cosines, sines = (
        np.bincount(slots, (weight * part(angles)).ravel(), stretches * len(periods))
        for part in (np.cos, np.sin)
    )
    answers = cosines.reshape(stretches, -1) @ np.cos(ahead)
    answers -= sines.reshape(stretches, -1) @ np.sin(ahead)
    costs = BEND_COST * (BENDS[:, None] - BENDS) ** 2
    best, origins = answers[0], []
    for answer in answers[1:]:
        reached = best - costs
        origins.append(reached.argmax(1))
        best = answer + reached.max(1)
    if best.max() < answers[:, len(BENDS) // 2].sum() + LEAST_GAIN:
        return np.zeros_like(RAMP)
    path = [int(best.argmax())]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    smooth = np.convolve(np.pad(BENDS[path[::-1]], 1, "edge"), [0.25, 0.5, 0.25], "valid")
    return np.asarray(np.interp(RAMP, (np.arange(stretches) + 0.5) * BIN, smooth), np.float32)
