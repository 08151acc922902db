"""Looks that no app has, drawn afresh each time, so that a fit meets more than can be named.

They take and give what those of `looks` do.
"""

import cv2
import numpy as np
from numpy.random import Generator

from melb.imaging.arrays import Array
from melb.imaging.filters import blur, luma


def _field(image: Array, rng: Generator) -> Array | float:
    """A strength of about 1, which half of the time varies slowly over the picture."""
    if rng.random() < 0.5:
        return 1.0
    coarse = rng.standard_normal((3, 3), np.float32)
    return cv2.resize(coarse, image.shape[1::-1], interpolation=cv2.INTER_CUBIC)[..., None]


def linear(image: Array, rng: Generator) -> Array:
    """Each channel gains some slope or curvature of itself, and of the others."""
    source, change = blur(image, rng.uniform(0.4, 1.5)), np.zeros_like(image)
    for _ in range(2):
        kernel = rng.standard_normal((3, 3), np.float32)
        mix = np.diag(rng.normal(0, 1, 3)) + rng.normal(0, 0.4, (3, 3)) * rng.integers(2)
        change += cv2.transform(cv2.filter2D(source, -1, kernel - kernel.mean()), mix)
    return np.asarray(image + change * (_field(image, rng) * rng.uniform(0.03, 0.25)))


def at_edges(image: Array, rng: Generator) -> Array:
    """Detail is raised or lowered, but only that of some size, sign or colour."""
    detail = image - blur(image, np.exp(rng.uniform(-0.4, 1.6)))
    if rng.random() < 0.4:
        detail = cv2.transform(detail, rng.normal(0, 0.6, (3, 3)))
    knee = rng.uniform(0.01, 0.15)
    small = detail.clip(-knee * rng.uniform(0.3, 3), knee)
    amounts = rng.uniform(-0.6, 1, 2) * (rng.random(2) < 0.75)
    change = small * float(amounts[0]) + (detail - small) * float(amounts[1])
    # Were it any stronger, it would blur a part away, and that is an edit.
    return np.asarray(image + change * np.clip(_field(image, rng), -0.6, 1))


def by_colour(image: Array, rng: Generator) -> Array:
    """Some colours are shifted and the rest left, as by a film's table or a colour mixer."""
    result = image.copy()
    for _ in range(rng.integers(1, 4)):
        chosen = image[rng.integers(len(image)), rng.integers(image.shape[1])]
        apart = cv2.transform(image, np.c_[np.eye(3), -chosen])
        near = np.exp(luma(apart * apart) / -(rng.uniform(0.08, 0.3) ** 2))
        result += cv2.merge([near * each for each in rng.normal(0, 0.03, 3).tolist()])
    return result


def _mottle(image: Array, rng: Generator, pixels: float, channels: int) -> Array:
    """Noise of about unit size, which changes over so many pixels."""
    shape = [int(side / pixels) + 2 for side in image.shape[:2]]
    coarse = rng.standard_normal((*shape, channels), np.float32)
    smooth = cv2.resize(coarse, image.shape[1::-1], interpolation=cv2.INTER_CUBIC)
    return smooth.reshape(*image.shape[:2], channels)


def redrawn(image: Array, rng: Generator) -> Array:
    """As by a generative model: every stroke is a little off, and the more so the bolder it is."""
    strength, grain = np.exp(rng.uniform(-1.5, 0.4)), rng.uniform(2.5, 7)
    y, x = np.indices(image.shape[:2], np.float32)
    moved = np.dstack([x, y]) + _mottle(image, rng, grain, 2) * float(
        strength * rng.uniform(0.2, 1)
    )
    result: Array = cv2.remap(image, moved[..., 0], moved[..., 1], cv2.INTER_CUBIC, None, 2)
    detail = result - blur(result, grain / 2)
    result += detail * (_mottle(image, rng, 2 * grain, 1) * float(0.25 * strength) - 0.1 * strength)
    boldness = blur(luma(np.abs(detail)), grain / 2)[..., None]
    for pixels in grain * np.array([0.4, 1, 3, 9]):
        mix = np.c_[np.ones(3), rng.normal(0, 0.25, (3, 2))] * strength * rng.uniform(0.3, 1.2)
        size = 0.009 * min(pixels / 8, 1) + 0.4 * min(6 / pixels, 1) * boldness
        result += cv2.transform(_mottle(image, rng, pixels, 3), mix) * size.astype(np.float32)
    return result


def regraded(image: Array, rng: Generator) -> Array:
    """Every hue is turned, about one axis or another, and made more or less vivid."""
    degrees = rng.uniform(-180, 180) * rng.choice([0.25, 1])
    if rng.random() < 0.5:
        circle = cv2.cvtColor(image, cv2.COLOR_RGB2HLS)
        circle[..., 0] = (circle[..., 0] + degrees) % 360
        return cv2.cvtColor(circle, cv2.COLOR_HLS2RGB)
    colours = cv2.cvtColor(image, cv2.COLOR_RGB2YCrCb)
    turn = cv2.getRotationMatrix2D((0.5, 0.5), degrees, rng.uniform(0.5, 1.4))
    colours[..., 1:] = cv2.transform(np.ascontiguousarray(colours[..., 1:]), turn)
    return cv2.cvtColor(colours, cv2.COLOR_YCrCb2RGB)


def bent(image: Array, rng: Generator) -> Array:
    """A smooth warp that nobody would see."""
    side, (y, x) = image[..., 0].size ** 0.5, np.indices(image.shape[:2], np.float32)
    flow = _mottle(image, rng, side / rng.uniform(2, 6), 2) * float(
        side * rng.uniform(0.001, 0.005)
    )
    return cv2.remap(image, x + flow[..., 0], y + flow[..., 1], cv2.INTER_CUBIC, None, 2)
