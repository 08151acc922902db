"""What someone who wants to shed a mark might do, with no key: alone, or with other recipients."""

import math
from collections.abc import Callable

import cv2
import numpy as np

from melb.evaluate import distortions, wild
from melb.evaluate.protocol import Distortion
from melb.imaging.arrays import WHITE, Array
from melb.imaging.filters import blur, resized
from melb.sealed import TILE, plane_shape

PATCHES = 4
"""A patchwork has this many rows and columns."""


def remove_beacon(image: Array, _: np.random.Generator) -> Array:
    """Estimate what repeats from tile to tile, allowing for contrast, and subtract it."""
    rows, columns = shape = plane_shape(*image.shape[:2])
    plane = resized(image, shape).astype(np.float32)
    band = plane - blur(plane, 5)
    contrast = np.sqrt(blur(np.square(band).mean(2), 3))[..., None] + 0.5
    loudness = contrast / (contrast + 3)
    y, x = np.ogrid[:rows, :columns]
    sums, weights = np.zeros((2, TILE, TILE, 3))
    np.add.at(sums, (y % TILE, x % TILE), band * loudness / contrast**2)
    np.add.at(weights, (y % TILE, x % TILE), (loudness / contrast) ** 2)
    estimate = (sums / (weights + 1e-9))[y % TILE, x % TILE] * loudness
    return _levels(image - cv2.resize(estimate, image.shape[1::-1]))


def warp(share: float) -> Distortion:
    """Smooth random waves, which move the pixels by about this share of the picture's side."""

    def warped(image: Array, rng: np.random.Generator) -> Array:
        places = np.indices(image.shape[:2], np.float32)
        side = math.sqrt(image[..., 0].size)
        y, x = (
            axis
            + sum(
                np.sin(np.tensordot(rng.uniform(-14, 14, 2), places / side, 1) + rng.uniform(0, 7))
                for _ in range(4)
            )
            * (share * side / math.sqrt(2))
            for axis in places
        )
        return cv2.remap(
            image, x.astype("f4"), y.astype("f4"), cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT
        )

    return warped


def at_most(longest: int) -> Distortion:
    def shrunk(image: Array, _: np.random.Generator) -> Array:
        zoom = min(1, longest / max(image.shape))
        return distortions.scaled(image, zoom, zoom)

    return shrunk


def _patchwork(copies: list[Array]) -> Array:
    y, x = (np.arange(side) * PATCHES // side for side in copies[0].shape[:2])
    source = (y[:, None] * PATCHES + np.add.outer(y, x) % PATCHES) % len(copies)
    return np.asarray(np.take_along_axis(np.array(copies), source[None, ..., None], 0)[0])


def _levels(values: Array) -> Array:
    return np.asarray(np.rint(values.clip(0, WHITE)), np.uint8)


ROUGH: dict[str, Distortion] = {
    "upload": distortions.upload,
    "beacon removed": distortions.chain(remove_beacon, distortions.jpeg(90)),
    "warp of 0.4%": distortions.chain(warp(0.004), distortions.upload),
    "warp of 1.5%": distortions.chain(warp(0.015), distortions.upload),
    "JPEG 10": distortions.jpeg(10),
    "thumbnail, 150 px": distortions.chain(at_most(150), distortions.jpeg(80)),
    "crop to 10%": distortions.chain(distortions.crop(0.1), distortions.jpeg(80)),
    "camera, 500 px": distortions.chain(wild.camera, at_most(500), distortions.jpeg(75)),
    "page, 300 px": lambda image, rng: wild.page(image, rng, 300),
}
COLLUSIONS: dict[str, Callable[[list[Array]], Array]] = {
    "mean": lambda copies: _levels(np.mean(copies, 0)),
    "median": lambda copies: _levels(np.median(copies, 0)),
    "patchwork": _patchwork,
}
