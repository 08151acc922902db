"""The beacon as a change to the plane: tilted across its carriers, and masked by texture."""

from functools import cache

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, fit
from melb.keys import Key
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.signal import tiles
from melb.sealed.signal.plane import Plane
from melb.sealed.write.change import Brush
from melb.sealed.write.masking import Mask
from melb.sealed.write.rehearsal import rehearse

TILTS = (0.4, 1.5, 1.5)
"""For Y, Cb and Cr: a carrier's amplitude grows as this power of its frequency, since fine grain
shows less than blotches, and the picture has less of it."""
CHROMA_SHARES = (0.8, 1.2)
"""Of the chroma amplitude, for Cb and Cr. Coarse blue and yellow shows the more, and costs more."""


def draw(
    plane: Plane,
    brush: Brush,
    mask: Mask,
    leaning: Channel,
    key: Key,
    payload: Payload,
    strength: float,
) -> tuple[Channel, Array | None]:
    """The luma wave in grey levels, and the chroma waves as a change to red, green and blue.

    `leaning` is the half-size luma that they will be added to.
    """
    spectra = [each * _tilt(c) for c, each in enumerate(beacon.symbols(key, payload))]
    size, coded_bits = len(plane.colour) / plane.shape[0], payload.form.message.length
    fitted = rehearse(leaning, size, mask, spectra[0], key, coded_bits)
    wave = _doubled(fitted.amplitude * strength, plane)
    wave *= tiles.repeat(tiles.draw(fitted.spectrum, 0), plane.shape)
    if not plane.coloured:
        return wave, None
    amplitude = mask.chroma() * strength
    chroma = [
        amplitude * tiles.repeat(tiles.draw(spectra[c] * share, c, fmt.TILE // 2), amplitude.shape)
        for c, share in enumerate(CHROMA_SHARES, 1)
    ]
    tint = brush.encoded(cv2.transform(cv2.merge(chroma), fmt.FROM_CHROMA))
    return wave, _doubled(tint, plane)


def _doubled(half: Array, plane: Plane) -> Array:
    return fit(cv2.resize(half, None, fx=2, fy=2), plane.shape)


@cache
def _tilt(channel: int) -> Array:
    weights = np.hypot(*beacon.carriers(channel).T) ** TILTS[channel]
    return np.asarray(weights / np.sqrt(np.mean(weights**2)))
