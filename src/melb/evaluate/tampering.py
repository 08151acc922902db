"""Random edits of every shape: new content in a random outline, or something drawn on top."""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

from melb.evaluate.drawing import INKS, Edited
from melb.imaging.arrays import Array
from melb.imaging.filters import blur

SIDES = (0.025, 0.4)
"""Of a new content's outline, as a share of the picture's side; even in the logarithm."""
VISIBLE = 2.0
"""Grey levels by which a part must change, on the mean, to count as edited."""


def _side(image: Array) -> float:
    return float(image[..., 0].size ** 0.5)


def outline(
    image: Array, rng: Generator, *, inverted: bool = False, sides: tuple[float, float] = SIDES
) -> Array:
    """0 to 1: a box, an ellipse or a blob, perhaps feathered; or all that lies round one."""
    size, cover = np.array(image.shape[1::-1]), np.zeros(image.shape[:2], np.float32)
    side = _side(image) * (
        rng.uniform(0.45, 0.95) if inverted else np.exp(rng.uniform(*np.log(sides)))
    )
    radii = np.minimum(side / 2 * np.exp(rng.normal(0, 0.25) * np.array([1, -1])), size / 2)
    angles, shape = np.linspace(0, 2 * np.pi, 48, endpoint=False), rng.integers(3)
    rim = np.c_[np.cos(angles), np.sin(angles)]
    if shape == 0:
        rim /= np.abs(rim).max(1, keepdims=True)
    elif shape == 1:
        rim *= 1.1 + sum(
            rng.normal(0, 0.12) * np.cos(n * angles[:, None] + rng.uniform(0, 6)) for n in (2, 3, 5)
        )
    centre = rng.uniform(radii / 2, size - radii / 2)
    cv2.fillPoly(cover, [np.asarray(centre + rim * radii, np.int32)], (1,))
    cover = blur(cover, min(side / 25, 4)) if rng.random() < 0.25 else cover
    return 1 - cover if inverted else cover


def _splice(image: Array, donor: Array, cover: Array, rng: Generator) -> Array:
    if donor.shape == image.shape:  # if it has a mark too, the two beacons then line up
        return donor
    return np.roll(cv2.resize(donor, image.shape[1::-1]), rng.integers(len(image), size=2), (0, 1))


def _clone(image: Array, donor: Array, cover: Array, rng: Generator) -> Array:
    shift = rng.uniform(0.05, 0.4, 2) * rng.choice([-1, 1], 2) * image.shape[:2]
    return np.roll(image, shift.astype(int), (0, 1))


def _erase(image: Array, donor: Array, cover: Array, rng: Generator) -> Array:
    zoom = min(1, 40 / cover.sum() ** 0.5)
    small, hole = (
        cv2.resize(each, None, fx=zoom, fy=zoom, interpolation=3) for each in (image, cover)
    )
    filled = cv2.inpaint(small, (hole > 0).view(np.uint8), 3, int(rng.integers(2)))
    return cv2.resize(filled, image.shape[1::-1])


def _warp(image: Array, donor: Array, cover: Array, rng: Generator) -> Array:
    depth = cv2.distanceTransform((cover > 0.5).view(np.uint8), cv2.DIST_L2, 3)
    pull = rng.uniform(0.3, 0.8, (2, 1, 1)) * rng.choice([-1, 1], (2, 1, 1)) * blur(depth, 3)
    y, x = (np.indices(cover.shape) + pull).astype(np.float32)
    return cv2.remap(image, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def _hide(image: Array, donor: Array, cover: Array, rng: Generator) -> Array:
    """A blur or pixelation."""
    zoom = 1 / max(min(cover.sum() ** 0.5, 150) / rng.uniform(3, 8), 3)
    small = cv2.resize(image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    return cv2.resize(small, image.shape[1::-1], interpolation=int(rng.integers(2)))


def random_ink(rng: Generator) -> tuple[int, ...]:
    chosen = INKS[rng.integers(2) if rng.random() < 0.4 else rng.integers(len(INKS))]
    return chosen if rng.random() < 0.7 else tuple(rng.integers(256, size=3).tolist())


def _paint(image: Array, donor: Array, cover: Array, rng: Generator) -> Array:
    return np.full_like(image, random_ink(rng))


CONTENTS: dict[str, Callable[[Array, Array, Array, Generator], Array]] = {
    "splice": _splice,
    "clone": _clone,
    "erasure": _erase,
    "warp": _warp,
    "blur or pixelation": _hide,
    "plain paint": _paint,
    "cut-out": _paint,
    "dodge or burn": lambda image, donor, cover, rng: cv2.addWeighted(
        image, 1, image, 0, rng.uniform(10, 40) * rng.choice([-1, 1])
    ),
}

Pen = ImageDraw.ImageDraw


def _lettering(pen: Pen, size: Array, ink: tuple[int, ...], rng: Generator) -> None:
    height, rim = max(size[0] * rng.uniform(0.025, 0.09), 12), (255 * (sum(ink[:3]) < 200),) * 3
    words = "".join(rng.choice(list("ETAOINSHRDLU etaoinshrdlu 024"), rng.integers(4, 22)))
    font, width = ImageFont.load_default(height), round(height / 14) * int(rng.integers(2))
    for _ in range(1 + (rng.random() < 0.3)):
        place = tuple(size * rng.uniform((0.3, 0.06), (0.7, 0.94)))
        pen.text(place, words, ink, font, "mm", stroke_width=width, stroke_fill=(*rim, ink[3]))


def _stroke(pen: Pen, size: Array, ink: tuple[int, ...], rng: Generator) -> None:
    """A ring, a scribble or a line."""
    along = np.linspace(0, 2 * np.pi, 90)[:, None]
    speeds = ((1, 1), rng.uniform(0.4, 3, 2), (0.2, 0.2))[rng.integers(3)]
    path = np.cos(along * speeds + [0, np.pi / 2]) * rng.uniform(0.07, 0.25, 2) * size.min()
    width = max(2, round(size[0] * rng.uniform(0.003, 0.014)))
    pen.line((path + size * rng.uniform(0.25, 0.75, 2)).ravel().tolist(), ink, width, "curve")


def _arrow(pen: Pen, size: Array, ink: tuple[int, ...], rng: Generator) -> None:
    tip = complex(*(size * rng.uniform(0.2, 0.8, 2)))
    shaft = size.min() * rng.uniform(0.12, 0.35) * np.exp(1j * rng.uniform(0, 2 * np.pi))
    width = max(2, round(size[0] * rng.uniform(0.004, 0.016)))
    for end in tip + shaft * np.array([1, 0.25 + 0.15j, 0.25 - 0.15j]):
        pen.line((tip.real, tip.imag, end.real, end.imag), ink, width)


def _banner(pen: Pen, size: Array, ink: tuple[int, ...], rng: Generator) -> None:
    """A bar, a badge with a word on it, or a strip from edge to edge."""
    half, centre = size * rng.uniform((0.04, 0.025), (0.22, 0.1)), size * rng.uniform(0.1, 0.9, 2)
    if rng.random() < 0.3:
        half[0], centre[1] = size[0], rng.choice([half[1], centre[1], size[1] - half[1]])
    box = [*(centre - half), *(centre + half)]
    pen.rounded_rectangle(box, rng.choice([0, half.min() / 2]), ink)
    if rng.random() < 0.4:
        pen.text(
            tuple(centre), "NEWS", (*random_ink(rng), 255), ImageFont.load_default(half.min()), "mm"
        )


DRAWINGS = {"lettering": _lettering, "stroke": _stroke, "arrow": _arrow, "banner": _banner}
KINDS = (*CONTENTS, *DRAWINGS, "see-through lettering", "see-through banner")
OFTEN = (*KINDS, "splice", "splice", "erasure", "stroke", "lettering")
"""To draw from."""


def tampered(image: Array, donor: Array, kind: str, rng: Generator) -> Edited:
    """The picture, and a mask of what visibly changed. That can be nothing."""
    if kind in CONTENTS:
        cover = outline(image, rng, inverted=kind == "cut-out" or rng.random() < 0.03)
        new = CONTENTS[kind](image, donor, cover, rng)
    else:
        layer, name = Image.new("RGBA", image.shape[1::-1]), kind.removeprefix("see-through ")
        ink = (*random_ink(rng), 255 if name == kind else int(rng.integers(70, 180)))
        DRAWINGS[name](ImageDraw.Draw(layer), np.array(layer.size), ink, rng)
        new, cover = np.array(layer.convert("RGB")), np.array(layer)[..., 3] / np.float32(255)
    edited, mask = cv2.blendLinear(new, image, cover, 1 - cover), cover > 0.2
    return edited, mask & bool(mask.any() and cv2.absdiff(edited, image)[mask].mean() > VISIBLE)
