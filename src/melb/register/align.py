"""Lay the picture that was seen over the one that was marked."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from melb.arrays import WHITE, Array, full_scale
from melb.imaging.filters import Channel, eight_bit_rgb, luma, resized
from melb.imaging.geometry import scaling, shifting
from melb.register.reference import Reference
from melb.sealed import cells
from melb.sealed.find.frame import Frame
from melb.sealed.format import constants as fmt
from melb.sealed.plane import Plane

COARSE = 8
"""Plane pixels per sample, while the crop's place is sought."""
INSIDE, RIM = 1.5, 2
"""Samples from either picture's edge, within which resampling has mixed in what lies beyond."""


@dataclass(frozen=True)
class Pair:
    """Both pictures on one grid that covers the marked one: RGB, float32, in grey levels."""

    before: Array
    after: Array
    seen: Array
    """bool: where both pictures show something."""
    frame: Frame
    """From that grid to the picture that was seen."""


def corner(frame: Frame, reference: Reference) -> tuple[int, int]:
    """The mark's x and y at the frame's corner. The beacon gave them only up to whole tiles."""
    rows, columns = (max(1, round(side / COARSE)) for side in reference.plane_shape)
    before = _features(luma(eight_bit_rgb(reference.colour, (rows, columns)).astype(np.float32)))
    after = _features(cells.means(frame.sample(frame.plane.half, 2), COARSE // 2))
    after *= frame.depth(COARSE, after.shape) > COARSE
    height, width = after.shape
    padded = cv2.copyMakeBorder(before, height, height, width, width, cv2.BORDER_CONSTANT)
    tile, (x, y) = fmt.TILE // COARSE, (each // COARSE for each in frame.origin)
    top, left = (y + height) % tile, (x + width) % tile
    likeness = cv2.matchTemplate(padded, after, cv2.TM_CCORR)[top::tile, left::tile]
    row, column = np.unravel_index(likeness.argmax(), likeness.shape)
    return int(left + column * tile - width) * COARSE, int(top + row * tile - height) * COARSE


def paired(frame: Frame, at: tuple[int, int], reference: Reference, step: float) -> Pair:
    """With samples about `step` pixels of the marked plane apart."""
    rows, columns = reference.plane_shape
    shape = max(1, round(rows / step)), max(1, round(columns / step))
    to_frame = shifting(-at[0], -at[1]) @ np.diag([columns / shape[1], rows / shape[0], 1])
    given = frame.plane.colour
    pixels = step * frame.scale * len(given) / frame.plane.shape[0]
    near = tuple(max(1, round(side / max(pixels / 2, 1))) for side in given.shape[:2])
    # Both are brought to twice the grid's density, and then halved alike.
    small = Plane(eight_bit_rgb(given, (near[0], near[1])), np.inf)
    to_small = np.diag([near[1] / frame.plane.shape[1], near[0] / frame.plane.shape[0], 1])
    grid = replace(frame, plane=small, to_plane=to_small @ frame.to_plane @ to_frame, shape=shape)
    doubled = 2 * shape[0], 2 * shape[1]
    dense = replace(grid, to_plane=grid.to_plane @ scaling(0.5), shape=doubled)
    before, after = (
        resized(each.astype(np.float32), shape)
        for each in (
            _enlarged(reference.colour, doubled),
            dense.sample(small.colour, 1, cv2.INTER_CUBIC),
        )
    )
    seen = grid.depth(1, shape) > INSIDE
    seen[:RIM] = seen[-RIM:] = seen[:, :RIM] = seen[:, -RIM:] = False
    if reference.alpha is not None:
        opaque = resized(reference.alpha, shape) > 0.99 * full_scale(reference.alpha)
        seen &= cv2.erode(opaque.view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    if frame.plane.alpha is not None:  # what was made transparent is gone, whatever lies under it
        cover = dense.sample(eight_bit_rgb(frame.plane.alpha, small.shape))
        after = after + (WHITE - after) * (1 - resized(cover, shape) / np.float32(WHITE))
    to_given = np.linalg.inv(to_small) @ grid.to_plane
    return Pair(before, after, seen, replace(frame, to_plane=to_given, shape=shape))


def _enlarged(colour: Array, shape: tuple[int, int]) -> Array:
    """At `shape`, which may also be a little larger than the picture."""
    if len(colour) > shape[0] + 2:
        return eight_bit_rgb(colour, shape)
    same = eight_bit_rgb(colour, (len(colour), colour.shape[1]))
    return cv2.resize(same, shape[::-1], interpolation=cv2.INTER_CUBIC)


def _features(grey: Channel) -> Channel:
    """Detail, with strong edges held back so that a pasted one cannot outvote the rest."""
    return np.asarray(np.tanh((grey - cv2.GaussianBlur(grey, (0, 0), 2)) / 4), np.float32)
