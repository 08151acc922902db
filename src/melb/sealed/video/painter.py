"""The change to one frame's luma."""

from typing import NamedTuple

import cv2
import numpy as np

from melb.imaging.arrays import WHITE
from melb.imaging.filters import Channel
from melb.keys import Key, stream
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.format.clock import Clock
from melb.sealed.format.messages import Payload
from melb.sealed.format.versions import VIDEO
from melb.sealed.signal import tiles
from melb.sealed.write.masking import GROWTH, LUMA_TEXTURED, ORDINARY_TEXTURE, texture

CLOCK_SHARE = 0.2
"""Of the mark's power."""
TILT = -0.3
"""A carrier's amplitude goes as this power of its frequency, since a codec drops the finest."""
SMOOTH_BELOW = 0.9
"""Grey levels of texture at which half of the amplitude is let in. A sky gets none."""
GREATEST_AMPLITUDE = 3.5
BLACK, DARK = 16, 8
"""The mark fades out over so many levels above a video's black, where it would clip."""


class Level(NamedTuple):
    """How loud the mark is in a shot."""

    gain: float
    """In texture."""
    floor: float = 0.0
    """Grey levels where there is none."""


def payload_for(key: Key, content: int | str, digest: bytes) -> Payload:
    """The fields that set a picture's seal are more salt. All copies of a video share them."""
    drawn = int.from_bytes(stream(key, VIDEO.purpose("content"), 3, digest))
    payload = Payload.of(content, drawn >> 8, drawn >> 6 & 3, bool(drawn >> 5 & 1))
    return payload.in_version(VIDEO)


def amplitude(half: Channel, level: Level) -> Channel:
    """Root-mean-square grey levels, from luma at half the plane's size."""
    power = texture(half)
    growth = cv2.pow(power / ORDINARY_TEXTURE**2, GROWTH / 2)
    hidden = cv2.GaussianBlur(power / (power + SMOOTH_BELOW**2) * growth, (5, 5), 1)
    textured = np.minimum(hidden * (LUMA_TEXTURED * level.gain), GREATEST_AMPLITUDE)
    room = (np.minimum(half - BLACK, WHITE - half) / DARK).clip(0, 1)
    return np.asarray(np.maximum(textured, level.floor * room), np.float32)


class Painter:
    """For one copy, of frames that have this shape as a player shows them."""

    def __init__(self, key: Key, payload: Payload, shape: tuple[int, int]) -> None:
        self._plane, self._clock = fmt.plane_shape(*shape), Clock(key, payload)
        self.beacon = beacon.symbols(key, payload)[0]
        tilt = np.hypot(*beacon.carriers(0).T) ** TILT
        self._tilt = tilt / np.sqrt(np.mean(tilt**2))

    def change(self, amplitude: Channel, seconds: float) -> Channel:
        """In grey levels, at the plane's size."""
        both = (1 - CLOCK_SHARE) ** 0.5 * self.beacon + CLOCK_SHARE**0.5 * self._clock.at(seconds)
        wave = tiles.repeat(tiles.draw(both * self._tilt, 0), self._plane)
        return cv2.multiply(cv2.resize(amplitude, self._plane[::-1]), wave)
