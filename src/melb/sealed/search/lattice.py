"""Find the beacon's tiling without the key, from the picture's likeness to itself.

A repeated tile puts peaks in the autocorrelation at whole multiples of its two edge vectors.
A basis is a 2 x 2 matrix with those vectors as its columns, in pixels of the level searched.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.taps import enlarging, resampled
from melb.sealed.search.transform import Transformed

PERIODS = (53.0, 77.0)
"""Tile sizes that one level covers; a little over the ratio of sqrt(2) between levels."""
MOST_STRETCH = 1.65
REACH, ABOVE, ZOOM = 160, 2, 3
"""The longest lag, the lags kept above nought, and the autocorrelation's samples per pixel."""
STEP = 0.45
"""Pixels between the bases that are tried."""
PEAKS, PEAK_Z, PAIR_SQUARENESS = 12, 2.4, 0.9
"""To find a sheared tiling, so many peaks above this height are paired up, if the sine of the
angle between the two is at least this."""

_MULTIPLES = np.array([[1, 0, 1, 1, 2, 0, 2, 2, 1, 1], [0, 1, 1, -1, 0, 2, 1, -1, 2, -2]])
_TURNED = np.array([[[1, 0], [0, 1]], [[0, -1], [1, 0]]])
_STRETCHED = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]])
_ANY = np.eye(4).reshape(4, 2, 2)
_LONGEST = int(PERIODS[1] * MOST_STRETCH**0.5)
_SHAPE = (ABOVE + REACH + 1) * ZOOM, (2 * REACH + 1) * ZOOM
_PAIRS = np.transpose(np.triu_indices(PEAKS, 1))


class Guess(NamedTuple):
    basis: Array
    freedoms: Array
    """The ways in which a basis of its family can change."""


class Likeness:
    """The autocorrelation of a level's channels, added up, at ZOOM samples a pixel."""

    def __init__(self, channels: list[Transformed]) -> None:
        luma, *chroma = channels
        lags = _lags(luma)
        if chroma:
            lags += _zoomed(_lags(chroma[0]) + _lags(chroma[1]), 2, lags.shape)
        self._values = _zoomed(lags, ZOOM, _SHAPE)
        self._peak = PEAK_Z * len(channels) ** 0.5

    def guesses(self, least: float) -> list[Guess]:
        """The likeliest turned, stretched and sheared basis, of at least this size."""
        families = list(_families(least))
        if len(pairs := self._peak_pairs(least)):
            families.append((pairs, _places(pairs), _ANY))
        return [
            Guess(bases[self._values.take(places, mode="clip").sum(0).argmax()], freedoms)
            for bases, places, freedoms in families
        ]

    def refined(self, guess: Guess) -> Array:
        """The basis at the very top of its peaks."""
        basis, freedoms = guess
        moves, step = (
            np.tensordot(list(product((0, -1, 1), repeat=len(freedoms))), freedoms, 1),
            0.3,
        )
        for _ in range(16):
            bases = basis + step * moves
            x, y = np.ascontiguousarray(_positions(bases), np.float32)
            best = cv2.remap(self._values, x, y, cv2.INTER_CUBIC).sum(0).argmax()
            basis = bases[best]
            if not best and (step := step / 3) < 0.02:
                break
        return basis

    def _peak_pairs(self, least: float) -> Array:
        """Bases made of two high peaks that are roughly square to each other."""
        top, left = ABOVE * ZOOM, (REACH - _LONGEST) * ZOOM
        near = self._values[top:, left:][: _LONGEST * ZOOM, : 2 * _LONGEST * ZOOM]
        y, x = np.divmod(np.flatnonzero(near[1:-1, 1:-1] > self._peak), near.shape[1] - 2)
        y, x = y + 1, x + 1
        for down, across in (0, 1), (1, 0):
            beside = np.maximum(near[y - down, x - across], near[y + down, x + across])
            y, x = y[crest := near[y, x] > beside], x[crest]
        found = (np.array([x, y]).T - ZOOM // 2) / ZOOM - [_LONGEST, 0]
        far = np.hypot(*found.T) > least / MOST_STRETCH**0.5
        found = found[far][np.argsort(-near[y, x][far])[:PEAKS]]
        bases = found[_PAIRS[_PAIRS[:, 1] < len(found)]].transpose(0, 2, 1)
        area = np.abs(np.linalg.det(bases))
        square = area > PAIR_SQUARENESS * np.linalg.norm(bases, axis=1).prod(1)
        return np.asarray(bases[square & (area >= least**2) & (area <= PERIODS[1] ** 2)])


def _lags(channel: Transformed) -> Array:
    """Its autocorrelation, with a noise of about 1."""
    by = channel.reduced
    near = channel.autocorrelation(ABOVE // by, REACH // by)
    return np.asarray(
        near / (near[: 64 // by, (REACH + 24) // by : (REACH + 88) // by].std() + 1e-6)
    )


def _zoomed(lags: Array, zoom: int, shape: tuple[int, ...]) -> Array:
    """A new sample falls on each old one. With an even `zoom`, that is the first of its run."""
    down, across = (
        enlarging(lags.shape[axis], zoom, (zoom - 1) % 2 / 2, shape[axis]) for axis in (0, 1)
    )
    return resampled(lags, down, across)


def _positions(bases: Array) -> Array:
    """2 x multiples x bases: where the peaks of each basis lie in the autocorrelation."""
    lags = (bases.reshape(-1, 2) @ _MULTIPLES).reshape(len(bases), 2, -1).transpose(1, 2, 0)
    lags = (lags * np.where(lags[1] < 0, -1, 1)).clip(-REACH, REACH)
    return np.asarray((lags + np.array([[[REACH]], [[ABOVE]]])) * ZOOM + ZOOM // 2)


def _places(bases: Array) -> Array:
    x, y = np.rint(_positions(bases)).astype(np.intp)
    return np.ascontiguousarray(y * _SHAPE[1] + x)


@cache
def _families(least: float) -> list[tuple[Array, Array, Array]]:
    """Every turned basis, then every stretched one: with their places and freedoms."""
    steps = np.arange(0, _LONGEST, STEP)
    a, b = (grid.ravel() for grid in np.meshgrid(steps, steps))
    mild = (a < b * MOST_STRETCH) & (b < a * MOST_STRETCH)
    families = []
    for size, allowed, freedoms in (
        (np.hypot(a, b), a > 0, _TURNED),
        (np.sqrt(a * b), mild, _STRETCHED),
    ):
        kept = allowed & (size >= least) & (size <= PERIODS[1])
        bases = np.tensordot(np.c_[a[kept], b[kept]], freedoms, 1)
        families.append((bases, _places(bases), freedoms))
    return families
