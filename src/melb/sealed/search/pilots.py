"""Match the pilots, the carriers that a key alone fixes, over every shift, turn and mirror."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from melb import kernels
from melb.imaging.arrays import Array
from melb.imaging.geometry import Transform
from melb.keys import Key
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.kinds import Spectrum

OUTLIER = 2.0
"""In medians: the size at which a carrier is cut, so that one stripe cannot outvote the rest."""

TURNS = np.array(
    [
        np.array(matrix) * [across, down]
        for matrix in ([[1, 0], [0, 1]], [[0, 1], [1, 0]])
        for across in (1, -1)
        for down in (1, -1)
    ]
)
"""The eight quarter turns and mirrors, under which the set of carriers maps onto itself."""
AT_A_TIME = 64
"""Rows of pilots whose surfaces stay in the cache."""
TRIALS_PER_VIEW = 2 * len(TURNS) * fmt.TILE**2
"""As a picture or its negative, in every turn, and at every shift."""


@dataclass(frozen=True)
class PilotMatch:
    z: float
    """Without this key's mark, P(z >= t) <= exp(-t**2 / 2) for any one trial."""
    to_folded: Transform
    """From the mark's coordinates to those in which the spectrum was taken."""
    negative: bool
    z_unmoved: float
    """With no turn and no shift, and not as a negative."""


def pilots_seen(spectra: list[Spectrum]) -> list[Array]:
    """For each channel, turns x pilots: what lies where the pilots would, scaled for `z`."""
    both_signs = (np.concatenate([spectrum, spectrum.conj()]) for spectrum in spectra)
    return tamed([each[_turned_pilots(channel)] for channel, each in enumerate(both_signs)])


def pilots_z(spectra: list[Spectrum], key: Key) -> float:
    """Of an aligned picture: as `z_unmoved`, for far less work."""
    seen = tamed([each[None, beacon.pilots(channel)] for channel, each in enumerate(spectra)])
    return float(unmoved_z(seen, key)[0])


def unmoved_z(seen: list[Array], key: Key) -> Array:
    """For each row of pilots."""
    return np.asarray(_products(seen, key).real.sum(1))


def tamed(seen: list[Array]) -> list[Array]:
    """Each channel's rows of pilots with outliers cut down, and each row scaled for `z`."""
    sizes, scales, power = [np.abs(each) for each in seen], [], np.float32(1e-30)
    for size in sizes:
        some = size[:: len(size) // len(TURNS) or 1].ravel()
        limit = OUTLIER * np.partition(some, some.size // 2)[some.size // 2] + np.float32(1e-12)
        scales.append(1 / np.maximum(size, limit))
        power = power + np.square(size * scales[-1]).sum(1, keepdims=True) / 2
    return [each * (scale / np.sqrt(power)) for each, scale in zip(seen, scales, strict=True)]


def for_z(spectrum: Spectrum) -> Spectrum:
    """Any carriers, scaled so that their product with unit numbers of random phase is a z."""
    return np.asarray(tamed([spectrum[None]])[0][0])


def pilot_surfaces(seen: list[Array], key: Key, side: int) -> Array:
    """For each row of pilots, `z` at side x side shifts across a tile. `side` is even."""
    even, odd = _even_and_odd(_products(seen, key), len(seen) > 1, side)
    return np.concatenate([even + odd, (even - odd)[:, -2:0:-1]], 1)


def pilot_heights(seen: list[Array], key: Key, side: int, *, either_sign: bool) -> Array:
    """The top of each row's surface. Of two opposite shifts, the odd part raises one."""
    products, heights = _products(seen, key), []
    if kernels.compiled:
        result, waves = np.empty((len(products), 1), np.float32), _waves(len(seen) > 1, side)
        kernels.compiled.heights(np.ascontiguousarray(products), *waves, result, either_sign)
        return result[:, 0]
    for first in range(0, len(products), AT_A_TIME):
        even, odd = _even_and_odd(products[first : first + AT_A_TIME], len(seen) > 1, side)
        np.abs(odd, odd)
        odd += np.abs(even, even) if either_sign else even
        heights.append(odd.max((1, 2)))
    return np.concatenate(heights)


def _even_and_odd(products: Array, colour: bool, side: int) -> Array:
    """2 x rows x shifts down x shifts across: those parts of each surface's upper half.

    A surface is `tiles.waves` of its row, but the pilots are too few for a Fourier transform to
    pay. The products are kept small, since BLAS only loses by a second thread.
    """
    columns, across, down = _matrices(colour, side)
    rows = products.take(columns, 1).view(np.float32).transpose(1, 0, 2) @ across
    return np.asarray(down[:, None] @ rows.transpose(0, 2, 1, 3))


def match_pilots(seen: list[Array], key: Key) -> PilotMatch:
    """The best of all trials."""
    surfaces = pilot_surfaces(seen, key, fmt.TILE)
    highest, lowest = surfaces.argmax(), surfaces.argmin()
    negative = bool(-surfaces.flat[lowest] > surfaces.flat[highest])
    turn, y, x = np.unravel_index(lowest if negative else highest, surfaces.shape)
    across = x + _summit(*surfaces[turn, y].take([x - 1, x, x + 1], mode="wrap"))
    down = y + _summit(*surfaces[turn, :, x].take([y - 1, y, y + 1], mode="wrap"))
    to_folded = np.eye(3)
    to_folded[:2] = TURNS[turn] @ np.array([[1, 0, across], [0, 1, down]])
    z, unmoved = abs(float(surfaces[turn, y, x])), float(surfaces[0, 0, 0])
    return PilotMatch(z, to_folded, negative, unmoved)


def _products(seen: list[Array], key: Key) -> Array:
    """Without their keyed phases: those of luma, and then Cb plus Cr, which share carriers."""
    luma, *chroma = (each * _unkeying(key, channel) for channel, each in enumerate(seen))
    return np.hstack([luma, chroma[0] + chroma[1]] if chroma else [luma], dtype=np.complex64)


@lru_cache(maxsize=256)
def _unkeying(key: Key, channel: int) -> Spectrum:
    return np.asarray(beacon.carrier_phases(key, channel)[beacon.pilots(channel)].conj())


@cache
def _waves(colour: bool, side: int) -> tuple[Array, Array, Array]:
    """The pilots that have each frequency down, filled up with -1; the cosine and the sine across
    of each pilot in turn; and the cosines, then the sines, of the frequencies down."""
    u, v = np.vstack([beacon.carriers(c)[beacon.pilots(c)] for c in range(1 + colour)]).T
    frequencies, counts = np.unique(v, return_counts=True)
    columns = np.full((len(counts), counts.max()), -1, np.int32)
    columns[np.arange(counts.max()) < counts[:, None]] = np.argsort(v)
    turn = 2j * np.pi * np.arange(side) / side
    across, down = np.exp(np.outer(u, turn)), np.exp(np.outer(turn[: side // 2 + 1], frequencies))
    across = np.hstack([across.real, across.imag], dtype=np.float32).reshape(-1, side)
    return columns, across, np.vstack([down.real, -down.imag], dtype=np.float32)


@cache
def _matrices(colour: bool, side: int) -> tuple[Array, Array, Array]:
    """The same for NumPy: what a pilot's real and imaginary part add to each part of a sum."""
    columns, across, down = _waves(colour, side)
    cosines, sines = (across[part::2][columns] * (columns >= 0)[..., None] for part in (0, 1))
    across = np.array([[cosines, -sines], [sines, cosines]]).transpose(0, 2, 3, 1, 4)
    across = np.ascontiguousarray(across.reshape(2, len(columns), -1, side))
    return columns, across, down.reshape(2, -1, len(columns))


def _summit(before: float, peak: float, after: float) -> float:
    """Where the parabola through three samples peaks, from the middle one."""
    return float((after - before) / (2 * (2 * peak - before - after) + 1e-12))


@cache
def _turned_pilots(channel: int) -> Array:
    """For each turn, where each pilot lands in a spectrum followed by its conjugate."""
    carriers = beacon.carriers(channel)
    places = {
        (u, v): index for index, (u, v) in enumerate(np.vstack([carriers, -carriers]).tolist())
    }
    turned = [(carriers[beacon.pilots(channel)] @ turn.T).tolist() for turn in TURNS]
    return np.array([[places[u, v] for u, v in each] for each in turned])
