"""The beacon's carriers, and what the key and the payload put on each."""

from functools import cache, lru_cache

import numpy as np

from melb.arrays import Array
from melb.keys import Key, stream
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import PAYLOAD, Payload


def symbols(key: Key, payload: Payload | None) -> list[Array]:
    """The spectrum of each channel; pilots alone without a payload."""
    signs = PAYLOAD.signs(key, payload.fields) if payload else np.zeros(PAYLOAD.length)
    spectra = []
    for channel, bits in enumerate(bits_of_carriers()):
        spectrum = carrier_phases(key, channel).copy()
        spectrum[~pilots(channel)] *= signs[bits] @ np.array([1, 1j]) / np.sqrt(2)
        spectra.append(spectrum)
    return spectra


@cache
def bits_of_carriers() -> list[Array]:
    """For each channel, the two coded bits of each data carrier."""
    counts = [int((~pilots(channel)).sum()) for channel in range(3)]
    bits = fmt.spread(np.arange(2 * sum(counts)), PAYLOAD.length).reshape(-1, 2)
    return np.split(bits, np.cumsum(counts)[:-1])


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
    return np.asarray(np.arange(len(carriers(channel))) % fmt.PILOT_EVERY == 0)


@lru_cache(maxsize=256)
def carrier_phases(key: Key, channel: int) -> Array:
    """A unit complex number per carrier."""
    raw = stream(key, "sealed/1/phases", 2 * len(carriers(channel)), bytes([channel]))
    turns: Array = np.frombuffer(raw, ">u2") / 65536
    return np.asarray(np.exp(2j * np.pi * turns), np.complex64)
