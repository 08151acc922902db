"""Find the beacon's tiling without the key, from the picture's likeness to itself.

A repeated tile puts peaks in the autocorrelation at whole multiples of its two edge vectors.
A basis is a 2 x 2 matrix with those vectors as its columns, in pixels of the level searched.
"""

from functools import cached_property
from itertools import product

import cv2
import numpy as np

from melb.arrays import Array
from melb.imaging.filters import Channel

PERIODS = (53.0, 77.0)
"""Tile sizes that one level covers; a little over the ratio of sqrt(2) between levels."""
MOST_STRETCH = 1.65
ZOOM = 3
"""Samples of the autocorrelation per pixel."""
POWER_CAP = 32
"""In mean powers: the cap that stops a fence or a JPEG grid from posing as the beacon."""
PEAKS = 12
"""How many of the highest peaks are paired up to find a sheared tiling."""
MOST_BASES = 3
"""The most that `Search.bases` returns: one of each family."""

PEAK_Z, PAIR_SQUARENESS = 2.0, 0.9
"""A peak that may be paired, and the least sine of the angle between the two."""
STRETCH_HANDICAP, SHEAR_HANDICAP = 0.2, 1.5
"""In z: what a family gains by chance alone from its extra freedom."""
REFINING_GAIN = 0.2
"""In z: how much a peak may rise when its place is refined."""

_MULTIPLES = np.array([[1, 0, 1, 1, 2, 0, 2, 2, 1, 1], [0, 1, 1, -1, 0, 2, 1, -1, 2, -2]])
_TURNED = np.array([[[1, 0], [0, 1]], [[0, -1], [1, 0]]])
_STRETCHED = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]])
_ANY = np.eye(4).reshape(4, 2, 2)
_LONGEST = int(PERIODS[1] * MOST_STRETCH**0.5)


class Search:
    def __init__(self, reach: int, multiples: int, step: float, shear: bool) -> None:
        """Use lags up to `reach`, this many peaks of each basis, and a grid of `step` pixels."""
        self._reach, self._step, self._shear = reach, step, shear
        self._multiples = _MULTIPLES[:, :multiples]
        self._shape = (reach + 3) * ZOOM, (2 * reach + 1) * ZOOM

    def autocorrelation(self, whitened: Channel, reduced: int = 1) -> Array:
        """Lags of either sign across, and from -2 down, at ZOOM samples a pixel.

        `whitened` is at 1 / `reduced` of the level's size. The result's noise is about 1.
        """
        (rows, columns), reach = whitened.shape, self._reach // reduced
        size = [cv2.getOptimalDFTSize(side + 56 // reduced) for side in (rows, columns)]
        work = cv2.copyMakeBorder(whitened, 0, size[0] - rows, 0, size[1] - columns, 0)
        cv2.dft(work, work, nonzeroRows=rows)
        work = cv2.mulSpectrums(work, work, 0, conjB=True)
        cv2.threshold(work, POWER_CAP * cv2.mean(work)[0], 0, cv2.THRESH_TRUNC, work)
        cv2.idft(work, work, cv2.DFT_REAL_OUTPUT)
        down, across = np.arange(-2 // reduced, reach + 1), np.arange(-reach, reach + 1)
        near: Array = work.take(down % size[0], 0).take(across % size[1], 1)
        near[down > min(rows, size[0] // 2)] = 0
        near[:, np.abs(across) > min(columns, size[1] // 2)] = 0
        near /= near[: 64 // reduced, reach + 24 // reduced : reach + 88 // reduced].std() + 1e-6
        zoom, first = ZOOM * reduced, ZOOM * (reduced - 1) // 2
        fine = cv2.resize(near, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
        return np.ascontiguousarray(fine[first:, first:][: self._shape[0], : self._shape[1]])

    def bases(self, likeness: Array, least_z: float) -> list[Array]:
        """Likely bases, best first, from an autocorrelation or a sum of them.

        Peaks of pure noise reach a z-score of about 4.2.
        """
        families = list(self._families)
        if self._shear and len(pairs := self._peak_pairs(likeness)):
            families.append((pairs, self._places(pairs), _ANY, SHEAR_HANDICAP))
        found, spread = [], 0.0
        for bases, places, freedoms, handicap in families:
            scores = likeness.take(places, mode="clip").sum(0)
            spread = spread or float(scores.std()) + 1e-30
            if scores.max() / spread - handicap > least_z - REFINING_GAIN:
                score, basis = self._refine(likeness, bases[scores.argmax()], freedoms)
                found.append((score / spread - handicap, basis))
        return [basis for z, basis in sorted(found, key=lambda pair: -pair[0]) if z > least_z]

    def _positions(self, bases: Array) -> Array:
        """2 x multiples x bases: where the peaks of each basis lie in the autocorrelation."""
        lags = (bases @ self._multiples).transpose(1, 2, 0)
        lags = (lags * np.where(lags[1] < 0, -1, 1)).clip(-self._reach, self._reach)
        return np.asarray((lags + np.array([[[self._reach]], [[2]]])) * ZOOM + ZOOM // 2)

    def _places(self, bases: Array) -> Array:
        x, y = np.rint(self._positions(bases)).astype(np.intp)
        return np.ascontiguousarray(y * self._shape[1] + x)

    @cached_property
    def _families(self) -> list[tuple[Array, Array, Array, float]]:
        """Every turned basis, then every stretched one: with places, freedoms and a handicap."""
        steps = np.arange(0, _LONGEST, self._step)
        a, b = (grid.ravel() for grid in np.meshgrid(steps, steps))
        mild = (a < b * MOST_STRETCH) & (b < a * MOST_STRETCH)
        families = []
        for size, allowed, freedoms, handicap in (
            (np.hypot(a, b), a > 0, _TURNED, 0.0),
            (np.sqrt(a * b), mild, _STRETCHED, STRETCH_HANDICAP),
        ):
            kept = allowed & (size >= PERIODS[0]) & (size <= PERIODS[1])
            bases = np.tensordot(np.c_[a[kept], b[kept]], freedoms, 1)
            families.append((bases, self._places(bases), freedoms, handicap))
        return families

    def _peak_pairs(self, likeness: Array) -> Array:
        """Bases made of two high peaks that are roughly square to each other."""
        left = (self._reach - _LONGEST) * ZOOM
        near = likeness[2 * ZOOM :, left:][: _LONGEST * ZOOM, : 2 * _LONGEST * ZOOM]
        high = (near == cv2.dilate(near, np.ones((3, 3), np.uint8))) & (near > PEAK_Z)
        y, x = np.divmod(np.flatnonzero(high), high.shape[1])
        lags = (np.c_[x, y] - ZOOM // 2) / ZOOM - [_LONGEST, 0]
        far = np.hypot(*lags.T) > PERIODS[0] / MOST_STRETCH**0.5
        lags = lags[far][np.argsort(-near[y, x][far])[:PEAKS]]
        bases = np.stack([lags[each] for each in np.triu_indices(len(lags), 1)], 2)
        area = np.abs(np.linalg.det(bases))
        square = area > PAIR_SQUARENESS * np.linalg.norm(bases, axis=1).prod(1)
        return np.asarray(bases[square & (area >= PERIODS[0] ** 2) & (area <= PERIODS[1] ** 2)])

    def _refine(self, likeness: Array, basis: Array, freedoms: Array) -> tuple[float, Array]:
        moves = np.tensordot(list(product((0, -1, 1), repeat=len(freedoms))), freedoms, 1)
        step = 0.3
        for _ in range(16):
            bases = basis + step * moves
            x, y = np.ascontiguousarray(self._positions(bases), np.float32)
            scores = cv2.remap(likeness, x, y, cv2.INTER_CUBIC).sum(0)
            basis = bases[scores.argmax()]
            if not scores.argmax() and (step := step / 3) < 0.02:
                break
        return float(scores.max()), basis


THOROUGH = Search(reach=176, multiples=10, step=0.4, shear=True)
QUICK = Search(reach=110, multiples=4, step=0.5, shear=False)
