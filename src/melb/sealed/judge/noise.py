"""How much each cell speaks for the seal: a log-likelihood ratio, under one fitted noise model.

A cell that holds lies within its slack of a green centre, plus noise. A cell that was changed lies
anywhere. The reader is not told a cell's comb, so it weighs both by the texture that it sees. With
version 1 the narrow comb has no weight.
"""

from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np

from melb.imaging.arrays import WHITE, Array
from melb.sealed.format import constants as fmt
from melb.sealed.format import seal
from melb.sealed.judge.polish import Restored
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import CellMask, PerCell
from melb.sealed.signal import cells

LEAST_NOISE = 0.08
"""Grey levels: the embedder's own tolerance."""
ROUGH_CONTRAST = 25.0
"""Grey levels of contrast at which a filter's errors reach half of their greatest size."""
STEEP_CONTRAST = 50.0
"""Grey levels of contrast: the unit in which `steep` is counted."""
COMB_DOUBT = 0.07
"""The scale of the error in the logarithm of a cell's busyness, as seen after processing."""
CURVE_ERROR, HALF_CURVE_COLOUR = 0.12, 25.0
"""Grey levels that undoing a tone curve leaves wrong, and the colour at which that has doubled."""
LOST_RANGE = 30.0
"""The most grey levels that a tone curve is taken to have pushed out of range."""
FIT_CELLS = 2000
"""At most about this many cells, evenly spread, decide each field."""


@dataclass(frozen=True)
class Noise:
    """What is fitted to each picture. The defaults describe one that is just as it was marked."""

    general: float = 0.0
    """Grey levels, in every cell: compression and grain."""
    flat: float = 0.0
    """Grey levels more in a flat cell, where rounding does not average out."""
    rough: float = 0.0
    """Grey levels more in a cell of high contrast: filters that are not linear."""
    steep: float = 0.0
    """Grey levels more for each STEEP_CONTRAST: resampling."""
    stray: float = 0.008
    """The share of untouched cells that lie anywhere. It bounds what one cell can say."""

    @property
    def exact(self) -> bool:
        """Whether the cells that hold are just as they were marked."""
        return self.stray == EXACT.stray


EXACT = Noise()
CAUSES = ("general", "flat", "rough", "steep")
CHOICES = {
    "general": (0, 0.06, 0.11, 0.16, 0.2, 0.24, 0.29, 0.35, 0.43, 0.54, 0.7, 0.9, 1.3, 2),
    "flat": (0.3, 0.38, 0.2, 0.1, 0, 0.55, 0.9, 1.5),
    "rough": (0, 0.15, 0.3, 0.5, 0.8, 1.2, 2),
    "steep": (0.3, 0.18, 0.1, 0.5, 0.8),
    "stray": (0.03, 0.06, 0.12, 0.3, 0.6),
}
"""The values that the fit may give each field. Within one nat, it gives the first."""


@dataclass(frozen=True)
class Cells:
    """What the model needs of each cell. Arrays are flat; levels are as when marked."""

    period: Array
    wide_error: Array
    """This and the next two are offsets into the tables."""
    narrow_error: Array
    slack: Array
    narrow: Array
    """The chance that the cell has the narrow comb."""
    known: Array
    """The variance that needs no fit."""
    general: Array
    """This and the rest are the variances that a unit of each field of `Noise` gives."""
    flat: Array
    rough: Array
    steep: Array

    def subset(self, chosen: Array) -> "Cells":
        return Cells(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def ratio(self, noise: Noise) -> Array:
        (wide, narrow), share = self._places(noise), self.narrow
        density = _DENSITY.take(self.slack * _ERRORS + self.wide_error + wide * _ROW)
        density += share * (_DENSITY.take(self.narrow_error + narrow * _ROW) - density)
        return np.asarray(np.log(noise.stray + (1 - noise.stray) * density))

    def expected(self, noise: Noise) -> Array:
        (wide, narrow), share, table = self._places(noise), self.narrow, _expected(noise.stray)
        return np.asarray(share * table[narrow, -1] + (1 - share) * table[wide, self.slack])

    def _places(self, noise: Noise) -> tuple[Array, Array]:
        """The bins of noise for the wide and the narrow comb."""
        variance = self.known + sum(
            getattr(noise, name) ** 2 * getattr(self, name)
            for name in CAUSES
            if getattr(noise, name)
        )
        periods = np.sqrt(variance) / self.period
        return _noise_bin(periods), _noise_bin(2 * periods)


class Model:
    """The cells of one reading of a picture, ready to be weighed under any noise."""

    def __init__(
        self, survey: Survey, wide: seal.Comb, teeth: int, restored: Restored, cut: PerCell | None
    ) -> None:
        """`cut` is the error, in grey levels seen, from edges and from resampling.

        Without it, the cells can be weighed only as those of an untouched picture.
        """
        gain = survey.gain(restored.curve) * np.ones(survey.shape, np.float32)
        slack = seal.slack(cells.texture(survey.deviation * gain))
        known = LEAST_NOISE**2 + _lost(survey, restored) ** 2
        if cut is not None:
            known += (cut * gain) ** 2
        if restored.curve is not None:
            known += (CURVE_ERROR * (1 + survey.colourfulness / HALF_CURVE_COLOUR)) ** 2
        if restored.doubt is not None:
            known += restored.doubt
        log_odds = np.log(survey.busyness * gain / fmt.SMOOTH_BELOW + 1e-3) / COMB_DOUBT
        narrow_error = _error_bin(wide.narrowed(teeth).error(restored.level))
        columns = (
            wide.period,
            _error_bin(wide.error(restored.level)),
            narrow_error + (len(_SLACKS) - 1) * _ERRORS,
            np.rint(np.interp(slack, _SLACKS[:-1], np.arange(len(_SLACKS) - 1))).astype(np.intp),
            (1 - np.tanh(log_odds / 2)) / 2 * (teeth > 1),
            known.astype(np.float32),
            gain**2,
            gain**2 * survey.flatness,
            (gain * survey.contrast / (survey.contrast + ROUGH_CONTRAST)) ** 2,
            (gain * survey.contrast / STEEP_CONTRAST) ** 2,
        )
        self._cells = Cells(*(np.ravel(each) for each in columns))
        self._usable = wide.usable & survey.inside
        if restored.curve is None:  # a curve may have pushed anything to the limits
            self._usable &= survey.solid < 0.5

    def weigh(self, noise: Noise) -> tuple[PerCell, PerCell]:
        """Each cell's log-likelihood ratio, and the mean that it has if it is untouched."""
        ratio, expected = self._cells.ratio(noise), self._cells.expected(noise)
        shape = self._usable.shape
        return ratio.reshape(shape) * self._usable, expected.reshape(shape) * self._usable

    def fit(self, among: CellMask, start: Noise, *names: str) -> Noise:
        """The likeliest noise of these cells, found by changing the named fields in turn."""
        chosen = np.flatnonzero(among & self._usable)
        sample, noise = self._cells.subset(chosen[:: len(chosen) // FIT_CELLS + 1]), start
        for name in names:
            tried = [replace(noise, **{name: value}) for value in CHOICES[name]]
            fits = np.array([sample.ratio(each).sum() for each in tried])
            noise = tried[int((fits >= fits.max() - 1).argmax())]
        return noise


def _lost(survey: Survey, restored: Restored) -> PerCell:
    """The error from levels that the tone curve pushed out of range."""
    if restored.curve is None:
        return np.zeros_like(survey.level)
    beyond = max(WHITE - restored.curve[-1], restored.curve[0], 0)
    return survey.at_limits * float(min(beyond, LOST_RANGE)) / 2


_SLACKS = np.array([*np.linspace(fmt.SLACK_BUSY, fmt.SLACK_FLAT, 6), fmt.SLACK_NARROW])
"""Those of the wide comb, then the narrow comb's."""
_NOISES, _ERRORS = 64, 32
"""Bins in half a period."""
_ROW = len(_SLACKS) * _ERRORS


def _noise_bin(periods: Array) -> Array:
    return np.asarray(np.minimum(periods * (2 * _NOISES), _NOISES - 1), np.intp)


def _error_bin(error: PerCell) -> Array:
    return np.asarray(np.minimum(np.abs(error) * (2 * _ERRORS), _ERRORS - 1), np.intp)


def _densities() -> Array:
    """By noise, slack and error: a box as wide as the slack, blurred and wrapped round."""
    harmonic = np.arange(1, 41)
    noise = (np.arange(_NOISES)[:, None, None] + 0.5) / (2 * _NOISES)
    waves = np.sinc(2 * harmonic * _SLACKS[:, None]) * np.exp(-2 * (np.pi * harmonic * noise) ** 2)
    cosines = np.cos(np.pi * harmonic[:, None] * (np.arange(_ERRORS) + 0.5) / _ERRORS)
    return np.asarray((1 + 2 * waves @ cosines).clip(0), np.float32)


_DENSITY = _densities()


@cache
def _expected(stray: float) -> Array:
    """By noise and slack."""
    density = stray + (1 - stray) * _DENSITY
    return np.asarray((density * np.log(density)).mean(2))
