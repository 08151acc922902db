"""From the data carriers of an aligned picture to the payload."""

from itertools import groupby

import numpy as np

from melb.keys import Key
from melb.sealed.format import beacon
from melb.sealed.format.code import Trellis
from melb.sealed.format.messages import FORMS, Payload
from melb.sealed.kinds import SoftBits, Spectrum

RINGS = (4, 2, 2)
"""Each channel's carriers are weighted in this many rings, since blur and codecs act by radius."""
SHARED_AGREEMENT = 0.3
"""A ring has few pilots, so this share of its estimate comes from its whole channel."""
MOST_AGREEMENT = 0.9
LIST_SIZE = 1024
"""Words tried against each form's tag when the likeliest fails. It buys about 1.5 dB, and lets a
wrong word through once in 2**32 / LIST_SIZE tries."""


def weighted_data(spectra: list[Spectrum], key: Key) -> list[Spectrum]:
    """The data carriers without their keyed phases, each ring weighted by its pilots' strength."""
    weighted = []
    for channel, spectrum in enumerate(spectra):
        plain = spectrum * beacon.carrier_phases(key, channel).conj()
        pilots, ring = beacon.pilots(channel), np.arange(len(plain)) * RINGS[channel] // len(plain)
        size = np.sqrt(np.bincount(ring, np.abs(plain) ** 2) / np.bincount(ring) + 1e-30)
        agreement = np.bincount(ring[pilots], plain.real[pilots]) / np.bincount(ring[pilots]) / size
        agreement += SHARED_AGREEMENT * (agreement.mean() - agreement)
        agreement = agreement.clip(0, MOST_AGREEMENT)
        signal_over_noise = agreement / (1 - agreement**2) / size
        weighted.append((plain * signal_over_noise[ring])[~pilots])
    return weighted


def read_payload(data: list[Spectrum], key: Key, *, listed: bool) -> Payload | None:
    """The likeliest word of any form whose tag verifies; if `listed`, then the next likeliest."""
    tried = []
    for length, group in groupby(FORMS, lambda form: form.message.length):
        trellis, forms = Trellis(_soft_bits(data, length)), list(group)
        tried.append((trellis, forms))
        words = [trellis.likeliest()]
        for form in forms:
            if payload := Payload.verified(form, key, words):
                return payload
    for trellis, forms in tried if listed else ():
        words = trellis.ranked(LIST_SIZE)
        for form in forms:
            if payload := Payload.verified(form, key, words):
                return payload
    return None


def payload_z(data: list[Spectrum], key: Key, payload: Payload) -> float:
    """How well the data carriers agree with a payload, on the scale of `PilotMatch.z`."""
    signs, joined = payload.signs(key), np.concatenate(data)
    agreement = float(_soft_bits(data, len(signs)) @ signs)
    return agreement / float(np.sqrt(np.vdot(joined, joined).real + 1e-30))


def _soft_bits(data: list[Spectrum], length: int) -> SoftBits:
    bits = np.concatenate(beacon.bits_of_carriers(length)[: len(data)])
    return np.bincount(bits.ravel(), beacon.as_slots(np.concatenate(data)).ravel(), length)
