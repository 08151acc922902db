"""The two pictures of a comparison."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from melb.imaging.arrays import WHITE, Array, Box, full_scale
from melb.imaging.filters import Channel, Colour, eight_bit_rgb, luma, resized
from melb.imaging.geometry import Transform

WORKING_AREA, WORKING_SHORTEST = 640 * 640, 256
"""A reference is compared at this many pixels, unless its short side would fall below this."""


@dataclass(frozen=True, eq=False)
class Probe:
    """A picture as it was given."""

    colour: Colour
    alpha: Array | None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.colour), self.colour.shape[1]

    @property
    def box(self) -> Box:
        return 0, 0, self.colour.shape[1], len(self.colour)

    def part(self, box: Box) -> "Probe":
        inside = np.s_[box[1] : box[3], box[0] : box[2]]
        return Probe(self.colour[inside], None if self.alpha is None else self.alpha[inside])

    def on_white(self, shape: tuple[int, int]) -> Colour:
        """Resized, as 8-bit RGB. What is transparent is gone, whatever lies under it."""
        colour = eight_bit_rgb(self.colour, shape)
        if self.alpha is None:
            return colour
        clear = 1 - eight_bit_rgb(self.alpha, shape) / np.float32(WHITE)
        return np.asarray(np.rint(colour + (WHITE - colour) * clear), np.uint8)

    def grey(self, shape: tuple[int, int]) -> Channel:
        if self.alpha is not None:
            return luma(self.on_white(shape).astype(np.float32))
        return resized(self.colour, shape, mixed=True) * np.float32(WHITE / full_scale(self.colour))


@dataclass(frozen=True, eq=False)
class Reference(Probe):
    """The earlier picture, in full or reduced."""

    size: tuple[int, int]
    """Its width and height in full. All geometry is measured in those pixels."""

    @classmethod
    def of(cls, colour: Colour, alpha: Array | None) -> Self:
        return cls(colour, alpha, (colour.shape[1], len(colour)))

    @property
    def to_held(self) -> Transform:
        """From its full size to the pixels that are held."""
        return np.diag([*np.divide(self.shape[::-1], self.size), 1])

    @cached_property
    def working_shape(self) -> tuple[int, int]:
        width, height = self.size
        zoom = max((WORKING_AREA / (width * height)) ** 0.5, WORKING_SHORTEST / min(self.size))
        return self.shape if zoom * height > len(self.colour) - 2 else scaled(self.size[::-1], zoom)

    @cached_property
    def working_grey(self) -> Channel:
        return self.grey(self.working_shape)


def scaled(shape: tuple[int, ...], zoom: float) -> tuple[int, int]:
    return max(1, round(shape[0] * zoom)), max(1, round(shape[1] * zoom))


@dataclass(frozen=True)
class Against:
    """A picture to compare with, and the name of its file."""

    reference: Reference
    name: str | None = None
