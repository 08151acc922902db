"""Find where a frame lies in the marked picture, and a first point on its tone curve.

The beacon gives the position only up to whole tiles. The seal differs from tile to tile, so it
answers at one place alone.
"""

from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.sealed.format import constants as fmt
from melb.sealed.format.seal import Seal, carries_label, offsets, period_numbers
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import PerCell

Place = tuple[int, int]
"""The mark's row and column of a frame's first cell."""

LEAST_Z = 6.2
"""The best of some ten million chance answers reaches about 5.5."""
ROUNDINGS = (0.0, 0.5, -0.5, 1.0)
"""Grey levels lost to programs that round down, or up. Half a level upsets the narrow comb."""
MOST_CELLS = 1200
INSIDE = 0.9
"""Cells from the edge at which most of a kernel lies in the picture."""
PRESENCE_BLUR, MARKED_FROM = 40, 1 / 3
"""A cell counts in full where the beacon, over this many pixels, has this share of its best."""
HALF_TRUSTED_CONTRAST = 25.0
SPARE_AREA = 1.1
"""How far past a plane's area a place may seem to reach, since the frame's extent is a guess."""
WINDOW = 36
"""Grey levels over which any ordinary tone curve is close to straight."""
BINS_PER_LEVEL = 4
GAINS = np.geomspace(0.4, 2.6, 72)
VALUE_STEP = 0.6
"""Grey levels between the marked levels that are tried, for the wide comb."""
RANGES_TRIED = 2
SHADOWS = 24
"""Grey levels below which cells make a poor anchor, as curves bend most there."""


@dataclass(frozen=True)
class Anchor:
    """Near the level `seen`, the marked level was `marked` + `gain` * (level - `seen`)."""

    seen: float
    marked: float
    gain: float
    spread: float
    """The standard deviation of the levels that gave it."""


class Locator:
    def __init__(self, survey: Survey, seal: Seal, presence: PerCell) -> None:
        self._survey, self._seal = survey, seal
        self._first = tuple(side // survey.cell for side in survey.frame.origin[::-1])
        rows, columns = np.indices(survey.shape) + np.reshape(self._first, (2, 1, 1))
        usable = (survey.depth > INSIDE) & ~carries_label(rows, columns)
        nearby = cv2.GaussianBlur(presence, (0, 0), PRESENCE_BLUR / survey.cell)
        strong = abs(np.percentile(nearby, 85)) + 1e-9
        marked = np.clip(nearby / (MARKED_FROM * strong), 0, 1)
        self.weight = np.asarray(
            usable * marked / (1 + (survey.contrast / HALF_TRUSTED_CONTRAST) ** 2), np.float32
        )
        """How well each cell can be expected to answer."""
        self._weight = self.weight.ravel()
        self._teeth = survey.teeth(seal.teeth).ravel()

    def places(self) -> list[Place]:
        """Every place that a working plane has room for, the uncropped one first."""
        side, cell = self._seal.side, self._survey.cell
        weight = self._weight + 1e-9
        spots = np.indices(self._survey.shape).reshape(2, -1)
        centre = np.average(spots, 1, weight)
        reach = np.sqrt(np.average((spots - centre[:, None]) ** 2, 1, weight))
        choices = [
            range(first - int((first + middle) // side) * side, fmt.PLANE_LONGEST // cell, side)
            for first, middle in zip(self._first, centre, strict=True)
        ]
        places = np.stack(np.meshgrid(*choices, indexing="ij"), 2).reshape(-1, 2)
        needed = (places + centre + reach) * cell
        fits = needed.prod(1) <= SPARE_AREA * fmt.PLANE_AREA
        thin = (needed.min(1) <= fmt.PLANE_SHORTEST) & (needed.max(1) <= fmt.PLANE_LONGEST)
        distance = np.abs(places).sum(1)
        order = np.argsort(distance)
        kept = order[(fits | thin | (distance == distance.min()))[order]]
        return [(top, left) for top, left in places[kept].tolist()]

    def with_plain_tone(self, places: list[Place]) -> tuple[Place | None, float]:
        """The place, and which of ROUNDINGS to add to the levels."""
        chosen = self._best_cells(weight := self._weight / np.sqrt(self._teeth))
        words, weight = self._words(places, chosen), weight[chosen]
        periods = self._seal.payload.periods[period_numbers(words)]
        levels = self._survey.level.take(chosen) + np.reshape(ROUNDINGS, (-1, 1, 1))
        turns = (levels / periods - offsets(words)) * self._teeth[chosen]
        z = (np.cos(np.float32(2 * np.pi) * turns) * (words > 0)) @ weight / _chance_spread(weight)
        rounding, place = np.unravel_index(z.argmax(), z.shape)
        return places[place] if z.max() > LEAST_Z else None, ROUNDINGS[rounding]

    def with_any_tone(self, places: list[Place]) -> tuple[Place, Anchor] | None:
        """Try every straight tone curve on the cells in the most crowded ranges of level."""
        level = self._survey.level.ravel()
        unclipped = np.clip(1 - 4 * self._survey.at_limits.ravel(), 0.02, 1)
        left = {
            teeth: self._weight * unclipped * (self._teeth == teeth)
            for teeth in {1, self._seal.teeth}
        }
        for teeth in [*left] * RANGES_TRIED:
            window, weight = WINDOW // teeth, left[teeth]
            counts: Array = np.bincount(level.clip(0, 255).astype(np.intp), weight, 256)
            counts[:SHADOWS] /= 3
            middle = float(np.convolve(counts, np.hanning(window) ** 0.3, "same").argmax()) + 0.5
            near = np.abs(level - middle) < window / 2
            chosen = self._best_cells(weight * near)
            if len(chosen) and (
                found := self._anchor(places, chosen, weight[chosen], middle, teeth)
            ):
                return found
            left[teeth] = weight * ~near
        return None

    def _anchor(
        self, places: list[Place], chosen: Array, weight: Array, middle: float, teeth: int
    ) -> tuple[Place, Anchor] | None:
        """A narrow comb is searched as the wide one, with every level and offset multiplied."""
        by_gain, by_value, values = _tone_tables(tuple(self._seal.payload.periods), teeth)
        periods, bins = by_gain.shape[:2]
        level = self._survey.level.take(chosen)
        level_bin = np.minimum(
            ((level - middle) * teeth + WINDOW / 2) * BINS_PER_LEVEL, bins - 1
        ).astype(int)
        words = self._words(places, chosen)
        slots = (period_numbers(words).astype(int) * len(places) + np.c_[: len(places)]) * bins
        slots, angles = (slots + level_bin).ravel(), np.float32(-2 * np.pi * teeth) * offsets(words)
        real, imaginary = (
            np.bincount(
                slots, ((words > 0) * weight * part(angles)).ravel(), periods * len(places) * bins
            )
            for part in (np.cos, np.sin)
        )
        sums = (real + 1j * imaginary).astype(np.complex64).reshape(periods, -1, bins) @ by_gain
        answers = np.concatenate([sums.real, sums.imag]).reshape(2 * periods, -1).T @ by_value
        if not answers.max() > LEAST_Z * _chance_spread(weight):
            return None
        place, gain, value = np.unravel_index(
            answers.argmax(), (len(places), len(GAINS), len(values))
        )
        centre = float(np.average(level, weights=weight))
        spread = float(np.average((level - centre) ** 2, weights=weight)) ** 0.5
        marked = float(values[value] + GAINS[gain] * (centre - middle))
        return places[place], Anchor(centre, marked, float(GAINS[gain]), spread)

    def _best_cells(self, weight: Array) -> Array:
        best = np.argsort(-weight)[:MOST_CELLS]
        return np.asarray(best[weight[best] > 0])

    def _words(self, places: list[Place], chosen: Array) -> Array:
        """Places x cells; zero where a cell would lie before the mark's origin."""
        shape = self._survey.shape
        return np.array([self._seal.words(*place, shape).take(chosen) for place in places])


def _chance_spread(weight: Array) -> float:
    return float(np.sqrt(weight @ weight / 2)) + 1e-9


@lru_cache(maxsize=8)
def _tone_tables(periods: tuple[float, ...], teeth: int) -> tuple[Array, Array, Array]:
    """Per period: the phase that each gain gives each bin, and each value's phase; the values."""
    speeds, values = 2 * np.pi / np.array(periods), np.arange(-3, 259, VALUE_STEP / teeth)
    centres = (np.arange(WINDOW * BINS_PER_LEVEL) + 0.5) / BINS_PER_LEVEL - WINDOW / 2
    by_gain = np.exp(1j * speeds[:, None, None] * np.outer(centres, GAINS))
    angles = np.outer(speeds * teeth, values)
    by_value = np.vstack([np.cos(angles), -np.sin(angles)])
    return by_gain.astype(np.complex64), by_value.astype(np.float32), values
