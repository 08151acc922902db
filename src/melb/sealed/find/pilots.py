"""Match the pilots, the carriers that a key alone fixes, over every shift, turn and mirror."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from melb.arrays import Array
from melb.imaging.geometry import Transform
from melb.keys import Key
from melb.sealed import tiles
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.kinds import Spectrum

OUTLIER = 2.0
"""In medians: the size at which a carrier is cut, so that one stripe cannot outvote the rest."""

TURNS = [
    np.array(matrix) * [across, down]
    for matrix in ([[1, 0], [0, 1]], [[0, 1], [1, 0]])
    for across in (1, -1)
    for down in (1, -1)
]
"""The eight quarter turns and mirrors, under which the set of carriers maps onto itself."""


@dataclass(frozen=True)
class PilotMatch:
    z: float
    """Without this key's mark, P(z >= t) <= exp(-t**2 / 2) for any one turn and shift."""
    to_folded: Transform
    """From the mark's coordinates to those in which the spectrum was taken."""
    z_unmoved: float
    """With no turn and no shift."""


def pilots_seen(spectra: list[Spectrum]) -> list[Array]:
    """For each channel, turns x pilots: what lies where the pilots would, scaled for `z`."""
    both_signs = (np.concatenate([spectrum, spectrum.conj()]) for spectrum in spectra)
    return tamed([each[_turned_pilots(channel)] for channel, each in enumerate(both_signs)])


def tamed(seen: list[Array]) -> list[Array]:
    """Each channel's rows of pilots with outliers cut down, and each row scaled for `z`."""
    cut = []
    for each in seen:
        size = np.abs(each) + 1e-12
        median = np.partition(size.ravel(), size.size // 2)[size.size // 2]
        cut.append(each / np.maximum(size, OUTLIER * median))
    power = sum((np.abs(each) ** 2).sum(1, keepdims=True) for each in cut)
    return [each / np.sqrt(power / 2 + 1e-30) for each in cut]


def pilot_surfaces(seen: list[Array], key: Key, side: int) -> Array:
    """For each row of pilots, `z` at side x side shifts across a tile."""
    products = [
        each * beacon.carrier_phases(key, channel)[beacon.pilots(channel)].conj()
        for channel, each in enumerate(seen)
    ]
    if len(products) == 3:  # Cb and Cr have the same carriers
        products = [products[0], products[1] + products[2]]
    u, v = np.vstack([beacon.carriers(c)[beacon.pilots(c)] for c in range(len(products))]).T
    return tiles.waves(np.hstack(products), u, v, side)


def match_pilots(seen: list[Array], key: Key) -> PilotMatch:
    """The best of all turns and whole-pixel shifts."""
    surfaces = pilot_surfaces(seen, key, fmt.TILE)
    turn, y, x = np.unravel_index(surfaces.argmax(), surfaces.shape)
    across = x + _summit(*surfaces[turn, y].take([x - 1, x, x + 1], mode="wrap"))
    down = y + _summit(*surfaces[turn, :, x].take([y - 1, y, y + 1], mode="wrap"))
    to_folded = np.eye(3)
    to_folded[:2] = TURNS[turn] @ np.array([[1, 0, across], [0, 1, down]])
    return PilotMatch(float(surfaces[turn, y, x]), to_folded, float(surfaces[0, 0, 0]))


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
