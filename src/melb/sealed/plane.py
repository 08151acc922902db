"""The working plane: reducing a picture to it, and moving between coordinates."""

import math
from functools import cached_property

import cv2
import numpy as np

from melb.arrays import WHITE, Array, full_scale, strips
from melb.sealed.format import constants as fmt
from melb.sealed.kinds import Channel, Colour, Transform

NEAR_HORIZON = 0.4
"""Points farther off than the nearest, by the inverse of this, are held at that distance."""
NEAR_LIMIT = 1.0
"""Grey levels from black or white within which a sample may have been clipped."""


def rescale(image: Array, across: float, down: float) -> Array:
    """Scale by exactly these factors, at most 1, taking the mean over each new pixel."""
    if across == down == 1:
        return image
    return cv2.resize(image, None, fx=across, fy=down, interpolation=cv2.INTER_AREA)


def halve(image: Array) -> Array:
    if min(image.shape[:2]) < 2:
        return image[::2, ::2]
    return cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def blur(image: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(image, (0, 0), sigma)


def fit(image: Array, shape: tuple[int, ...]) -> Array:
    """Cut or extend the right and bottom to `shape`."""
    image = image[: shape[0], : shape[1]]
    below, right = shape[0] - image.shape[0], shape[1] - image.shape[1]
    if below or right:
        return cv2.copyMakeBorder(image, 0, below, 0, right, cv2.BORDER_REPLICATE)
    return image


def grey_levels(samples: Array) -> Array:
    levels = samples.astype(np.float32)
    if samples.dtype != np.uint8:
        levels *= WHITE / full_scale(samples)
    return levels


def luma(levels: Array) -> Channel:
    if levels.ndim == 3 and levels.shape[2] == 3:
        return cv2.cvtColor(levels, cv2.COLOR_RGB2GRAY)
    return levels.reshape(levels.shape[:2])


def luma_of(colour: Colour, halvings: int = 0) -> Channel:
    """Luma in grey levels, halved this many times and never rounded.

    In a flat area the mark is a fraction of a grey level, which halving in 8 bits would lose.
    """
    factor, parts = 1 << halvings, []
    for rows in strips(len(colour), colour.shape[1], factor):
        strip = colour[rows]
        strip = fit(strip, (len(strip) + -len(strip) % factor, strip.shape[1]))
        narrow = 0 < halvings <= 8 and colour.dtype == np.uint8  # their sums fit in 16 bits
        sums: Array = strip.astype(np.uint16 if narrow else np.float32)
        for _ in range(halvings):
            sums = sums[::2] + sums[1::2]
        part = luma(sums.astype(np.float32, copy=False))
        for _ in range(halvings):
            part = cv2.resize(part, None, fx=0.5, fy=1)
        parts.append(part)
    result = np.concatenate(parts)
    if (scale := WHITE / full_scale(colour) / factor) != 1:
        result *= scale
    return result


class Plane:
    """A picture reduced to the working plane, or to `density` times its side."""

    def __init__(self, colour: Colour, density: float = 1, alpha: Array | None = None) -> None:
        self.colour, self.alpha = colour, alpha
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
        return Plane(colour, self.density, self.alpha)

    @cached_property
    def luma(self) -> Channel:
        halved = luma_of(self.colour, self._halvings)
        return fit(rescale(halved, self._across, self._down), self.shape)

    @cached_property
    def samples(self) -> Colour:
        """The colours, less exactly reduced than luma."""
        samples = self.colour
        for _ in range(self._halvings):
            samples = halve(samples)
        if self.shape != samples.shape[:2]:
            samples = fit(cv2.resize(samples, None, fx=self._across, fy=self._down), self.shape)
        return samples.reshape(*self.shape, -1)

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
        small = halve(grey_levels(self.samples))
        grey = luma(small)
        blue, red = (cv2.subtract(cv2.extractChannel(small, channel), grey) for channel in (2, 0))
        return [blue * np.float32(1 / fmt.BLUE_PER_CB), red * np.float32(1 / fmt.RED_PER_CR)]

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


def warp(
    image: Array, to_image: Transform, shape: tuple[int, int], flags: int, border: int
) -> Array:
    """Sample `image` at each pixel of `shape`."""
    if np.array_equal(to_image, np.eye(3)):
        return fit(image, shape)
    if to_image[2, :2].any():
        matrix = shifting(-0.5, -0.5) @ to_image @ shifting(0.5, 0.5)
        flags |= cv2.WARP_INVERSE_MAP
        return cv2.warpPerspective(image, matrix, shape[::-1], flags=flags, borderMode=border)
    # Interpolating at a coarser step than the image's would fold fine detail into the cells.
    across, down = np.minimum(1 / np.linalg.norm(to_image[:2, :2], axis=1), 1).tolist()
    if min(across, down) < 0.95:
        image, to_image = rescale(image, across, down), np.diag([across, down, 1]) @ to_image
    matrix = (shifting(-0.5, -0.5) @ to_image @ shifting(0.5, 0.5))[:2]
    flags |= cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, matrix, shape[::-1], flags=flags, borderMode=border)


def scaling(factor: float) -> Transform:
    return np.diag([factor, factor, 1.0])


def shifting(x: float, y: float) -> Transform:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], np.float64)


def moved(transform: Transform, points: Array) -> Array:
    """2 x n: where these 3 x n points land."""
    landed = transform @ points
    return np.asarray(landed[:2] / np.maximum(landed[2], NEAR_HORIZON * abs(landed[2]).max()))


def tangent(transform: Transform, x: float, y: float) -> Transform:
    """The affine map that matches a perspective near this point."""
    landed = transform @ [x, y, 1]
    slope = (transform[:2, :2] - np.outer(landed[:2] / landed[2], transform[2, :2])) / landed[2]
    return np.vstack([np.c_[slope, landed[:2] / landed[2] - slope @ [x, y]], [0, 0, 1]])


def corners(shape: tuple[int, ...]) -> Array:
    """3 x 4: the corners of a picture, clockwise from the top left."""
    return np.array([[0, shape[1], shape[1], 0], [0, 0, shape[0], shape[0]], [1, 1, 1, 1]], float)
