"""How pictures come back from the wild: tilted, photographed, in a page or in a collage.

The camera is simulated. Nothing here involves a real lens or screen.
"""

import cv2
import numpy as np

from melb.evaluate.distortions import jpeg, scaled
from melb.imaging.arrays import WHITE, Array

PAGE = (1080, 1920)
TILE, GUTTER = 560, 12


def _leaning(image: Array, rng: np.random.Generator, most: float, margin: float) -> Array:
    """Each corner moves by up to `most` of the size, in a frame larger by `margin` a side."""
    size = np.array(image.shape[1::-1])
    outline = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * size
    seen = outline + (rng.uniform(-most, most, (4, 2)) + margin) * size
    matrix = cv2.getPerspectiveTransform(outline.astype("f4"), seen.astype("f4"))
    frame = np.rint(size * (1 + 2 * margin)).astype(int).tolist()
    return cv2.warpPerspective(image, matrix, frame, flags=cv2.INTER_CUBIC, borderValue=(30,) * 3)


def tilt(image: Array, rng: np.random.Generator) -> Array:
    return jpeg(85)(_leaning(image, rng, 0.07, 0), rng)


def tilt_without_edges(image: Array, rng: np.random.Generator) -> Array:
    return jpeg(85)(_leaning(image, rng, 0.07, -0.07), rng)


def camera(image: Array, rng: np.random.Generator) -> Array:
    """A screen seen through a lens: perspective, bulge, blur, moire, vignetting and grain."""
    zoom = 1400 / max(image.shape)
    seen = _leaning(scaled(image, zoom, zoom), rng, 0.06, 0.12)
    half = np.array(seen.shape[:2], np.float32)[:, None, None] / 2
    offsets = np.indices(seen.shape[:2], np.float32) - half
    radius = (offsets**2).sum(0) / (half**2).sum()
    y, x = offsets * (1 + np.float32(rng.uniform(-0.015, 0.015)) * radius) + half
    seen = cv2.GaussianBlur(cv2.remap(seen, x, y, cv2.INTER_LINEAR), (0, 0), 1.1)
    phase = rng.uniform(0.1, 0.4) * x + rng.uniform(-0.3, 0.3) * y + 25 * radius
    moire = 1 + 0.02 * np.cos(phase[..., None] + np.arange(3, dtype=np.float32) * 2)
    exposed = (seen / np.float32(WHITE)) ** rng.uniform(0.9, 1.15) * rng.uniform(0.9, 1, 3)
    lit = WHITE * exposed * moire * (1 - 0.1 * radius)[..., None]
    return jpeg(85)(rng.normal(lit + 6, 2.5).clip(0, WHITE).round().astype(np.uint8), rng)


def page(image: Array, rng: np.random.Generator, longest: int = 400) -> Array:
    """A screenshot of a light or a dark page of text, with the picture somewhere in it."""
    paper, ink = ((252, 40), (24, 215))[rng.integers(2)]
    sheet = np.full((*PAGE, 3), paper, np.uint8)
    for baseline in range(40, PAGE[0], 28):
        words = " ".join(f"{number:x}" for number in rng.integers(16 ** rng.integers(1, 8, 40)))
        cv2.putText(sheet, words, (24, baseline), cv2.FONT_HERSHEY_DUPLEX, 0.55, (ink,) * 3)
    zoom = longest / max(image.shape)
    small = scaled(image, zoom, zoom)
    top, left = rng.integers(20, np.array(PAGE) - small.shape[:2] - 20)
    sheet[top : top + len(small), left : left + small.shape[1]] = small
    return jpeg(90)(sheet, rng)


def collage(images: list[Array], rng: np.random.Generator, gutter: int = GUTTER) -> Array:
    """The middle square of each of four pictures, two to a row."""
    sheet = np.full((2 * TILE + 3 * gutter,) * 2 + (3,), 255, np.uint8)
    for number, image in enumerate(images):
        zoom = TILE / min(image.shape[:2])
        fitted = scaled(image, zoom, zoom)
        top, left = (np.array(fitted.shape[:2]) - TILE) // 2
        y, x = (gutter + each * (TILE + gutter) for each in divmod(number, 2))
        sheet[y : y + TILE, x : x + TILE] = fitted[top : top + TILE, left : left + TILE]
    return jpeg(85)(sheet, rng)
