"""How strong the beacon may be at each pixel, and how strong it must be for this picture."""

import cv2
import numpy as np

from melb.arrays import WHITE, Array
from melb.sealed import beacon
from melb.sealed import format as fmt
from melb.sealed.plane import Plane, fit, halve
from melb.sealed.whiten import whiten

FLAT_AMPLITUDE, GREATEST_AMPLITUDE = 0.5, 2.75
"""Root-mean-square grey levels of the luma beacon in a flat area and at most. The most keeps
even the busiest picture above 38 dB."""
PER_TEXTURE = 0.36
"""Grey levels of beacon that one grey level of texture hides."""
CHROMA_AMPLITUDE = 0.5
"""It also dithers flat colours, whose luma a JPEG encoder would otherwise round all one way."""
CHROMA_ROOM = 6.0
"""Grey levels from black or white within which the chroma beacon fades, as it would clip."""

REHEARSAL_QUALITY = ((1.0, 2.0), (77, 89))
"""JPEG quality by the picture's size over the plane's: a large one is seldom made so small."""
WANTED_SIGNAL = 740.0
"""The luma carriers' total signal-to-noise ratio after the rehearsal. Reading needs about 400."""
LEAST_GAIN, GREATEST_GAIN = 0.64, 1.9


def _luma_amplitude(plane: Plane) -> Array:
    """At half the plane's size. It follows the least texture nearby, so as not to line edges."""
    half = plane.half
    detail = half - cv2.GaussianBlur(half, (7, 7), 1.2)
    power = cv2.erode(cv2.blur(detail * detail, (3, 3)), np.ones((3, 3), np.uint8))
    amplitude: Array = np.sqrt(FLAT_AMPLITUDE**2 + PER_TEXTURE**2 * power.clip(0))
    return cv2.GaussianBlur(amplitude.clip(0, 1.3 * GREATEST_AMPLITUDE), (5, 5), 1)


def chroma_amplitude(plane: Plane) -> Array:
    """At half the plane's size."""
    half = plane.half
    room: Array = (np.minimum(half, WHITE - half) / CHROMA_ROOM).clip(0, 1)
    return cv2.blur(room * CHROMA_AMPLITUDE, (5, 5))


def rehearse(plane: Plane, small: Array, spectrum: Array) -> Array:
    """The luma beacon, scaled so that enough is left in `small`, the half-size luma, after JPEG."""
    hidden, tile = _luma_amplitude(plane), beacon.draw(spectrum, 0)
    size = len(plane.colour) / plane.shape[0]
    carried = beacon.repeat(halve(tile), small.shape)
    gain, quality = 0.9, int(np.interp(size, *REHEARSAL_QUALITY))
    for _ in range(2):
        wave = np.minimum(hidden * gain, GREATEST_AMPLITUDE) * carried
        shortfall = WANTED_SIGNAL / max(_signal_left(small, wave, quality, spectrum), 1.0)
        # The signal grows a little faster than the power, as less of it is rounded away.
        tried, gain = gain, min(max(gain * shortfall**0.42, LEAST_GAIN), GREATEST_GAIN)
        if abs(gain / tried - 1) < 0.3 or gain in (LEAST_GAIN, GREATEST_GAIN):
            break
    amplitude = cv2.resize(np.minimum(hidden * gain, GREATEST_AMPLITUDE), None, fx=2, fy=2)
    return np.asarray(fit(amplitude, plane.shape) * beacon.repeat(tile, plane.shape))


def _signal_left(base: Array, wave: Array, quality: int, spectrum: Array) -> float:
    marked = cv2.add(base, wave, dtype=cv2.CV_8U)
    data = cv2.imencode(".jpg", marked, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    whitened = whiten(np.asarray(cv2.imdecode(data, cv2.IMREAD_GRAYSCALE), np.float32))
    # Folding onto a double tile shows the noise between the carriers. Another key's beacon does
    # not count as noise there, so this one does not grow to drown it.
    side = beacon.SAMPLED[0]
    folded = beacon.fold(whitened, 2 * side)
    u, v = fmt.carriers(0).T
    seen = folded[2 * v, 2 * u] * np.exp(-1j * np.pi * (u + v) / side)
    noise = float(np.mean(np.abs(folded[2 * v + 1, 2 * u + 1]) ** 2)) / 2 + 1e-12
    return len(seen) * max(float((seen * spectrum.conj()).real.mean()), 0) ** 2 / noise
