"""Find the tiling of a picture that is seen from the side, without the key.

Perspective makes the step from one tile to the next drift across the picture, which smears the
peaks of its autocorrelation. So each small patch is compared with what lies about a tile to its
right, and the results are added up along every drift that a lean could cause. Then likewise down.

With a lean g, a step a at the centre becomes (1 + g.p)(a + (g.a) p) at the point p. In the
logarithm of a step's length and in its angle, that is nearly a plain shift.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, fit
from melb.imaging.geometry import Transform, shifting
from melb.sealed.find.lines import Line
from melb.sealed.find.transform import quick_size

PERIODS = (52.0, 92.0)
"""Tile sizes at the centre that one level covers, in its pixels."""
MOST_TURN = 0.2
"""Radians by which a tile's edge may lie off the picture's axes, at the centre."""
MOST_LEAN, LEANS = 0.135, 17
"""The change of depth from the centre to the middle of an edge, and the values tried per axis."""
PATCH = 48
"""Pixels over which a step is about constant."""
GRAIN = 0.009
"""The spacing of the steps tried, in the logarithm of their length and in radians."""
NEAREST, SIDEWAYS, SPAN = 38, 40, 128
"""Pixels: steps are measured from this far on, and this far to each side, in a DFT of this side."""
USUAL_LEAN, USUAL_TURN, USUAL_STRETCH = 0.06, 0.07, 0.08
"""The spread that is expected of each. A stretch is the logarithm of width over height."""
SIGNAL = 1.9
"""The z of the right step where the mark is weak. It turns a z into the logarithm of odds."""
ALONG_A_LINE, ALONG_A_SIDE, ALIGNED = 2.5, 200, 0.007
"""The odds that a step gains by running along a straight edge, or one with an even surround beyond
it; and within how many radians."""
PER_AXIS = 3
"""Times the root of the number of tiles wanted: the steps on each axis that are paired."""
CROSSOVER, HIGHEST = 0.155, 0.42
"""Cycles per pixel: below the first lie the carriers of chroma, and up to the second of luma."""
STRIPE = 2.0
"""Times the usual power: from here a frequency is turned down, as it is moire or a fence."""
UNIT = 250
"""The spread of a step's score, which is added up in whole numbers."""

_LEANS = np.linspace(-MOST_LEAN, MOST_LEAN, LEANS)
_LENGTHS = round(np.log(PERIODS[1] / PERIODS[0]) / GRAIN)
_ANGLES = GRAIN * np.arange(-round(MOST_TURN / GRAIN), round(MOST_TURN / GRAIN) + 1)
_STEPS = PERIODS[0] * np.exp(GRAIN * np.arange(_LENGTHS) + 1j * _ANGLES[:, None])
_MARGIN = round(MOST_LEAN / GRAIN)
"""Grains by which one unit of lean can shift a step."""


@dataclass(frozen=True)
class Lean:
    """One guess at the lean, with the odds of each step under it."""

    to_level: Transform
    """From the picture without this lean, with its origin at the centre."""
    across: Array
    down: Array
    """Angles x lengths: the logarithm of the odds of each step to the right, and of each down."""

    def bases(self, count: int) -> Array:
        """The likeliest tiles at the centre, first to last: each has its edges as columns."""
        kept = min(self.across.size - 1, round(PER_AXIS * np.sqrt(count)))
        a, b = (np.argpartition(-each, kept, None)[:kept] for each in (self.across, self.down))
        odds = self.across.flat[a][:, None] + self.down.flat[b]
        odds += _stretch_odds()[np.ix_(a % _LENGTHS, b % _LENGTHS)]
        best = np.argpartition(-odds, count, None)[:count]
        first, second = np.divmod(best[np.argsort(-odds.flat[best])], kept)
        right, below = _STEPS.flat[a[first]], _STEPS.flat[b[second]]
        return np.array([[right.real, below.imag], [right.imag, below.real]]).transpose(2, 0, 1)


def leans(whitened: list[Channel], lines: tuple[list[Line], list[Line]]) -> Iterator[Lean]:
    """The likeliest first. `lines` are the nearly horizontal ones, and those of the transpose."""
    if min(whitened[0].shape) < NEAREST + 2 * SIDEWAYS:
        return
    mixed = _mixed(whitened)
    across, down = _Odds(mixed, lines[0]), _Odds(cv2.transpose(mixed), lines[1])
    fits = (across.by_length() @ np.exp(_stretch_odds())) * down.by_length().transpose(1, 0, 2)
    usual = np.exp(-((_LEANS / USUAL_LEAN) ** 2) / 2)
    odds, half = fits.sum(2) * np.outer(usual, usual), np.array(mixed.shape[::-1]) / 2
    for place in np.argsort(-odds, None).tolist():
        x, y = divmod(place, LEANS)
        leaning = np.eye(3)
        leaning[2, :2] = -_LEANS[[x, y]] / half
        yield Lean(shifting(*half) @ leaning, across.at(x, y), down.at(y, x))


class _Odds:
    """Of each step to the right: from the picture's likeness to itself, and its straight edges."""

    def __init__(self, mixed: Channel, lines: list[Line]) -> None:
        self._scores = _scores(mixed)
        self._unit = SIGNAL / (float(self._scores[::4, ::2, ::2, ::4].std()) + 1)
        beforehand = np.tile(-((_ANGLES / USUAL_TURN) ** 2) / 2, (LEANS, 1))
        for line in lines:
            there = _ANGLES + _LEANS[:, None] * line.y * len(mixed) / mixed.shape[1]
            gain = line.weight * (ALONG_A_LINE if line.outside is None else ALONG_A_SIDE)
            beforehand += np.log1p(gain * np.exp(-(((there - line.angle) / ALIGNED) ** 2) / 2))
        self._scores += np.asarray(beforehand / self._unit, np.int16).T[:, None]

    def at(self, across: int, down: int) -> Array:
        """Angles x lengths, under the leans of these numbers; as a logarithm."""
        return np.asarray(self._scores[down, :, :, across] * self._unit)

    def by_length(self) -> Array:
        """Leans across x leans down x lengths, each at its best angle."""
        best = self._scores.max(1).transpose(2, 0, 1) * self._unit
        return np.asarray(np.exp(best - best.max()))


def _stretch_odds() -> Array:
    """Widths x heights, as a logarithm."""
    lengths = np.arange(_LENGTHS) * (GRAIN / USUAL_STRETCH)
    return np.asarray(-((lengths[:, None] - lengths) ** 2) / 2)


def _mixed(whitened: list[Channel]) -> Channel:
    """Luma and chroma in one channel, as their carriers hardly overlap."""
    luma, *chroma = whitened
    mixed = _band(luma, CROSSOVER, 1)
    if chroma:
        colour = _band(chroma[0] + chroma[1], 0, 2 * CROSSOVER)
        # With a quarter of the samples, the same power per frequency has four times the amplitude.
        doubled = cv2.resize(colour / 4, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
        mixed += fit(doubled, luma.shape)
    return mixed


def _band(channel: Channel, low: float, high: float) -> Channel:
    """These frequencies, at a usual power of 1, and without stripes."""
    rows, columns = map(quick_size, channel.shape)
    padded = cv2.copyMakeBorder(channel, 0, rows - len(channel), 0, columns - channel.shape[1], 0)
    spectrum = cv2.dft(padded, flags=cv2.DFT_COMPLEX_OUTPUT)
    half = spectrum.view(np.complex64)[:, : columns // 2 + 1, 0]
    down, across = np.fft.fftfreq(rows).astype("f4"), np.fft.rfftfreq(columns).astype("f4")
    square = down[:, None] ** 2 + across**2
    band = (square > low**2) & (square < high**2)
    power = cv2.blur(np.square(half.real) + np.square(half.imag), (7, 7))
    counted = np.sort(power[::3, ::3][(band & (square < HIGHEST**2))[::3, ::3]])
    usual = counted[int(len(counted) * (0.75 if low else 0.5))] + np.float32(1e-12)
    half *= band * (STRIPE * np.sqrt(usual) / np.maximum(power, STRIPE * usual))
    banded = cv2.idft(spectrum, flags=cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE)
    return banded[: len(channel), : channel.shape[1]]


def _scores(mixed: Channel) -> Array:
    """Leans down x angles x lengths x leans across, in int16: how well each step fits."""
    likeness, x, y = _likeness(mixed)
    along, aside, between = (
        np.rint(grains / GRAIN + margin).clip(0, 2 * margin).astype(int).tolist()
        for grains, margin in (
            (2 * np.log1p(np.outer(_LEANS, x)), 2 * _MARGIN),
            (np.outer(_LEANS, y) * len(mixed) / mixed.shape[1], _MARGIN),
            (np.log1p(np.outer(_LEANS, y)), _MARGIN),
        )
    )
    # The lean across shifts the patches of a row; the lean down then shifts whole rows.
    lengths, angles = _LENGTHS + 2 * _MARGIN, len(_ANGLES)
    totals = np.zeros((LEANS, angles, _LENGTHS, LEANS), np.int16)
    sums = np.empty((LEANS, lengths, len(y), likeness.shape[3]), np.int16)
    for lean, total in enumerate(sums):
        total[:] = 0
        for column, first in zip(likeness, along[lean], strict=True):
            total += column[first : first + lengths]
    for row in range(len(y)):
        shifted = np.array([sums[n, :, row, aside[n][row] :][:, :angles] for n in range(LEANS)])
        turned = np.ascontiguousarray(shifted.T)
        for lean, total in enumerate(totals):
            total += turned[:, between[lean][row] :][:, :_LENGTHS]
    return totals


def _likeness(mixed: Channel) -> tuple[Array, Array, Array]:
    """Columns of patches x lengths x rows x angles; and where each column's and row's steps lie.

    Those places run from -1 to 1 across the level.
    """
    (height, width), usual, reach = mixed.shape, np.sqrt(np.prod(PERIODS)), 2 * SIDEWAYS + 1
    rows, columns = round(height / PATCH), max(1, round((width - usual) / PATCH))
    padded = cv2.copyMakeBorder(mixed, SIDEWAYS, SPAN, 0, SPAN, cv2.BORDER_CONSTANT)
    likeness = np.empty((columns, len(_steps()[0]), rows, _steps()[0].shape[1]), np.float32)
    own = np.zeros((SPAN, SPAN), np.float32)
    for row, column in np.ndindex(rows, columns):
        around = padded[row * PATCH :, column * PATCH :]
        own[:PATCH, :PATCH] = around[SIDEWAYS:][:PATCH, :PATCH]
        beside = cv2.dft(around[:SPAN, NEAREST : NEAREST + SPAN])
        product = cv2.mulSpectrums(beside, cv2.dft(own, nonzeroRows=PATCH), 0, conjB=True)
        lags = cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT, nonzeroRows=reach)[:reach, :reach]
        doubled = cv2.resize(lags, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
        cv2.remap(doubled, *_steps(), cv2.INTER_LINEAR, likeness[column, :, row])
    # Whole numbers add up twice as fast.
    scale = UNIT / (float(likeness[:, ::7, :, ::5].std()) * np.sqrt(rows * columns) + 1e-30)
    flat = likeness.reshape(-1, likeness.shape[3])
    likeness = cv2.addWeighted(flat, scale, flat, 0, 0, dtype=cv2.CV_16S).reshape(likeness.shape)
    x = ((np.arange(columns) + 0.5) * PATCH + usual / 2) / (width / 2) - 1
    y = (np.arange(rows) + 0.5) * PATCH / (height / 2) - 1
    return likeness, x.clip(-1, 1), y.clip(-1, 1)


@cache
def _steps() -> tuple[Array, Array]:
    """Where each length and angle lies among the doubled lags, with margins for the shifts."""
    length = np.arange(-3 * _MARGIN, _LENGTHS + 3 * _MARGIN)[:, None]
    angle = np.arange(len(_ANGLES) + 2 * _MARGIN) - _MARGIN - len(_ANGLES) // 2
    steps = PERIODS[0] * np.exp(GRAIN * (length + 1j * angle))
    x, y = (2 * each + 0.5 for each in (steps.real - NEAREST, steps.imag + SIDEWAYS))
    return x.astype(np.float32), y.astype(np.float32)
