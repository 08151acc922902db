"""How strong the beacon may be at each pixel."""

import cv2
import numpy as np

from melb.arrays import WHITE, Array
from melb.sealed.plane import Plane

FLAT_AMPLITUDE, GREATEST_AMPLITUDE = 0.5, 2.75
"""Root-mean-square grey levels of the luma beacon in a flat area and at most. The most keeps
even the busiest picture above 38 dB."""
PER_TEXTURE = 0.36
"""Grey levels of beacon that one grey level of texture hides."""
CHROMA_AMPLITUDE = 0.5
"""It also dithers flat colours, whose luma a JPEG encoder would otherwise round all one way."""
CHROMA_ROOM = 6.0
"""Grey levels from black or white within which the chroma beacon fades, as it would clip."""


def luma_amplitude(plane: Plane) -> Array:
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
