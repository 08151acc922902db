"""A picture as it was marked, to compare with: in full, or as the reduced copy that is kept."""

import io
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from PIL import Image

from melb.arrays import WHITE, Array, full_scale
from melb.sealed.format import constants as fmt
from melb.sealed.kinds import Colour
from melb.sealed.plane import halve

MOST_BYTES, QUALITIES = 140_000, (85, 75, 60, 40, 20, 0)
"""A kept copy is a WebP at the first of these qualities that fits."""


@dataclass(frozen=True)
class Reference:
    colour: Colour
    alpha: Array | None
    size: tuple[int, int]
    """Width and height when it was marked."""

    @classmethod
    def unpacked(cls, copy: bytes, size: tuple[int, int]) -> Self:
        samples = np.asarray(Image.open(io.BytesIO(copy), formats=["WEBP"]))
        alpha = samples[..., 3] if samples.shape[2] == 4 else None
        return cls(np.ascontiguousarray(samples[..., :3]), alpha, size)

    @property
    def plane_shape(self) -> tuple[int, int]:
        return fmt.plane_shape(*self.size[::-1])

    def packed(self) -> bytes:
        """The size of the plane, in 8 bits, with no metadata."""
        image = Image.fromarray(eight_bit_rgb(self.colour, self.plane_shape))
        if self.alpha is not None:
            image.putalpha(Image.fromarray(eight_bit_rgb(self.alpha, self.plane_shape)[..., 0]))
        for quality in QUALITIES:
            buffer = io.BytesIO()
            image.save(buffer, "WEBP", quality=quality, alpha_quality=quality, method=2, exact=True)
            if buffer.tell() <= MOST_BYTES:
                break
        return buffer.getvalue()


def eight_bit_rgb(samples: Array, shape: tuple[int, int]) -> Colour:
    """Resized to `shape`, by the mean over each new pixel."""
    small = resized(samples, shape)
    small = cv2.convertScaleAbs(small, alpha=WHITE / full_scale(samples))
    return cv2.cvtColor(small, cv2.COLOR_GRAY2RGB) if small.ndim == 2 else small


def resized(samples: Array, shape: tuple[int, int]) -> Array:
    samples = np.ascontiguousarray(
        samples, samples.dtype.newbyteorder("=") if samples.dtype.kind == "u" else "f4"
    )
    # Halving is far faster, and moves nothing so long as both sides are even.
    while len(samples) >= 2 * shape[0] and not any(side % 2 for side in samples.shape[:2]):
        samples = halve(samples)
    return cv2.resize(samples, shape[::-1], interpolation=cv2.INTER_AREA)
