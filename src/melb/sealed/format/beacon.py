"""The beacon's carriers, and what the key and the payload put on each."""

from functools import cache, lru_cache

import numpy as np

from melb.imaging.arrays import Array
from melb.keys import Key, stream
from melb.sealed.format import code
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.format.versions import V1
from melb.sealed.kinds import Spectrum


@cache
def carriers(channel: int) -> Array:
    """Cycles per tile across (u) and down (v), one row per carrier, in the format's order."""
    low, high = fmt.BANDS[channel]
    ranked = sorted(
        (u * u + v * v, v, u) for v in range(1, high + 1) for u in range(-high, high + 1) if u
    )
    return np.array([(u, v) for square, v, u in ranked if low**2 <= square <= high**2])


@cache
def pilots(channel: int) -> Array:
    """Whether each carrier is a pilot."""
    return np.asarray(np.arange(len(carriers(channel))) % fmt.PILOT_EVERY == 0)


@lru_cache(maxsize=256)
def carrier_phases(key: Key, channel: int) -> Spectrum:
    """Unit numbers. Every version has those of the first, so one search finds them all."""
    raw = stream(key, V1.purpose("phases"), 2 * len(carriers(channel)), bytes([channel]))
    turns: Array = np.frombuffer(raw, ">u2") / 65536
    return np.asarray(np.exp(2j * np.pi * turns), np.complex64)


@cache
def bits_of_carriers(length: int) -> list[Array]:
    """For each channel, which two of `length` coded bits each data carrier has."""
    counts = [int((~pilots(channel)).sum()) for channel in range(3)]
    bits = code.spread(np.arange(2 * sum(counts)), length).reshape(-1, 2)
    return np.split(bits, np.cumsum(counts)[:-1])


def as_slots(data: Spectrum) -> Array:
    """Data carriers x 2: the real and imaginary parts, each of which has one coded bit."""
    return np.stack([data.real, data.imag], 1)


def symbols(key: Key, payload: Payload | None) -> list[Spectrum]:
    """The spectrum of each channel; pilots alone without a payload."""
    signs = payload.signs(key) if payload else np.zeros(1)
    spectra = []
    for channel, bits in enumerate(bits_of_carriers(len(signs))):
        spectrum = carrier_phases(key, channel).copy()
        spectrum[~pilots(channel)] *= signs[bits] @ np.array([1, 1j]) / np.sqrt(2)
        spectra.append(spectrum)
    return spectra
