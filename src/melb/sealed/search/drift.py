"""Score the steps from tile to tile of a picture that is seen from the side, without the key.

Perspective makes the step from one tile to the next drift across the picture, which smears the
peaks of its autocorrelation. So each small patch is compared with what lies about a tile to its
right, and the results are added up along every drift that a lean could cause. Then likewise down.

With a lean g, a step a at the centre becomes (1 + g.p)(a + (g.a) p) at the point p. In the
logarithm of a step's length and in its angle, that is nearly a plain shift.
"""

from functools import cache

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, fit
from melb.sealed.search.transform import quick_size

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
CROSSOVER, HIGHEST = 0.155, 0.42
"""Cycles per pixel: below the first lie the carriers of chroma, and up to the second of luma."""
STRIPE = 2.0
"""Times the usual power: from here a frequency is turned down, as it is moire or a fence."""
UNIT = 250
"""The spread of a step's score, which is added up in whole numbers."""

LEAN_VALUES = np.linspace(-MOST_LEAN, MOST_LEAN, LEANS)
LENGTHS = round(np.log(PERIODS[1] / PERIODS[0]) / GRAIN)
ANGLES = GRAIN * np.arange(-round(MOST_TURN / GRAIN), round(MOST_TURN / GRAIN) + 1)
STEPS = PERIODS[0] * np.exp(GRAIN * np.arange(LENGTHS) + 1j * ANGLES[:, None])
"""Angles x lengths: each step, as a complex number."""
SHORTEST = NEAREST + 2 * SIDEWAYS
"""The least side of a level that can be scored."""
_MARGIN = round(MOST_LEAN / GRAIN)
"""Grains by which one unit of lean can shift a step."""


def in_one_channel(whitened: list[Channel]) -> Channel:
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


def scores(mixed: Channel) -> Array:
    """Leans down x angles x lengths x leans across, in int16: how well each step fits."""
    likeness, x, y = _likeness(mixed)
    along, aside, between = (
        np.rint(grains / GRAIN + margin).clip(0, 2 * margin).astype(int).tolist()
        for grains, margin in (
            (2 * np.log1p(np.outer(LEAN_VALUES, x)), 2 * _MARGIN),
            (np.outer(LEAN_VALUES, y) * len(mixed) / mixed.shape[1], _MARGIN),
            (np.log1p(np.outer(LEAN_VALUES, y)), _MARGIN),
        )
    )
    # The lean across shifts the patches of a row; the lean down then shifts whole rows.
    lengths, angles = LENGTHS + 2 * _MARGIN, len(ANGLES)
    totals = np.zeros((LEANS, angles, LENGTHS, LEANS), np.int16)
    sums = np.empty((LEANS, lengths, len(y), likeness.shape[3]), np.int16)
    for lean, total in enumerate(sums):
        total[:] = 0
        for column, first in zip(likeness, along[lean], strict=True):
            total += column[first : first + lengths]
    for row in range(len(y)):
        shifted = np.array([sums[n, :, row, aside[n][row] :][:, :angles] for n in range(LEANS)])
        turned = np.ascontiguousarray(shifted.T)
        for lean, total in enumerate(totals):
            total += turned[:, between[lean][row] :][:, :LENGTHS]
    return totals


def _likeness(mixed: Channel) -> tuple[Array, Array, Array]:
    """Columns of patches x lengths x rows x angles; and where each column's and row's steps lie.

    Those places run from -1 to 1 across the level.
    """
    (height, width), usual, reach = mixed.shape, np.sqrt(np.prod(PERIODS)), 2 * SIDEWAYS + 1
    rows, columns = round(height / PATCH), max(1, round((width - usual) / PATCH))
    padded = cv2.copyMakeBorder(mixed, SIDEWAYS, SPAN, 0, SPAN, cv2.BORDER_CONSTANT)
    likeness = np.empty((columns, len(_steps()[0]), rows, _steps()[0].shape[1]), np.float32)
    own, patches = np.zeros((SPAN, SPAN), np.float32), list(np.ndindex(rows, columns))

    def lags(row: int, column: int) -> Array:
        around = padded[row * PATCH :, column * PATCH :]
        own[:PATCH, :PATCH] = around[SIDEWAYS:][:PATCH, :PATCH]
        beside = cv2.dft(around[:SPAN, NEAREST : NEAREST + SPAN])
        product = cv2.mulSpectrums(beside, cv2.dft(own, nonzeroRows=PATCH), 0, conjB=True)
        return cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT, nonzeroRows=reach)[:reach, :reach]

    for first in range(0, len(patches), 4):  # OpenCV moves four channels in the time of two
        four = patches[first : first + 4]
        merged = cv2.merge([lags(*each) for each in four])
        doubled = cv2.resize(merged, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
        cv2.split(
            cv2.remap(doubled, *_steps(), cv2.INTER_LINEAR), [likeness[c, :, r] for r, c in four]
        )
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
    length = np.arange(-3 * _MARGIN, LENGTHS + 3 * _MARGIN)[:, None]
    angle = np.arange(len(ANGLES) + 2 * _MARGIN) - _MARGIN - len(ANGLES) // 2
    steps = PERIODS[0] * np.exp(GRAIN * (length + 1j * angle))
    x, y = (2 * each + 0.5 for each in (steps.real - NEAREST, steps.imag + SIDEWAYS))
    return x.astype(np.float32), y.astype(np.float32)
