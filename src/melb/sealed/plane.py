"""The working plane: reducing a picture to it, and moving between coordinates.

Geometry everywhere is continuous: pixel i spans i to i + 1, so scaling is a plain product.
"""

import math
from functools import cached_property

import cv2
import numpy as np

from melb.arrays import WHITE, Array, full_scale, strips
from melb.sealed.format import constants as fmt

HALVING_DRIFT = 0.12
"""Grey levels that an 8-bit picture gains with each halving, since ties round up."""

NEAR_LIMIT = 0.4
"""Grey levels from black or white at which a sample may have been clipped."""


def rescale(image: Array, across: float, down: float) -> Array:
    """Scale by exactly these factors, at most 1, taking the mean over each new pixel."""
    if across == down == 1:
        return image
    return cv2.resize(image, None, fx=across, fy=down, interpolation=cv2.INTER_AREA)


def halve(image: Array) -> Array:
    if min(image.shape[:2]) < 2:
        return image[::2, ::2]
    return cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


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


def luma(levels: Array) -> Array:
    if levels.ndim == 3 and levels.shape[2] == 3:
        return cv2.cvtColor(levels, cv2.COLOR_RGB2GRAY)
    return levels.reshape(levels.shape[:2])


def luma_of(samples: Array) -> Array:
    """Luma in grey levels, unrounded."""
    result = np.empty(samples.shape[:2], np.float32)
    for rows in strips(len(samples), 8 * samples.shape[1]):
        result[rows] = luma(grey_levels(samples[rows]))
    return result


class Plane:
    """A picture reduced to the working plane, or to `density` times its side."""

    def __init__(self, colour: Array, density: float = 1, alpha: Array | None = None) -> None:
        self.colour, self.alpha = colour, alpha
        rows, columns = fmt.plane_shape(*colour.shape[:2])
        density = min(density, len(colour) / rows, colour.shape[1] / columns)
        self.shape = round(rows * density), round(columns * density)
        # Halving is far faster than any other exact reduction, so it does most of the work.
        halvings = int(math.log2(min(len(colour) / self.shape[0], colour.shape[1] / self.shape[1])))
        reduced = colour
        for _ in range(halvings):
            reduced = halve(reduced)
        down, across = (self.shape[axis] / colour.shape[axis] * 2**halvings for axis in (0, 1))
        self.luma = fit(rescale(luma_of(reduced), across, down), self.shape)
        if halvings and colour.dtype == np.uint8:
            self.luma -= HALVING_DRIFT * halvings
        self._reduced, self._across, self._down = reduced, across, down

    @cached_property
    def samples(self) -> Array:
        """The colours, less exactly reduced than luma."""
        samples = self._reduced
        if self.shape != samples.shape[:2]:
            samples = fit(cv2.resize(samples, None, fx=self._across, fy=self._down), self.shape)
        return samples.reshape(*self.shape, -1)

    @cached_property
    def half(self) -> Array:
        """Luma at half the plane's size."""
        return halve(self.luma)

    @property
    def to_picture(self) -> Array:
        """3 x 3: from this plane's coordinates to the picture's."""
        return np.diag([self.colour.shape[1] / self.shape[1], len(self.colour) / self.shape[0], 1])

    @cached_property
    def chroma(self) -> list[Array]:
        """Cb and Cr at half the plane's size; empty for a picture without colour."""
        if self.colour.shape[2] == 1:
            return []
        small = grey_levels(halve(self.samples))
        grey = luma(small)
        blue, red = (cv2.subtract(cv2.extractChannel(small, channel), grey) for channel in (2, 0))
        if max(cv2.norm(each, cv2.NORM_INF) for each in (blue, red)) < 0.1:
            return []
        return [blue * np.float32(1 / fmt.BLUE_PER_CB), red * np.float32(1 / fmt.RED_PER_CR)]

    @cached_property
    def sparse(self) -> Array:
        """One of the picture's own pixels for each of the plane's; they clip as it does."""
        if self.shape == self.colour.shape[:2]:
            return self.colour
        picked = cv2.resize(self.colour, self.shape[::-1], interpolation=cv2.INTER_NEAREST)
        return picked.reshape(*self.shape, -1)

    @cached_property
    def hidden(self) -> Array | None:
        """1 where the picture is wholly transparent, at half size."""
        if self.alpha is None:
            return None
        rows, columns = (
            (np.arange(0, side, 2) * full // side)
            for side, full in zip(self.shape, self.alpha.shape, strict=True)
        )
        return np.asarray(self.alpha[np.ix_(rows, columns)] == 0, np.float32)

    @cached_property
    def at_limits(self) -> list[Array]:
        """For black, then white: at half size, the share of luma from channels that lie there."""
        samples = self.sparse.reshape(self.shape[0], -1)
        top = full_scale(samples)
        margin = NEAR_LIMIT * top / WHITE
        masks = (
            cv2.inRange(samples, np.array([low]), np.array([high])).reshape(self.sparse.shape)
            for low, high in ((-top, margin), (top - margin, 2 * top))
        )
        return [halve(luma(mask)) / np.float32(255) for mask in masks]


def warp(image: Array, to_image: Array, shape: tuple[int, int], flags: int, border: int) -> Array:
    """Sample `image` at each pixel of `shape`; `to_image` is 3 x 3, in continuous coordinates."""
    if np.array_equal(to_image, np.eye(3)):
        return fit(image, shape)
    # Interpolating at a coarser step than the image's would fold fine detail into the cells.
    across, down = np.minimum(1 / np.linalg.norm(to_image[:2, :2], axis=1), 1).tolist()
    if min(across, down) < 0.95:
        image, to_image = rescale(image, across, down), np.diag([across, down, 1]) @ to_image
    matrix = (shifting(-0.5, -0.5) @ to_image @ shifting(0.5, 0.5))[:2]
    flags |= cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, matrix, shape[::-1], flags=flags, borderMode=border)


def scaling(factor: float) -> Array:
    return np.diag([factor, factor, 1.0])


def shifting(x: float, y: float) -> Array:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], np.float64)


def corners(shape: tuple[int, ...]) -> Array:
    """3 x 4: the corners of a picture, clockwise from the top left."""
    return np.array([[0, shape[1], shape[1], 0], [0, 0, shape[0], shape[0]], [1, 1, 1, 1]], float)
