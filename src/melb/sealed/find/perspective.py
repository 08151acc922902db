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
ALONG_A_LINE, ALIGNED = 1.6, 0.012
"""What a step gains in z by running along a straight edge, and within how many radians."""
LENGTHS_KEPT, RANKED = 3, 300
"""Peaks kept for each lean and axis, and pairs of them that are looked at."""
CROSSOVER, HIGHEST = 0.155, 0.42
"""Cycles per pixel: below the first lie the carriers of chroma, and up to the second of luma."""
STRIPE = 2.0
"""Times the usual power: from here a frequency is turned down, as it is moire or a fence."""
UNIT = 250
"""The spread of a step's score, which is added up in whole numbers."""

_LEANS = np.linspace(-MOST_LEAN, MOST_LEAN, LEANS)
_LENGTHS = round(np.log(PERIODS[1] / PERIODS[0]) / GRAIN)
_ANGLES = GRAIN * np.arange(-round(MOST_TURN / GRAIN), round(MOST_TURN / GRAIN) + 1)
_MARGIN = round(MOST_LEAN / GRAIN)
"""Grains by which one unit of lean can shift a step."""


@dataclass(frozen=True)
class Tiling:
    z: float
    lean: Array
    """Across and down, per pixel of the level."""
    edges: Array
    """2 x 2: the tile's edges at the centre, as columns."""
    centre: Array

    @property
    def sides(self) -> Array:
        return np.asarray(np.linalg.norm(self.edges, axis=0))

    @property
    def to_level(self) -> Transform:
        """From the upright picture, with its origin at the centre and tiles of `sides`."""
        matrix = np.eye(3)
        matrix[:2, :2] = self.edges / self.sides
        matrix[2, :2] = -self.lean @ matrix[:2, :2]
        return np.asarray(shifting(*self.centre) @ matrix)


def tilings(whitened: list[Channel], lines: tuple[list[Line], list[Line]]) -> Iterator[Tiling]:
    """The likeliest first. `lines` are the nearly horizontal ones, and those of the transpose."""
    if min(whitened[0].shape) < NEAREST + 2 * SIDEWAYS:
        return
    mixed = _mixed(whitened)
    across, steps_across = _best_steps(mixed, lines[0])
    down, steps_down = _best_steps(cv2.transpose(mixed), lines[1])
    z = (across[..., None] + down.transpose(1, 0, 2)[:, :, None]) / np.sqrt(2)
    half = np.array(mixed.shape[::-1]) / 2
    for place in np.argsort(-z, axis=None)[:RANKED]:
        x, y, first, second = np.unravel_index(place, z.shape)
        edges = np.c_[steps_across[x, y, first], steps_down[y, x, second, ::-1]]
        yield Tiling(float(z.flat[place]), _LEANS[[x, y]] / half, edges, half)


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


def _best_steps(mixed: Channel, lines: list[Line]) -> tuple[Array, Array]:
    """For each lean across and down, the best few steps to the right: their z, and x and y."""
    scores = _scores(mixed)
    spread = float(scores[::4, ::2, ::2, ::4].std()) + 1e-30
    there = [_ANGLES + _LEANS[:, None] * line.y * len(mixed) / mixed.shape[1] for line in lines]
    along = sum(
        line.weight * np.exp(-(((angles - line.angle) / ALIGNED) ** 2) / 2)
        for line, angles in zip(lines, there, strict=True)
    )
    if lines:
        scores += np.asarray(ALONG_A_LINE * spread * along, np.int16).T[:, None]
    best = scores.max(1).transpose(2, 0, 1).reshape(-1, _LENGTHS) / np.float32(spread)
    peaks = best * (best >= cv2.dilate(best, np.ones((1, 3), np.uint8)))
    peaks = peaks.reshape(LEANS, LEANS, _LENGTHS)
    length = np.argsort(-peaks, 2)[..., :LENGTHS_KEPT]
    across, down, _ = np.indices(length.shape)
    angle = _ANGLES[scores[down, :, length, across].argmax(3)]
    steps = PERIODS[0] * np.exp(GRAIN * length + 1j * angle)
    return np.take_along_axis(peaks, length, 2), np.stack([steps.real, steps.imag], 3)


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
