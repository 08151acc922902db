"""Reducing, blurring and converting pictures."""

from collections.abc import Callable
from typing import TypeAlias

import cv2
import numpy as np

from melb import kernels
from melb.imaging import taps
from melb.imaging.arrays import WHITE, Array, full_scale, strips

Colour: TypeAlias = Array
"""A picture's samples: rows x columns x 1 or 3, in uint8, uint16, or float32 from 0 to 1."""
Channel: TypeAlias = Array
"""One float32 value per pixel of a picture, or of a reduction of it. Luma is in grey levels."""
Rounding: TypeAlias = Callable[[Colour], Colour]
"""What a file does to any picture, even at its best quality."""


def rescale(image: Array, across: float, down: float) -> Array:
    """Scale by exactly these factors, at most 1, taking the mean over each new pixel."""
    if across == down == 1:
        return image
    if image.ndim > 2 or image.dtype != np.float32:
        return cv2.resize(image, None, fx=across, fy=down, interpolation=cv2.INTER_AREA)
    rows, columns = image.shape
    return taps.resampled(image, taps.means((rows,), down), taps.means((columns,), across))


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


def negative_of(colour: Colour) -> Colour:
    return np.asarray(colour.dtype.type(full_scale(colour)) - colour)


def through_ycbcr(colour: Colour) -> Colour:
    """Rounded as a JPEG rounds it. That can move a smooth area of one hue by half a grey level."""
    if colour.dtype != np.uint8 or colour.shape[2] != 3:
        return colour
    best = [cv2.IMWRITE_JPEG_QUALITY, 100, cv2.IMWRITE_JPEG_SAMPLING_FACTOR]
    data = cv2.imencode(".jpg", colour[..., ::-1], [*best, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444])[1]
    return np.ascontiguousarray(np.asarray(cv2.imdecode(data, cv2.IMREAD_COLOR))[..., ::-1])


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


def reduced_luma(colour: Colour, halvings: int, across: float, down: float) -> Channel:
    """Halved, and then scaled. The compiled kernel does it all in one pass."""
    if not kernels.compiled or colour.dtype != np.uint8 or colour.shape[2] != 3:
        return rescale(luma_of(colour, halvings), across, down)
    rows, columns = [len(colour)], [colour.shape[1]]
    for left in reversed(range(halvings)):  # as `luma_of` rounds them
        rows.append(-(-rows[0] // 2**halvings) * 2**left)
        columns.append(round(columns[-1] / 2))
    return taps.resampled(colour, taps.means(tuple(rows), down), taps.means(tuple(columns), across))


def resized(samples: Array, shape: tuple[int, int], *, mixed: bool = False) -> Array:
    """In float32, by the mean over each new pixel. `mixed` gives the luma of a colour picture."""
    samples = samples[..., 0] if samples.shape[2:] == (1,) else samples
    native = samples.dtype.newbyteorder("=") if samples.dtype.kind == "u" else "f4"
    samples = np.ascontiguousarray(samples, native)
    # Halving is faster still, and moves nothing so long as both sides are even.
    while len(samples) >= 2 * shape[0] and not any(side % 2 for side in samples.shape[:2]):
        samples = halve(samples)
    if len(samples) > shape[0] and samples.shape[1] > shape[1]:
        return taps.reduced(samples, shape, mixed=mixed)
    same = cv2.resize(samples, shape[::-1], interpolation=cv2.INTER_AREA).astype(
        np.float32, copy=False
    )
    return luma(same) if mixed else same


def eight_bit_rgb(samples: Array, shape: tuple[int, int]) -> Colour:
    small = cv2.convertScaleAbs(resized(samples, shape), alpha=WHITE / full_scale(samples))
    return cv2.cvtColor(small, cv2.COLOR_GRAY2RGB) if small.ndim == 2 else small


def numbered(mask: Array) -> Array:
    return cv2.connectedComponents(mask.view(np.uint8))[1].astype(np.intp)
