"""Find the beacon's tiling without the key, from the picture's likeness to itself.

A repeated tile puts peaks in the autocorrelation at whole multiples of its two edge vectors.
A basis is a 2 x 2 matrix with those vectors as its columns, in pixels of the level searched.
"""

from functools import cache
from itertools import combinations, product

import cv2
import numpy as np

from melb.arrays import Array

PERIODS = (53.0, 77.0)
"""Tile sizes that one level covers; a little over the ratio of sqrt(2) between levels."""
MOST_STRETCH = 1.65
REACH = 200
"""The longest lag, in pixels."""
ZOOM = 3
"""Samples of the autocorrelation per pixel."""
GRID_STEP = 0.4
POWER_CAP = 8
"""In mean powers: the cap that stops a fence or a JPEG grid from posing as the beacon."""
LEAST_Z = 4.1
"""Peaks of pure noise reach about 4.2."""
PEAKS = 14
"""How many of the highest peaks are paired up to find a sheared tiling."""

_MULTIPLES = np.array([[1, 0, 1, 1, 2, 0, 2, 2, 1, 1], [0, 1, 1, -1, 0, 2, 1, -1, 2, -2]])
_TURNED = np.array([[[1, 0], [0, 1]], [[0, -1], [1, 0]]])
_STRETCHED = np.array([[[1, 0], [0, 0]], [[0, 0], [0, 1]]])
_ANY = np.eye(4).reshape(4, 2, 2)
_WIDTH = (2 * REACH + 1) * ZOOM

MOST_BASES = 3
"""The most that `find_bases` returns: one of each family."""


def find_bases(likeness: Array) -> list[Array]:
    """Likely bases, best first, from an autocorrelation or a sum of them."""
    (turned, turned_places), (stretched, stretched_places) = _families()
    turned_scores = likeness.take(turned_places).sum(0)
    spread = float(turned_scores.std()) + 1e-30
    sheared = _peak_pairs(likeness)
    found: list[tuple[float, Array]] = []
    for bases, scores, freedoms, handicap in (
        (turned, turned_scores, _TURNED, 0.0),
        (stretched, likeness.take(stretched_places).sum(0), _STRETCHED, 0.2),
        (sheared, likeness.take(_places(sheared)).sum(0), _ANY, 1.5),
    ):
        if len(bases) and scores.max() / spread - handicap > LEAST_Z - 0.5:
            score, basis = _refine(likeness, bases[scores.argmax()], freedoms)
            if (z := score / spread - handicap) > LEAST_Z:
                found.append((z, basis))
    return [basis for _, basis in sorted(found, key=lambda pair: -pair[0])]


def autocorrelation(whitened: Array, reduced: int = 1) -> Array:
    """Lags of -REACH to REACH across and -2 to REACH down, at ZOOM samples a pixel.

    `whitened` is at 1 / `reduced` of the level's size. The result's noise is about 1.
    """
    rows, columns = whitened.shape
    size = [cv2.getOptimalDFTSize(side + 64 // reduced) for side in (rows, columns)]
    padded = cv2.copyMakeBorder(whitened, 0, size[0] - rows, 0, size[1] - columns, 0)
    spectrum = cv2.dft(padded, nonzeroRows=rows)
    power = cv2.mulSpectrums(spectrum, spectrum, 0, conjB=True)
    np.minimum(power, POWER_CAP * 4 * cv2.mean(power)[0], out=power)
    lags = cv2.idft(power, flags=cv2.DFT_REAL_OUTPUT)
    reach = REACH // reduced
    down, across = np.arange(-2 // reduced, reach + 1), np.arange(-reach, reach + 1)
    near: Array = lags.take(down, 0, mode="wrap").take(across, 1, mode="wrap")
    near[down > min(rows, size[0] // 2)] = 0
    near[:, np.abs(across) > min(columns, size[1] // 2)] = 0
    near /= near[24 // reduced : 64 // reduced, reach // 2 : -reach // 2].std() + 1e-20
    fine = cv2.resize(
        near, None, fx=ZOOM * reduced, fy=ZOOM * reduced, interpolation=cv2.INTER_CUBIC
    )
    first = ZOOM * (reduced - 1) // 2
    return fine[first : first + (REACH + 3) * ZOOM, first : first + _WIDTH]


def _positions(bases: Array) -> Array:
    """2 x multiples x bases: where the peaks of each basis lie in the autocorrelation."""
    lags = (bases @ _MULTIPLES).transpose(1, 2, 0)
    lags = np.clip(lags * np.where(lags[1] < 0, -1, 1), -REACH, REACH)
    return np.asarray((lags + np.reshape([REACH, 2], (2, 1, 1))) * ZOOM + ZOOM // 2)


def _places(bases: Array) -> Array:
    x, y = np.rint(_positions(bases)).astype(np.intp)
    return np.ascontiguousarray(y * _WIDTH + x)


@cache
def _families() -> list[tuple[Array, Array]]:
    """Every turned and scaled basis, and every stretched one, with the places of their peaks."""
    steps = np.arange(0, PERIODS[1] * MOST_STRETCH**0.5, GRID_STEP)
    a, b = (grid.ravel() for grid in np.meshgrid(steps, steps))
    mild = (a < b * MOST_STRETCH) & (b < a * MOST_STRETCH)
    families = []
    for size, allowed, freedoms in (
        (np.hypot(a, b), a > 0, _TURNED),
        ((a * b) ** 0.5, mild, _STRETCHED),
    ):
        kept = allowed & (size >= PERIODS[0]) & (size <= PERIODS[1])
        bases = np.tensordot(np.c_[a[kept], b[kept]], freedoms, 1)
        families.append((bases, _places(bases)))
    return families


def _peak_pairs(likeness: Array) -> Array:
    """Bases made of two high peaks that are roughly square to each other."""
    longest = int(PERIODS[1] * MOST_STRETCH**0.5)
    top, left = 2 * ZOOM, (REACH - longest) * ZOOM
    near = likeness[top : top + longest * ZOOM, left : left + 2 * longest * ZOOM]
    high = (near == cv2.dilate(near, np.ones((5, 5), np.uint8))) & (near > 2 * near[90:].std())
    y, x = np.nonzero(high)
    lags = (np.c_[x, y] - ZOOM // 2) / ZOOM - [longest, 0]
    far = np.hypot(*lags.T) > PERIODS[0] / MOST_STRETCH**0.5
    lags = lags[far][np.argsort(-near[y, x][far])[:PEAKS]]
    bases = np.array(list(combinations(lags, 2))).reshape(-1, 2, 2).transpose(0, 2, 1)
    area = np.abs(np.linalg.det(bases))
    square = area > 0.9 * np.linalg.norm(bases, axis=1).prod(1)
    return np.asarray(bases[square & (area >= PERIODS[0] ** 2) & (area <= PERIODS[1] ** 2)])


def _refine(likeness: Array, basis: Array, freedoms: Array) -> tuple[float, Array]:
    moves = np.tensordot(list(product((0, -1, 1), repeat=len(freedoms))), freedoms, 1)
    step = 0.4
    for _ in range(16):
        bases = basis + step * moves
        x, y = np.ascontiguousarray(_positions(bases), np.float32)
        scores = cv2.remap(likeness, x, y, cv2.INTER_CUBIC).sum(0)
        basis = bases[scores.argmax()]
        if not scores.argmax() and (step := step / 2.5) < 0.02:
            break
    return float(scores.max()), basis
