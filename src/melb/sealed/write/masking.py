"""How strong the beacon may be at each pixel. Everything here is at half the plane's size."""

import cv2
import numpy as np

from melb.imaging.arrays import WHITE
from melb.imaging.filters import Channel
from melb.sealed.signal.plane import Plane

DETAIL_BLUR = 2.0
"""Half-plane pixels. Texture is what this blur removes, which takes in the beacon's band."""
SMOOTH_BELOW = 1.3
"""Grey levels of texture at which half of the textured amplitude is let in."""

LUMA_FLOOR, CHROMA_FLOOR = 0.13, 0.07
"""Root-mean-square grey levels in a clear sky. A beacon of 0.3 begins to show there."""
LUMA_TEXTURED, ORDINARY_TEXTURE = 0.85, 4.0
"""Grey levels of luma beacon, at a gain of 1, in texture of this many grey levels."""
GROWTH = 0.3
"""The luma beacon grows as this power of the texture. Busier areas could hide more, but they
drown it as fast as they hide it."""
GREATEST_AMPLITUDE = 2.75
"""It keeps even the busiest picture above 38 dB."""
CHROMA_TEXTURED = 0.45
CHROMA_ROOM = 6.0
"""Grey levels from black or white within which the chroma beacon fades, as it would clip."""


def texture(half: Channel) -> Channel:
    """The least power of the detail nearby, so that no beacon lines the smooth side of an edge."""
    detail = half - cv2.GaussianBlur(half, (13, 13), DETAIL_BLUR)
    return cv2.erode(cv2.blur(detail * detail, (3, 3)), np.ones((3, 3), np.uint8)).clip(1e-6)


class Mask:
    def __init__(self, plane: Plane) -> None:
        self._half = half = plane.half
        power = texture(half)
        self._textured = power / (power + SMOOTH_BELOW**2)
        growth = cv2.pow(power / ORDINARY_TEXTURE**2, GROWTH / 2)
        self._hidden = cv2.GaussianBlur(self._textured * growth * LUMA_TEXTURED, (5, 5), 1)

    def luma(self, gain: float, floor_gain: float = 1) -> Channel:
        """`gain` raises the textured part, and `floor_gain` the part that a sky gets."""
        textured = np.minimum(self._hidden * gain, GREATEST_AMPLITUDE)
        return np.asarray(np.sqrt(textured * textured + (LUMA_FLOOR * floor_gain) ** 2))

    def chroma(self) -> Channel:
        room = (np.minimum(self._half, WHITE - self._half) / CHROMA_ROOM).clip(0, 1)
        amplitude = CHROMA_FLOOR + self._textured * (CHROMA_TEXTURED - CHROMA_FLOOR)
        return np.asarray(cv2.blur(amplitude * room, (5, 5)))
