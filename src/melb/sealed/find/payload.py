"""From the data carriers of an aligned picture to evidence for each bit of the payload."""

import numpy as np

from melb.arrays import Array
from melb.keys import Key
from melb.sealed.format import beacon
from melb.sealed.format.messages import PAYLOAD, Payload

RINGS = (4, 2, 2)
"""Each channel's carriers are weighted in this many rings, since blur and codecs act by radius."""


def weighted_data(spectra: list[Array], key: Key) -> list[Array]:
    """The data carriers without their keyed phases, each ring weighted by its pilots' strength."""
    weighted = []
    for channel, spectrum in enumerate(spectra):
        plain, pilots = (
            spectrum * beacon.carrier_phases(key, channel).conj(),
            beacon.pilots(channel),
        )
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
    bits = np.concatenate(beacon.bits_of_carriers()[: len(data)])
    return np.bincount(bits.ravel(), np.c_[joined.real, joined.imag].ravel(), PAYLOAD.length)


def payload_z(data: list[Array], key: Key, payload: Payload) -> float:
    """How well the data carriers agree with a payload, on the scale of `PilotMatch.z`."""
    agreement = float(soft_bits(data) @ PAYLOAD.signs(key, payload.fields))
    return agreement / float(np.sqrt(_power(np.concatenate(data)) + 1e-30))


def _power(values: Array) -> float:
    return float(np.vdot(values, values).real)
