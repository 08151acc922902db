"""Random edits that keep a picture's detail, or cover most of it. A comparison should show them.

Each gives the new content, and from 0 to 1 how much of it each pixel takes.
"""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.random import Generator

from melb.evaluate import invented, tampering
from melb.evaluate.drawing import Edited
from melb.evaluate.looks import eight_bit
from melb.imaging.arrays import Array
from melb.imaging.filters import blur

Layer = tuple[Array, Array]
VISIBLE = 6.0
"""Levels by which the channel that changes most must do so, on the mean, to count as edited."""


def _patch(image: Array, rng: Generator, low: float, high: float) -> Array:
    """An outline whose side lies between these shares of the picture's."""
    return tampering.outline(image, rng, sides=(low, high))


def _recoloured(image: Array, rng: Generator) -> Array:
    circle = cv2.cvtColor(image, cv2.COLOR_RGB2HSV_FULL)
    circle[..., 0] += np.uint8(rng.integers(35, 221))
    if rng.random() < 0.6:
        return cv2.cvtColor(circle, cv2.COLOR_HSV2RGB_FULL)
    return eight_bit(invented.regraded(image / np.float32(255), rng))


def _colour_swap(image: Array, donor: Array, rng: Generator) -> Layer:
    """All that has one hue, as a colour mixer picks it."""
    hue, vividness, value = cv2.split(cv2.cvtColor(blur(image, 1), cv2.COLOR_RGB2HSV_FULL))
    vivid = (vividness > rng.uniform(50, 130)) & (value > rng.uniform(40, 90))
    width = int(rng.integers(16, 50))
    for start in rng.integers(256, size=8).astype(np.uint8):
        if 0.004 < (chosen := vivid & (hue - start < width)).mean() < 0.3:
            return _recoloured(image, rng), blur(chosen.astype(np.float32), rng.uniform(0.5, 2.5))
    return image, np.zeros(image.shape[:2], np.float32)


def _recolouring(image: Array, donor: Array, rng: Generator) -> Layer:
    """Of a part, or of something as small as a badge; half of the time at its old brightness."""
    new, cover = _recoloured(image, rng), _patch(image, rng, 0.018, rng.choice([0.05, 0.35]))
    if rng.random() < 0.5:
        colours = cv2.cvtColor(new, cv2.COLOR_RGB2YCrCb)
        colours[..., 0] = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
        new = cv2.cvtColor(colours, cv2.COLOR_YCrCb2RGB)
    return new, cover


def _relighting(image: Array, donor: Array, rng: Generator) -> Layer:
    """Dodging or burning, with a soft brush."""
    stops = rng.uniform(0.45, 1.5) * rng.choice([-1, 1])
    cover = _patch(image, rng, *((0.07, 0.4) if rng.random() < 0.6 else (0.35, 0.7)))
    softness = min(cover.sum() ** 0.5 * rng.uniform(0.02, 0.12), 25) + 0.5
    small = cv2.resize(cover, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
    soft = cv2.resize(blur(small, softness / 4), cover.shape[::-1])
    return cv2.convertScaleAbs(image, alpha=2 ** (stops / 2.2)), soft


def _writing(image: Array, donor: Array, rng: Generator) -> Layer:
    """From one word to a page of them, in a thin pen."""
    (rows, columns), ink = image.shape[:2], np.zeros(image.shape[:2], np.uint8)
    size, pen = columns / rng.uniform(450, 1500), max(1, round(columns / rng.uniform(350, 900)))
    lines, letters = (int(rng.choice(each)) for each in ([1, 1, 3, 8, 16], [5, 12, 60]))
    for y in rng.uniform(0.05, 0.98, lines) * rows:
        words = "".join(rng.choice(list("abcdefghkmnprswxyzABCEGKMRSW 147"), letters))
        place = int(rng.uniform(0, max(0.7 - letters / 60, 0.05)) * columns), int(y)
        cv2.putText(ink, words, place, int(rng.choice([0, 6])), size, (255,), pen, cv2.LINE_AA)
    return np.full_like(image, tampering.random_ink(rng)), ink / np.float32(255)


def _removal(image: Array, donor: Array, rng: Generator) -> Layer:
    """A large subject is painted out, and given the grain of its surroundings."""
    cover = _patch(image, rng, 0.25, 0.6)
    filled = tampering.CONTENTS["erasure"](image, donor, cover, rng)
    nearby = tampering.CONTENTS["clone"](image, donor, cover, rng)
    grain = nearby - blur(nearby.astype(np.float32), rng.uniform(1, 6))
    return (filled + grain * rng.uniform(0, 1)).clip(0, 255).astype(np.uint8), cover


def _background(image: Array, donor: Array, rng: Generator) -> Layer:
    new = tampering.CONTENTS["splice"](image, donor, image, rng)
    return blur(new, 6) if rng.random() < 0.2 else new, 1 - _patch(image, rng, 0.5, 0.85)


def _spot(image: Array, donor: Array, rng: Generator) -> Layer:
    """Something as small as a ring or a badge is pasted, healed or covered."""
    cover = _patch(image, rng, 0.012, 0.04)
    kind = str(rng.choice(["splice", "clone", "erasure", "erasure", "plain paint"]))
    return tampering.CONTENTS[kind](image, donor, cover, rng), cover


def _repainting(image: Array, donor: Array, rng: Generator) -> Layer:
    """New detail under the old light and colour, as inpainting gives."""
    cover, reach = _patch(image, rng, 0.05, 0.4), rng.uniform(3, 8)
    other = tampering.CONTENTS["clone"](image, donor, cover, rng).astype(np.float32)
    return (blur(image, reach) + other - blur(other, reach)).clip(0, 255).astype(np.uint8), cover


def _greying(image: Array, donor: Array, rng: Generator) -> Layer:
    grey = cv2.cvtColor(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
    return grey, _patch(image, rng, 0.08, 0.4)


def _flipping(image: Array, donor: Array, rng: Generator) -> Layer:
    """A part is mirrored where it stands."""
    cover = _patch(image, rng, 0.05, 0.4)
    middle = cover.sum(0) @ np.arange(cover.shape[1]) / (cover.sum() + 1)
    return np.roll(image[:, ::-1], round(2 * middle) - cover.shape[1], 1), cover


LAYERS: dict[str, Callable[[Array, Array, Generator], Layer]] = {
    "colour swap": _colour_swap,
    "recolouring": _recolouring,
    "relighting": _relighting,
    "thin writing": _writing,
    "subject removed": _removal,
    "new background": _background,
    "spot": _spot,
    "repainting": _repainting,
    "greying": _greying,
    "flipping": _flipping,
}
KINDS = (*LAYERS, *tampering.KINDS)
LEFT_OUT = frozenset({"greying", "flipping", "warp", "arrow", "see-through banner"})
"""The kinds that the comparison is not fitted on, so that they can test it."""


def retouched(image: Array, donor: Array, kind: str, rng: Generator) -> Edited:
    """The picture, and a mask of what visibly changed. That can be nothing."""
    if kind not in LAYERS:
        return tampering.tampered(image, donor, kind, rng)
    new, cover = LAYERS[kind](image, donor, rng)
    cover = cover.clip(0, 1)
    edited, mask = cv2.blendLinear(new, image, cover, 1 - cover), cover > 0.4
    change = cv2.absdiff(edited, image)[mask].max(1, initial=0)
    return edited, mask & bool(mask.any() and change.mean() > VISIBLE)
