"""A picture as it was marked, to compare with: in full, or as the reduced copy that is kept."""

import io
from dataclasses import dataclass
from typing import Self

import numpy as np
from PIL import Image

from melb.arrays import Array
from melb.imaging.filters import Colour, eight_bit_rgb
from melb.sealed.format import constants as fmt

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
