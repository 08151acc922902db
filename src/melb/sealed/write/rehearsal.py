"""Fit the luma beacon to this picture, by halving it, compressing it and reading it."""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.imaging.filters import Channel, halve
from melb.keys import Key
from melb.sealed.format import beacon
from melb.sealed.kinds import Spectrum
from melb.sealed.signal import tiles
from melb.sealed.signal.whitening import whiten
from melb.sealed.write.masking import Mask

REHEARSAL_QUALITY = ((1.0, 2.0), (77, 82))
"""JPEG quality by the picture's size over the plane's: a large one is seldom made so small."""
WANTED_SIGNAL = 520.0
"""The luma carriers' total signal-to-noise ratio after the rehearsal. Reading needs about 400."""
LEAST_GAIN, GREATEST_GAIN = 0.7, 2.2
GREATEST_FLOOR_GAIN = 2.0
"""For a picture with too little texture to carry the beacon at any gain."""
RESPONSE = 0.45
"""The gain needed grows as this power of the shortfall. It is under a half, since less of a
stronger beacon is rounded away."""
CLOSE_ENOUGH = 0.3
"""A change of gain, as a share, that is trusted without another rehearsal."""
ANSWER = 0.25
"""The share of the picture's own interference with each coded bit that the beacon cancels. More
would help the whole picture further, but a crop has other interference, and only loses by it."""
ANSWER_LIMITS = (0.3, 1.8)


@dataclass(frozen=True)
class Fitted:
    amplitude: Channel
    """At half the plane's size."""
    spectrum: Spectrum


def rehearse(
    small: Channel, size: float, mask: Mask, spectrum: Spectrum, key: Key, coded_bits: int
) -> Fitted:
    """`small` is luma at half the plane's size, and `size` the picture's side over the plane's."""
    carried = tiles.repeat(halve(tiles.draw(spectrum, 0)), small.shape)
    gain, quality = 1.0, int(np.interp(size, *REHEARSAL_QUALITY))
    for _ in range(2):
        heard, signal = _hear(small, mask.luma(gain) * carried, quality, spectrum)
        tried, needed = gain, gain * (WANTED_SIGNAL / max(signal, 1.0)) ** RESPONSE
        gain = min(max(needed, LEAST_GAIN), GREATEST_GAIN)
        if abs(gain / tried - 1) < CLOSE_ENOUGH or gain == LEAST_GAIN:
            break
    floor_gain = min(max(needed / GREATEST_GAIN, 1), GREATEST_FLOOR_GAIN)
    return Fitted(
        mask.luma(gain, floor_gain),
        _answered(spectrum, heard, beacon.carrier_phases(key, 0), coded_bits),
    )


def _hear(base: Channel, wave: Channel, quality: int, spectrum: Spectrum) -> tuple[Spectrum, float]:
    """The carriers as a reader would get them, and their total signal-to-noise ratio."""
    marked = cv2.add(base, wave, dtype=cv2.CV_8U)
    data = cv2.imencode(".jpg", marked, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    whitened = whiten(np.asarray(cv2.imdecode(data, cv2.IMREAD_GRAYSCALE), np.float32))
    # Folding onto a double tile shows the noise between the carriers. Another key's beacon does
    # not count as noise there, so this one does not grow to drown it.
    side = tiles.SAMPLED[0]
    folded = tiles.fold(whitened, 2 * side)
    u, v = beacon.carriers(0).T
    heard = folded[2 * v, 2 * u] * np.exp(-1j * np.pi * (u + v) / side)
    noise = float(np.mean(np.abs(folded[2 * v + 1, 2 * u + 1]) ** 2)) / 2 + 1e-12
    agreement = max(float((heard * spectrum.conj()).real.mean()), 0)
    return heard, len(heard) * agreement**2 / noise


def _answered(spectrum: Spectrum, heard: Spectrum, phases: Spectrum, coded_bits: int) -> Spectrum:
    """Louder for the bits that the picture speaks against, and softer for those it speaks for."""
    data, bits = ~beacon.pilots(0), beacon.bits_of_carriers(coded_bits)[0]
    sent, got = (beacon.as_slots((each * phases.conj())[data]) for each in (spectrum, heard))
    agreement = got * np.sign(sent)
    totals = np.bincount(bits.ravel(), agreement.ravel(), coded_bits)
    per_bit = totals / np.maximum(np.bincount(bits.ravel(), minlength=coded_bits), 1)
    surplus = per_bit[bits] / max(float(agreement.mean()), 1e-9) - 1
    loudness = np.clip(1 - ANSWER * surplus, *ANSWER_LIMITS)
    loudness /= np.sqrt(np.mean(loudness**2))
    answered = spectrum.copy()
    answered[data] = (sent * loudness) @ [1, 1j] * phases[data]
    return answered
