"""The beacon's tile: drawing it, and reading carriers, pilots and payload from a folded picture.

A spectrum here is one complex number per carrier of a channel, in the format's order.
"""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from melb.arrays import Array
from melb.keys import Key
from melb.sealed import format as fmt
from melb.sealed.payload import PAYLOAD, Payload

SAMPLED = (64, 32, 32)
"""Samples a tile at which Y, Cb and Cr are read."""
RINGS = (4, 2, 2)
"""Each channel's carriers are weighted in this many rings, since blur and codecs act by radius."""

TURNS = [
    np.array(matrix) * [across, down]
    for matrix in ([[1, 0], [0, 1]], [[0, 1], [1, 0]])
    for across in (1, -1)
    for down in (1, -1)
]
"""The eight quarter turns and mirrors, under which the set of carriers maps onto itself."""


def symbols(key: Key, payload: Payload | None) -> list[Array]:
    """The spectrum of each channel; pilots alone without a payload."""
    signs = PAYLOAD.signs(key, payload.fields) if payload else np.zeros(PAYLOAD.length)
    spectra = []
    for channel, bits in enumerate(_bits_of_carriers()):
        spectrum = fmt.carrier_phases(key, channel).copy()
        spectrum[~fmt.pilots(channel)] *= signs[bits] @ np.array([1, 1j]) / np.sqrt(2)
        spectra.append(spectrum)
    return spectra


def draw(spectrum: Array, channel: int, side: int = fmt.TILE) -> Array:
    """One tile of `side` samples; a spectrum of unit numbers gives a mean square of 1."""
    u, v = fmt.carriers(channel).T
    centred = spectrum * np.exp(1j * np.pi * (u + v) / side)
    return np.asarray(_waves(centred[None] * np.sqrt(2 / len(spectrum)), u, v, side)[0])


def repeat(tile: Array, shape: tuple[int, ...]) -> Array:
    side = len(tile)
    return np.tile(tile, (-(-shape[0] // side), -(-shape[1] // side)))[: shape[0], : shape[1]]


def fold(whitened: Array, side: int) -> Array:
    """The 2-D Fourier transform of the sum of all tiles of `side` samples."""
    rows, columns = whitened.shape
    padded = cv2.copyMakeBorder(whitened, 0, -rows % side, 0, -columns % side, cv2.BORDER_CONSTANT)
    total: Array = padded.reshape(-1, side, padded.shape[1]).sum(0).reshape(side, -1, side).sum(1)
    return cv2.dft(total, flags=cv2.DFT_COMPLEX_OUTPUT).view(np.complex64)[..., 0]


def spectrum_of(whitened: Array, channel: int) -> Array:
    u, v = fmt.carriers(channel).T
    side = SAMPLED[channel]
    return np.asarray(fold(whitened, side)[v, u] * np.exp(-1j * np.pi * (u + v) / side))


def shifted(spectrum: Array, channel: int, x: float, y: float) -> Array:
    """The spectrum as seen from an origin at x, y."""
    return np.asarray(spectrum * np.exp(fmt.carriers(channel) @ [x, y] * (2j * np.pi / fmt.TILE)))


@dataclass(frozen=True)
class PilotMatch:
    z: float
    """Without this key's mark, P(z >= t) <= exp(-t**2 / 2) for any one turn and shift."""
    to_folded: Array
    """3 x 3: from the mark's coordinates to those in which the spectrum was taken."""


def pilots_seen(spectra: list[Array]) -> list[Array]:
    """For each channel, turns x pilots: what lies where the pilots would, scaled for `z`."""
    seen = []
    for channel, spectrum in enumerate(spectra):
        size = np.abs(spectrum) + 1e-12
        tamed = spectrum / np.maximum(size, 2 * np.sort(size)[len(size) // 2])
        seen.append(np.concatenate([tamed, tamed.conj()])[_turned_pilots(channel)])
    power = sum((np.abs(each) ** 2).sum(1, keepdims=True) for each in seen)
    return [each / np.sqrt(power / 2 + 1e-30) for each in seen]


def match_pilots(seen: list[Array], key: Key) -> PilotMatch:
    """The best of all turns and whole-pixel shifts."""
    products = [
        each * fmt.carrier_phases(key, channel)[fmt.pilots(channel)].conj()
        for channel, each in enumerate(seen)
    ]
    if len(products) == 3:  # Cb and Cr have the same carriers
        products = [products[0], products[1] + products[2]]
    u, v = np.vstack([fmt.carriers(c)[fmt.pilots(c)] for c in range(len(products))]).T
    surfaces = _waves(np.hstack(products), u, v, fmt.TILE)
    turn, y, x = np.unravel_index(surfaces.argmax(), surfaces.shape)
    across = x + _summit(*surfaces[turn, y].take([x - 1, x, x + 1], mode="wrap"))
    down = y + _summit(*surfaces[turn, :, x].take([y - 1, y, y + 1], mode="wrap"))
    to_folded = np.eye(3)
    to_folded[:2] = TURNS[turn] @ np.array([[1, 0, across], [0, 1, down]])
    return PilotMatch(float(surfaces[turn, y, x]), to_folded)


def weighted_data(spectra: list[Array], key: Key) -> list[Array]:
    """The data carriers without their keyed phases, each ring weighted by its pilots' strength."""
    weighted = []
    for channel, spectrum in enumerate(spectra):
        plain, pilots = spectrum * fmt.carrier_phases(key, channel).conj(), fmt.pilots(channel)
        ring = np.arange(len(plain)) * RINGS[channel] // len(plain)
        power = np.bincount(ring, np.abs(plain) ** 2) / np.bincount(ring) + 1e-30
        agreement = np.bincount(ring[pilots], plain.real[pilots]) / np.bincount(ring[pilots])
        agreement /= np.sqrt(power)
        agreement = np.clip(0.7 * agreement + 0.3 * agreement.mean(), 0, 0.9)
        weights = agreement / (1 - agreement**2) / np.sqrt(power)
        weighted.append((plain * weights[ring])[~pilots])
    return weighted


def soft_bits(data: list[Array]) -> Array:
    """Evidence for each coded bit of the payload: positive for 0."""
    joined = np.concatenate(data)
    bits = np.concatenate(_bits_of_carriers()[: len(data)])
    return np.bincount(bits.ravel(), np.c_[joined.real, joined.imag].ravel(), PAYLOAD.length)


def data_z(data: list[Array], key: Key, payload: Payload) -> float:
    """How well the data carriers agree with a payload, on the scale of `PilotMatch.z`."""
    agreement = float(soft_bits(data) @ PAYLOAD.signs(key, payload.fields))
    return agreement / float(np.sqrt(_power(np.concatenate(data)) + 1e-30))


def _power(values: Array) -> float:
    return float(np.vdot(values, values).real)


def _summit(before: float, peak: float, after: float) -> float:
    """Where the parabola through three samples peaks, from the middle one."""
    return float((after - before) / (2 * (2 * peak - before - after) + 1e-12))


def _waves(amplitudes: Array, u: Array, v: Array, side: int) -> Array:
    """For each row of amplitudes a, the sum of Re(a exp(2 pi i (u x + v y) / side))."""
    # OpenCV's packed layout holds the half of the spectrum with u > 0, real beside imaginary.
    packed = np.zeros((len(amplitudes), side, side), np.float32)
    rows, columns = v * np.sign(u), 2 * np.abs(u)
    packed[:, rows, columns - 1] = amplitudes.real / 2
    packed[:, rows, columns] = amplitudes.imag * np.sign(u) / 2
    for each in packed:
        cv2.idft(each, each, cv2.DFT_REAL_OUTPUT)
    return packed


@cache
def _bits_of_carriers() -> list[Array]:
    """For each channel, the two coded bits of each data carrier."""
    counts = [int((~fmt.pilots(channel)).sum()) for channel in range(3)]
    bits = fmt.spread(np.arange(2 * sum(counts)), PAYLOAD.length).reshape(-1, 2)
    return np.split(bits, np.cumsum(counts)[:-1])


@cache
def _turned_pilots(channel: int) -> Array:
    """For each turn, where each pilot lands in a spectrum followed by its conjugate."""
    carriers = fmt.carriers(channel)
    places = {
        (u, v): index for index, (u, v) in enumerate(np.vstack([carriers, -carriers]).tolist())
    }
    turned = [(carriers[fmt.pilots(channel)] @ turn.T).tolist() for turn in TURNS]
    return np.array([[places[u, v] for u, v in each] for each in turned])
