"""SIFT (Lowe, 2004), in steps, so that only the few places that are kept get a description.

OpenCV's gives each of some thousands an angle first, and takes over twice as long.
"""

from typing import NamedTuple

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, blur, halve

ZOOM, SIGMA, LAYERS = 1.5, 1.25, 3
"""The picture is enlarged, and blurred by so many pixels; and an octave has so many layers."""
FAINTEST, EDGE, RIM = 0.34, 10.0, 4
"""A spot's least height in grey levels; its greatest ratio of curvatures; and its margin."""
ANGLES, SECOND_ANGLE = 36, 0.8
"""A spot has one of so many angles, and any other that is this nearly as strong."""
CELLS, CELL, DIRECTIONS = 4, 3, 8
"""A description has cells x cells of so many sigmas a side, each with so many directions."""


class Spots(NamedTuple):
    blurs: list[Channel]
    rows: Array
    """n x 6: the number of a blur; x, y and sigma in its pixels; their size in the picture's; and
    the spot's height."""


def spots(grey: Channel) -> Spots:
    """The extremes of the differences of Gaussians."""
    level = cv2.resize(grey, None, fx=ZOOM, fy=ZOOM)
    level, pixel = blur(level, np.sqrt(SIGMA**2 - (ZOOM / 2) ** 2)), 1 / ZOOM
    blurs, rows = list[Channel](), [np.zeros((0, 6))]
    while min(level.shape) > 3 * RIM:
        octave = [level]
        for sigma in SIGMA * 2 ** (np.arange(LAYERS + 2) / LAYERS):
            step = sigma * np.sqrt(4 ** (1 / LAYERS) - 1)
            octave.append(cv2.GaussianBlur(octave[-1], (2 * round(3 * step) + 1,) * 2, step))
        bands = list(map(cv2.subtract, octave[1:], octave))
        for layer in range(1, LAYERS + 1):
            x, y, between, height = _extremes(*bands[layer - 1 : layer + 2])
            sigma, same = SIGMA * 2 ** ((layer + between) / LAYERS), np.ones_like(x)
            rows.append(np.c_[same * len(blurs), x, y, sigma, same * pixel, height])
            blurs.append(octave[layer])
        level, pixel = halve(octave[LAYERS]), 2 * pixel
    return Spots(blurs, np.vstack(rows))


def angles(found: Spots) -> tuple[Array, Array]:
    """The directions of the slopes round each spot: for each, the spot's row and the radians."""
    steps = np.linspace(-4.5, 4.5, 11, dtype=np.float32)
    size, turn = _slopes(found, np.zeros(len(found.rows)), steps)
    size *= np.exp(-(steps[1:-1] ** 2 + steps[1:-1, None] ** 2) / 4.5).ravel()
    counts = _binned(size, turn, ANGLES, np.c_[: len(size)])
    counts = np.sum([w * np.roll(counts, n - 2, 1) for n, w in enumerate((1, 4, 6, 4, 1))], 0)
    before, after = np.roll(counts, 1, 1), np.roll(counts, -1, 1)
    strong = counts >= SECOND_ANGLE * counts.max(1, keepdims=True)
    at = np.nonzero(strong & (counts > before) & (counts >= after))
    offset = (before - after)[at] / (before + after - 2 * counts)[at] / 2
    return at[0], (at[1] + offset) * (2 * np.pi / ANGLES)


def described(found: Spots, angle: Array) -> Array:
    """Spots x 128, each of length 1 or all noughts: RootSIFT (Arandjelović and Zisserman, 2012)."""
    steps = np.arange(-8, 9, dtype=np.float32)
    size, turn = _slopes(found, angle, steps)
    slots = np.arange(size.size).reshape(size.shape)
    counts = _binned(size, turn, DIRECTIONS, slots).reshape(*size.shape, DIRECTIONS)
    in_cells = steps[1:-1] / CELL
    shares = (1 - np.abs(in_cells - np.c_[:CELLS] + (CELLS - 1) / 2)).clip(0)
    shares = (shares * np.exp(-(in_cells**2) / (CELLS**2 / 2))).astype(np.float32)
    counts = (np.kron(shares, shares) @ counts).reshape(len(size), -1)
    length = np.linalg.norm(counts, axis=1, keepdims=True)
    counts = np.minimum(counts, 0.2 * length) * (length > FAINTEST)
    return np.asarray(np.sqrt(counts / (counts.sum(1, keepdims=True) + 1e-9)), np.float32)


def _extremes(below: Channel, band: Channel, above: Channel) -> Array:
    """4 x n: x and y, the place between the layers, and the height."""
    size = np.abs(band)
    found = size >= cv2.dilate(size, np.ones((3, 3), np.uint8)).clip(FAINTEST)
    found[:RIM] = found[-RIM:] = found[:, :RIM] = found[:, -RIM:] = False
    at, columns = np.flatnonzero(found), band.shape[1]
    own = band.take(at)
    at = at[((own - below.take(at)) * own > 0) & ((own - above.take(at)) * own > 0)]
    near = at + (np.c_[-1:2] * columns + np.arange(-1, 2)).reshape(9, 1)
    under, own, over = (each.take(near) * np.sign(band.take(at)) for each in (below, band, above))
    xx, yy = own[3] + own[5] - 2 * own[4], own[1] + own[7] - 2 * own[4]
    xy = (own[0] + own[8] - own[2] - own[6]) / 4
    bend, highest = xx * yy - xy * xy, own[4] > np.maximum(under, over).max(0)
    kept = highest & (bend * (EDGE + 1) ** 2 > EDGE * (xx + yy) ** 2)
    (under, own, over), (xx, yy, xy, bend) = (
        np.array([under, own, over])[..., kept],
        np.array([xx, yy, xy, bend])[:, kept],
    )
    across, down = (own[5] - own[3]) / 2, (own[7] - own[1]) / 2
    moves = np.clip([xy * down - yy * across, xy * across - xx * down] / bend, -1, 1)
    between = (under[4] - over[4]) / (under[4] + over[4] - 2 * own[4]) / 2
    y, x = np.divmod(at[kept], columns)
    return np.array([x + moves[0], y + moves[1], between, own[4]])


def _slopes(found: Spots, angle: Array, steps: Array) -> tuple[Array, Array]:
    """Spots x samples: the size and the angle of the slope, on a grid of these steps in sigmas."""
    number, x, y, sigma = found.rows[:, :4].T
    grid = (steps + 1j * steps[:, None]).ravel()
    places = np.c_[x + 1j * y].astype("c8") + np.c_[sigma * np.exp(1j * angle)].astype("c8") * grid
    patches = np.empty(places.shape, np.float32)
    for each in np.unique(number).astype(int).tolist():
        pairs = places[number == each].view(np.float32).reshape(-1, len(grid), 2)
        patches[number == each] = cv2.remap(
            found.blurs[each], pairs, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE
        )
    patches = patches.reshape(-1, len(steps), len(steps))
    across, down = (
        patches[:, 1:-1, 2:] - patches[:, 1:-1, :-2],
        patches[:, 2:, 1:-1] - patches[:, :-2, 1:-1],
    )
    return cv2.cartToPolar(across.reshape(len(x), -1), down.reshape(len(x), -1))


def _binned(size: Array, turn: Array, bins: int, slots: Array) -> Array:
    """Slots x bins: the sizes, each shared between the two bins that are nearest to its angle."""
    place = turn * np.float32(bins / (2 * np.pi))
    lower = place.astype(np.int32)
    upper = size * (place - lower.astype(np.float32))
    counts = np.zeros((slots.max() + 1, bins + 2), np.float32)
    np.add.at(counts.ravel(), (at := slots * (bins + 2) + lower).ravel(), (size - upper).ravel())
    np.add.at(counts.ravel(), at.ravel() + 1, upper.ravel())
    counts[:, :2] += counts[:, bins:]
    return counts[:, :bins]
