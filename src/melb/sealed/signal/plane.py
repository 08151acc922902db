"""The working plane: reducing a picture to it, and moving between coordinates."""

import math
from functools import cached_property

import cv2
import numpy as np

from melb.imaging import taps
from melb.imaging.arrays import WHITE, Array, full_scale
from melb.imaging.filters import Channel, Colour, fit, halve, luma, negative_of, reduced_luma
from melb.imaging.geometry import Transform
from melb.sealed.format import constants as fmt

NEAR_LIMIT = 1.0
"""Grey levels from black or white within which a sample may have been clipped."""
_TO_CHROMA = [
    (np.eye(3, dtype=np.float32)[channel] - taps.LUMA) / per_unit
    for channel, per_unit in ((2, fmt.BLUE_PER_CB), (0, fmt.RED_PER_CR))
]


class Plane:
    """A picture reduced to the working plane, or to `density` times its side."""

    def __init__(
        self, colour: Colour, density: float = 1, alpha: Array | None = None, negative: bool = False
    ) -> None:
        self.colour, self.alpha, self.negative = colour, alpha, negative
        """Whether `colour` is the negative of the picture given."""
        rows, columns = fmt.plane_shape(*colour.shape[:2])
        self.density = density = min(density, len(colour) / rows, colour.shape[1] / columns)
        self.shape = round(rows * density), round(columns * density)
        # Halving is far faster than any other exact reduction, so it does most of the work.
        reduction = min(len(colour) / self.shape[0], colour.shape[1] / self.shape[1])
        self._halvings = int(math.log2(reduction))
        self._down, self._across = (
            self.shape[axis] / colour.shape[axis] * 2**self._halvings for axis in (0, 1)
        )

    def part(self, box: tuple[int, int, int, int]) -> "Plane":
        """The plane of this box of the picture: left, top, right and bottom."""
        inside = np.s_[box[1] : box[3], box[0] : box[2]]
        alpha = None if self.alpha is None else self.alpha[inside]
        return Plane(np.ascontiguousarray(self.colour[inside]), alpha=alpha)

    def with_colour(self, colour: Colour) -> "Plane":
        return Plane(colour, self.density, self.alpha, self.negative)

    def at_density(self, density: float) -> "Plane":
        return Plane(self.colour, density, self.alpha, self.negative)

    def negated(self) -> "Plane":
        return Plane(negative_of(self.colour), self.density, self.alpha, not self.negative)

    @cached_property
    def luma(self) -> Channel:
        return fit(reduced_luma(self.colour, self._halvings, self._across, self._down), self.shape)

    @cached_property
    def samples(self) -> Colour:
        """The colours, less exactly reduced than luma."""
        samples = self._halved
        if self.shape != samples.shape[:2]:
            samples = fit(cv2.resize(samples, None, fx=self._across, fy=self._down), self.shape)
        return samples.reshape(*self.shape, -1)

    @cached_property
    def _halved(self) -> Colour:
        samples = self.colour
        for _ in range(self._halvings):
            samples = halve(samples)
        return samples

    @cached_property
    def half(self) -> Channel:
        """Luma at half the plane's size."""
        return halve(self.luma)

    @property
    def to_picture(self) -> Transform:
        """From this plane's coordinates to the picture's."""
        return np.diag([self.colour.shape[1] / self.shape[1], len(self.colour) / self.shape[0], 1])

    @cached_property
    def coloured(self) -> bool:
        some = self.sparse[::4, ::4]
        return bool((some != some[..., :1]).any())

    @cached_property
    def chroma(self) -> list[Channel]:
        """Cb and Cr at half the plane's size; empty for a picture without colour."""
        if not self.coloured:
            return []
        source, scale = self._halved, WHITE / full_scale(self.colour)
        down = taps.means(source.shape[:1], self._down / 2)
        across = taps.means(source.shape[1:2], self._across / 2)
        halved = (taps.resampled(source, down, across, mix * scale) for mix in _TO_CHROMA)
        return [fit(each, self.half.shape) for each in halved]

    @cached_property
    def sparse(self) -> Colour:
        """One of the picture's own pixels for each of the plane's; they clip as it does."""
        if self.shape == self.colour.shape[:2]:
            return self.colour
        picked = cv2.resize(self.colour, self.shape[::-1], interpolation=cv2.INTER_NEAREST)
        return picked.reshape(*self.shape, -1)

    @cached_property
    def hidden(self) -> Channel | None:
        """1 where the picture is wholly transparent, at half size."""
        return None if self._alpha is None else np.asarray(self._alpha == 0, np.float32)

    @cached_property
    def see_through(self) -> float:
        """The share of the picture that is not opaque."""
        if self._alpha is None:
            return 0.0
        return float(np.mean(self._alpha < full_scale(self._alpha)))

    @cached_property
    def _alpha(self) -> Array | None:
        """One sample for each pixel of `half`."""
        if self.alpha is None:
            return None
        rows, columns = (
            (np.arange(0, side, 2) * full // side)
            for side, full in zip(self.shape, self.alpha.shape, strict=True)
        )
        return np.asarray(self.alpha[np.ix_(rows, columns)])

    @cached_property
    def at_limits(self) -> Channel:
        """At half size, the share of luma from channels that lie at black or white."""
        samples = self.sparse.reshape(self.shape[0], -1)
        top = full_scale(samples)
        margin = NEAR_LIMIT * top / WHITE
        between = cv2.inRange(samples, np.array([margin]), np.array([top - margin]))
        return 1 - halve(luma(between.reshape(self.sparse.shape))) / np.float32(255)
