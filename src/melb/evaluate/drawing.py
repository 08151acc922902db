"""What people put on a picture, and do to a small part of it. Each gives the picture and a mask."""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from melb.imaging.arrays import Array

Edited = tuple[Array, Array]
Ink = tuple[int, int, int, int]
Sketch = Callable[[ImageDraw.ImageDraw, float, float, float, Ink], None]
"""Draws round x and y, in units of a twentieth of the picture's mean side."""

INKS = ((255, 255, 255), (0, 0, 0), (230, 30, 40), (255, 220, 0), (20, 90, 240), (0, 200, 90))
SMALL_KINDS = ("paste", "black box", "blur", "pixelate", "heal")
PLACES_TRIED = 5


def _caption(pen: ImageDraw.ImageDraw, x: float, y: float, unit: float, ink: Ink) -> None:
    font, rim = ImageFont.load_default(1.5 * unit), (0, 0, 0) if sum(ink[:3]) else (255, 255, 255)
    width = max(1, round(unit / 12))
    pen.text((x, y), "Not so fast", ink, font, "mm", stroke_width=width, stroke_fill=(*rim, ink[3]))


def _badge(pen: ImageDraw.ImageDraw, x: float, y: float, unit: float, ink: Ink) -> None:
    pen.regular_polygon((x, y, 1.4 * unit), 6, fill=ink)
    pen.text((x, y), "24", (128, 128, 128, ink[3]), ImageFont.load_default(1.2 * unit), "mm")


def _banner(pen: ImageDraw.ImageDraw, x: float, y: float, unit: float, ink: Ink) -> None:
    pen.rectangle((x - 3.5 * unit, y - unit, x + 3.5 * unit, y + unit), ink)


def _ring(pen: ImageDraw.ImageDraw, x: float, y: float, unit: float, ink: Ink) -> None:
    box = (x - 2.5 * unit, y - 2 * unit, x + 2.5 * unit, y + 2 * unit)
    pen.ellipse(box, outline=ink, width=max(1, round(unit / 6)))


def _overlaid(sketch: Sketch, opacity: int, image: Array, rng: np.random.Generator) -> Edited:
    rows, columns = image.shape[:2]
    layer = Image.new("RGBA", (columns, rows))
    x, y = rng.uniform(0.3, 0.7, 2) * (columns, rows)
    ink = (*INKS[rng.integers(len(INKS))], opacity)
    sketch(ImageDraw.Draw(layer), x, y, (rows * columns) ** 0.5 / 20, ink)
    drawn = Image.alpha_composite(Image.fromarray(image).convert("RGBA"), layer)
    return np.array(drawn.convert("RGB")), np.array(layer)[..., 3] > 0


OVERLAYS = {
    "caption": partial(_overlaid, _caption, 255),
    "badge": partial(_overlaid, _badge, 255),
    "banner": partial(_overlaid, _banner, 255),
    "thin ring": partial(_overlaid, _ring, 255),
    "see-through caption": partial(_overlaid, _caption, 100),
    "see-through banner": partial(_overlaid, _banner, 100),
}


def small_edit(
    image: Array, donor: Array, kind: str, side: int, rng: np.random.Generator
) -> Edited:
    """Change a square of `side` pixels, at the busiest of a few random places."""
    corners = rng.integers(0, np.array(image.shape[:2]) - side + 1, (PLACES_TRIED, 2))
    squares = (np.s_[top : top + side, left : left + side] for top, left in corners)
    square = max(squares, key=lambda each: image[each].std((0, 1)).sum())
    edited, mask = image.copy(), np.zeros(image.shape[:2], bool)
    mask[square] = True
    if kind == "paste":
        edited[square] = cv2.resize(donor, image.shape[1::-1], interpolation=cv2.INTER_AREA)[square]
    elif kind == "black box":
        edited[square] = 0
    elif kind == "blur":
        edited[square] = cv2.GaussianBlur(image[square], (0, 0), side / 6)
    elif kind == "pixelate":
        coarse = cv2.resize(image[square], (4, 4), interpolation=cv2.INTER_AREA)
        edited[square] = cv2.resize(coarse, (side, side), interpolation=cv2.INTER_NEAREST)
    else:
        edited = cv2.inpaint(image, mask.view(np.uint8), 2, cv2.INPAINT_NS)
    return edited, mask
