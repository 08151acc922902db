"""From the data carriers of a frame to its payload, or to several if it was joined from copies."""

from collections.abc import Iterator
from itertools import groupby, product
from typing import NamedTuple

import cv2
import numpy as np

from melb.keys import Key
from melb.sealed.format import beacon
from melb.sealed.format.code import Trellis
from melb.sealed.format.messages import FORMS, Payload
from melb.sealed.kinds import SoftBits, Spectrum
from melb.sealed.search import align
from melb.sealed.search.budget import PIXELS_PER_UNIT, Budget
from melb.sealed.search.frame import Frame
from melb.sealed.search.pilots import pilots_z

RINGS = (4, 2, 2)
"""Each channel's carriers are weighted in this many rings, since blur and codecs act by radius."""
SHARED_AGREEMENT = 0.3
"""A ring has few pilots, so this share of its estimate comes from its whole channel."""
MOST_AGREEMENT = 0.9
LIST_SIZE = 1024
"""Words tried against each form's tag when the likeliest fails. It buys about 1.5 dB, and lets a
wrong word through once in 2**32 / LIST_SIZE tries."""
LISTED = (0, 1, 1, 4, 1, 1)
"""For each reading of a frame: the lengths of message, shortest first, decoded by list."""
READINGS, FIRST_REFINED = len(LISTED), 3
_FORMS_BY_LENGTH = [list(each) for _, each in groupby(FORMS, lambda form: form.message.length)]
MOST_WORDS = sum(len(FORMS) + LIST_SIZE * sum(map(len, _FORMS_BY_LENGTH[:n])) for n in LISTED)
WORTH_MORE = 6.1
"""The pilots' z from which a frame is refined. Chance gives about 4.5."""
BITS_AT_MOST, BITS_LISTED = 3.4, 2.5
"""Times the pilots' z squared: a longer message is beyond any decoder, or not worth a list."""
PER_PIXEL, PER_LISTED_BIT = 0.5, 2.5
"""The work of refining a frame, against searching as many pixels; and of decoding by list."""
FINEST_SCALE = 0.4
"""Plane pixels for each of the mark's, below which the plane cannot hold every carrier."""
OWN_SHARE = 0.88
"""Of the pilots' strength. Where a payload's data have less, some other payload is there too."""
PIECES = ((2, 2), (1, 2), (2, 1), (3, 3), (1, 4), (4, 1))
"""The grids in whose boxes other payloads are sought."""


class Read(NamedTuple):
    frame: Frame
    pilots_z: float
    payload: Payload | None = None
    data_z: float = 0.0
    """How well the data carriers agree with the payload, on the same scale."""


def read(frame: Frame, key: Key, budget: Budget, least_z: float = 0) -> Read:
    """Only the pilots steer the readings, so the data carriers remain a fair test.

    The effort goes by their z, taken to be no less than `least_z`.
    """
    strongest = 0.0
    for number, (frame, spectra) in enumerate(_readings(frame, key)):  # noqa: B020
        strongest = max(strongest, z := max(pilots_z(spectra, key), least_z))
        data = _weighted_data(spectra, key)
        listed = LISTED[number]
        if payload := decoded(data, key, z, listed, budget):
            return Read(frame, strongest, payload, _data_z(data, key, payload))
        if number + 1 >= FIRST_REFINED and not (
            strongest > WORTH_MORE and budget.afford(PER_PIXEL * frame.luma.size / PIXELS_PER_UNIT)
        ):
            break
    return Read(frame, strongest)


def in_pieces(frame: Frame, key: Key, known: list[Payload], budget: Budget) -> Iterator[Payload]:
    """Those not known. All copies of a picture have the same pilots, so one frame fits them all."""
    known = list(known)
    for grid in PIECES:
        for place in product(*map(range, grid)):
            window = np.zeros(grid, np.float32)
            window[place] = 1
            window = window.repeat(8, 0).repeat(8, 1)
            for closely in (False, True):
                spectra = frame.spectra(window, luma=frame.whitened_closely if closely else None)
                if (z := pilots_z(spectra, key)) < WORTH_MORE:
                    break
                # Ids that differ in few bits have like beacons, so the likeliest is always read.
                listed = not _accounted_for(spectra[0], z, key, known)
                payload = decoded(_weighted_data(spectra, key), key, z, listed, budget)
                if payload and payload not in known:
                    known.append(payload)
                    yield payload
                if payload or not listed:
                    break


def _accounted_for(luma: Spectrum, z: float, key: Key, known: list[Payload]) -> bool:
    """Whether one of these payloads is about as strong as the pilots, whose z is given."""
    is_pilot, share = beacon.pilots(0), OWN_SHARE - 1 / z
    agreements = ((luma * beacon.symbols(key, each)[0].conj()).real for each in known)
    return any(each[~is_pilot].mean() > share * each[is_pilot].mean() for each in agreements)


def _readings(frame: Frame, key: Key) -> Iterator[tuple[Frame, list[Spectrum]]]:
    """READINGS of them, cheapest first."""
    pilots = beacon.symbols(key, None)[0]
    if frame.bent or frame.scale < FINEST_SCALE:
        frame = frame.sharpened()
    if frame.bent:
        frame = align.refined(frame, pilots, steps=10)[0]
    yield frame, frame.spectra(colour=False)
    yield frame, frame.spectra()
    yield frame, frame.spectra(luma=frame.whitened_warily)
    frame = align.refined(frame, pilots, steps=2)[0]
    yield frame, frame.spectra()
    yield frame, frame.spectra(luma=frame.whitened_closely)
    frame = align.refined(frame, pilots, steps=2)[0]
    where_pilots_show = cv2.GaussianBlur(frame.agreement(pilots), (0, 0), 2).clip(0)
    yield frame, frame.spectra(where_pilots_show)


def _weighted_data(spectra: list[Spectrum], key: Key) -> list[Spectrum]:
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


def decoded(
    data: list[Spectrum], key: Key, z: float, listed: int, budget: Budget
) -> Payload | None:
    """The likeliest word of any form whose tag verifies; then, as far as affordable, the next."""
    tried = []
    for forms in _FORMS_BY_LENGTH:
        message = forms[0].message
        length, bits = message.length, message.body_bits + message.tag_bits
        if bits > BITS_AT_MOST * max(z, 0) ** 2:
            break
        tried.append((trellis := Trellis(_soft_bits(data, length)), forms, bits))
        words = [trellis.likeliest()]
        for form in forms:
            if payload := Payload.verified(form, key, words):
                return payload
    for trellis, forms, bits in tried[:listed]:
        if bits > BITS_LISTED * z**2 or not budget.afford(PER_LISTED_BIT * bits):
            break
        words = trellis.ranked(LIST_SIZE)
        for form in forms:
            if payload := Payload.verified(form, key, words):
                return payload
    return None


def _data_z(data: list[Spectrum], key: Key, payload: Payload) -> float:
    signs, joined = payload.signs(key), np.concatenate(data)
    agreement = float(_soft_bits(data, len(signs)) @ signs)
    return agreement / float(np.sqrt(np.vdot(joined, joined).real + 1e-30))


def _soft_bits(data: list[Spectrum], length: int) -> SoftBits:
    bits = np.concatenate(beacon.bits_of_carriers(length)[: len(data)])
    return np.bincount(bits.ravel(), beacon.as_slots(np.concatenate(data)).ravel(), length)
