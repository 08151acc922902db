"""Local edits with a known mask, and the paper's attacks on the seed."""

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.paper.scheme import Paper

KINDS = ("splice", "clone", "erase", "warp")
SEED_ATTACKS = ("nearest", "higher", "lower")


def edit(
    image: Array, donor: Array, kind: str, area: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Change an ellipse, shaped like the picture, that covers `area` of it."""
    sides = np.array(image.shape[:2])
    radii = sides * (area / np.pi) ** 0.5
    centre = rng.uniform(radii, sides - radii)
    places = np.indices(image.shape[:2], np.float32)
    offsets = places - centre.reshape(2, 1, 1)
    inside = 1 - ((offsets / radii.reshape(2, 1, 1)) ** 2).sum(0)
    mask = inside > 0
    if kind == "splice":
        source = cv2.resize(donor, image.shape[1::-1], interpolation=cv2.INTER_AREA)
    elif kind == "clone":
        source = np.roll(image, tuple(sides * 2 // 5), (0, 1))
    elif kind == "erase":
        source = cv2.inpaint(image, mask.view(np.uint8), 2, cv2.INPAINT_NS)
    else:  # a bulge, as a retoucher's tool makes
        y, x = (places - offsets * inside.clip(0) / 4).astype(np.float32)
        source = cv2.remap(image, x, y, cv2.INTER_CUBIC)
    return np.where(mask[..., None], source, image), mask


def overlap(mask: Array, found: Array) -> float:
    """Intersection over union, with `mask` brought to the size of `found`."""
    truth = cv2.resize(mask.view(np.uint8), found.shape[::-1]) > 0
    return float((truth & found).sum() / max(1, (truth | found).sum()))


def attack_seed(image: Array, kind: str) -> Array:
    """Shift each block, in each channel, just far enough that its mean rounds to another seed."""
    side, step = Paper.block, Paper.seed_step
    rows, columns = len(image) // side, image.shape[1] // side
    grid = np.s_[: rows * side, : columns * side]
    means = image[grid].reshape(rows, side, columns, side, -1).mean((1, 3))
    seeds = np.floor(means / step + 0.5) * step
    up, down = np.ceil(seeds + step / 2 - means), np.ceil(seeds - step / 2 - means) - 1
    shifts = {"higher": up, "lower": down, "nearest": np.where(up < -down, up, down)}[kind]
    attacked = image.copy()
    attacked[grid] = (image[grid] + shifts.repeat(side, 0).repeat(side, 1)).clip(0, 255)
    return attacked
