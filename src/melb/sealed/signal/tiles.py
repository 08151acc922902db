"""The beacon as a picture: drawing a tile from a spectrum, and folding a picture back into one."""

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.kinds import Spectrum

SAMPLED = (64, 32, 32)
"""Samples a tile at which Y, Cb and Cr are read."""


def draw(spectrum: Spectrum, channel: int, side: int = fmt.TILE) -> Channel:
    """One tile of `side` samples; a spectrum of unit numbers gives a mean square of 1."""
    u, v = beacon.carriers(channel).T
    centred = spectrum * np.exp(1j * np.pi * (u + v) / side)
    return np.asarray(waves(centred[None] * np.sqrt(2 / len(spectrum)), u, v, side)[0])


def repeat(tile: Array, shape: tuple[int, ...]) -> Array:
    side = len(tile)
    return cv2.repeat(tile, -(-shape[0] // side), -(-shape[1] // side))[: shape[0], : shape[1]]


def fold(whitened: Channel, side: int) -> Array:
    """The 2-D Fourier transform of the sum of all tiles of `side` samples."""
    rows, columns = whitened.shape
    padded = cv2.copyMakeBorder(whitened, 0, -rows % side, 0, -columns % side, cv2.BORDER_CONSTANT)
    total: Array = padded.reshape(-1, side, padded.shape[1]).sum(0).reshape(side, -1, side).sum(1)
    return cv2.dft(total, flags=cv2.DFT_COMPLEX_OUTPUT).view(np.complex64)[..., 0]


def spectrum_of(whitened: Channel, channel: int) -> Spectrum:
    u, v = beacon.carriers(channel).T
    side = SAMPLED[channel]
    return np.asarray(fold(whitened, side)[v, u] * np.exp(-1j * np.pi * (u + v) / side))


def shifted(spectrum: Spectrum, channel: int, x: float, y: float) -> Spectrum:
    """The spectrum as seen from an origin at x, y."""
    return np.asarray(
        spectrum * np.exp(beacon.carriers(channel) @ [x, y] * (2j * np.pi / fmt.TILE))
    )


def waves(amplitudes: Array, u: Array, v: Array, side: int) -> Array:
    """For each row of amplitudes a, the sum of Re(a exp(2 pi i (u x + v y) / side))."""
    # OpenCV's packed layout holds the half of the spectrum with u > 0, real beside imaginary.
    packed = np.zeros((len(amplitudes), side, side), np.float32)
    rows, columns = v * np.sign(u), 2 * np.abs(u)
    packed[:, rows, columns - 1] = amplitudes.real / 2
    packed[:, rows, columns] = amplitudes.imag * np.sign(u) / 2
    for each in packed:
        cv2.idft(each, each, cv2.DFT_REAL_OUTPUT)
    return packed
