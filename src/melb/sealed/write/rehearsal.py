"""How strong the beacon must be for this picture, found by compressing it and reading it."""

import cv2
import numpy as np

from melb.arrays import Array
from melb.sealed import tiles
from melb.sealed.format import beacon
from melb.sealed.plane import Plane, fit, halve
from melb.sealed.whitening import whiten
from melb.sealed.write.masking import GREATEST_AMPLITUDE, luma_amplitude

REHEARSAL_QUALITY = ((1.0, 2.0), (77, 89))
"""JPEG quality by the picture's size over the plane's: a large one is seldom made so small."""
WANTED_SIGNAL = 740.0
"""The luma carriers' total signal-to-noise ratio after the rehearsal. Reading needs about 400."""
LEAST_GAIN, GREATEST_GAIN = 0.64, 1.9


def rehearse(plane: Plane, small: Array, spectrum: Array) -> Array:
    """The luma beacon, scaled so that enough is left in `small`, the half-size luma, after JPEG."""
    hidden, tile = luma_amplitude(plane), tiles.draw(spectrum, 0)
    size = len(plane.colour) / plane.shape[0]
    carried = tiles.repeat(halve(tile), small.shape)
    gain, quality = 0.9, int(np.interp(size, *REHEARSAL_QUALITY))
    for _ in range(2):
        wave = np.minimum(hidden * gain, GREATEST_AMPLITUDE) * carried
        shortfall = WANTED_SIGNAL / max(_signal_left(small, wave, quality, spectrum), 1.0)
        # The signal grows a little faster than the power, as less of it is rounded away.
        tried, gain = gain, min(max(gain * shortfall**0.42, LEAST_GAIN), GREATEST_GAIN)
        if abs(gain / tried - 1) < 0.3 or gain in (LEAST_GAIN, GREATEST_GAIN):
            break
    amplitude = cv2.resize(np.minimum(hidden * gain, GREATEST_AMPLITUDE), None, fx=2, fy=2)
    return np.asarray(fit(amplitude, plane.shape) * tiles.repeat(tile, plane.shape))


def _signal_left(base: Array, wave: Array, quality: int, spectrum: Array) -> float:
    marked = cv2.add(base, wave, dtype=cv2.CV_8U)
    data = cv2.imencode(".jpg", marked, [cv2.IMWRITE_JPEG_QUALITY, quality])[1]
    whitened = whiten(np.asarray(cv2.imdecode(data, cv2.IMREAD_GRAYSCALE), np.float32))
    # Folding onto a double tile shows the noise between the carriers. Another key's beacon does
    # not count as noise there, so this one does not grow to drown it.
    side = tiles.SAMPLED[0]
    folded = tiles.fold(whitened, 2 * side)
    u, v = beacon.carriers(0).T
    seen = folded[2 * v, 2 * u] * np.exp(-1j * np.pi * (u + v) / side)
    noise = float(np.mean(np.abs(folded[2 * v + 1, 2 * u + 1]) ** 2)) / 2 + 1e-12
    return len(seen) * max(float((seen * spectrum.conj()).real.mean()), 0) ** 2 / noise
