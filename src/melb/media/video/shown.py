"""One frame, as a player shows it: turned, with square pixels, and by its own colour matrix."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, resized
from melb.media.containers import exif

_WITH_LUMA = re.compile(r"(yuv[aj]?\d{3}p|gray)((9|1\d)le)?")
_ORIENTATIONS = {
    (1, 0, 0, 1): 1, (-1, 0, 0, 1): 2, (-1, 0, 0, -1): 3, (1, 0, 0, -1): 4,
    (0, 1, 1, 0): 5, (0, 1, -1, 0): 6, (0, -1, -1, 0): 7, (0, -1, 1, 0): 8,
}  # fmt: skip
"""As in EXIF, by the signs in a display matrix."""
MOST_ASPECT = 4


@dataclass(frozen=True)
class Look:
    """What holds for all frames. Those of another size are scaled to the first."""

    stored: tuple[int, int]
    """Rows and columns."""
    aspect: float
    """A pixel's width over its height."""
    matrix: tuple[int, ...] | None
    side_data: frozenset[str]
    """The kinds that the first frame has."""

    @classmethod
    def of(cls, frame: Any, stream: Any) -> Self:
        # Iterating gives the entries in PyAV 18.1.0, and their kinds in later releases.
        kinds = (getattr(each, "type", each) for each in frame.side_data)
        sides = {kind.name: frame.side_data[kind] for kind in kinds}
        given = sides.get("DISPLAYMATRIX")
        matrix = tuple(np.frombuffer(bytes(given), np.int32).tolist()) if given else None
        aspect = float(
            np.clip(float(stream.sample_aspect_ratio or 1), 1 / MOST_ASPECT, MOST_ASPECT)
        )
        return cls((frame.height, frame.width), aspect, matrix, frozenset(sides))

    @cached_property
    def orientation(self) -> int:
        turn = np.array(self.matrix or (1, 0, 0, 0, 1))[[0, 1, 3, 4]]
        nearest = np.sign(turn) * (np.abs(turn) > np.abs(turn).max() / 2)
        return _ORIENTATIONS.get(tuple(nearest.tolist()), 1)

    @cached_property
    def shape(self) -> tuple[int, int]:
        return self.turned((self.stored[0], max(round(self.stored[1] * self.aspect), 1)))

    def turned(self, shape: tuple[int, int]) -> tuple[int, int]:
        return shape[::-1] if self.orientation > 4 else shape


@dataclass(frozen=True)
class Shown:
    time: float
    """Seconds from the first frame."""
    frame: Any
    look: Look

    def grey(self, shape: tuple[int, int]) -> Channel:
        """Luma at this shape, in the levels that 8 bits would have."""
        frame = (
            self.frame if has_luma(self.frame.format.name) else self.frame.reformat(format="gray")
        )
        small = resized(luma_of(frame), self.look.turned(shape)) / np.float32(level_of(frame))
        return exif.upright(small[..., None], self.look.orientation)[..., 0]

    def rgb(self) -> Array:
        rows, columns = self.look.turned(self.look.shape)
        image = self.frame.to_ndarray(format="rgb24", width=columns, height=rows)
        return exif.upright(np.ascontiguousarray(image), self.look.orientation)

    def as_stored(self, change: Array) -> Array:
        """A map of the frame as it is shown, at the size and the way up that it is stored."""
        turned = exif.stored(change[..., None], self.look.orientation)[..., 0]
        return cv2.resize(turned, self.look.stored[::-1])


def has_luma(pixel_format: str) -> bool:
    """Whether its first plane is luma alone."""
    return bool(_WITH_LUMA.fullmatch(pixel_format))


def luma_of(frame: Any) -> Array:
    """The frame's own memory."""
    plane, kind = frame.planes[0], np.uint8 if level_of(frame) == 1 else np.uint16
    return np.frombuffer(plane, kind).reshape(frame.height, -1)[:, : frame.width]


def level_of(frame: Any) -> int:
    """Its samples for one level of 8 bits."""
    return 1 << int(frame.format.components[0].bits) - 8
