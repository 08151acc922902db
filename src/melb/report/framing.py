"""How an original lies in a picture, given the transform from one to the other."""

import cv2
import numpy as np

from melb.imaging.arrays import Box
from melb.imaging.filters import Channel
from melb.imaging.geometry import Transform, corners, moved, shifting, tangent
from melb.report.values import Processing

BLANK, BLANK_STRAYS, BESIDE = 5.0, 0.001, 3
"""A blank is level to within these grey levels, but for this share of the picture, and for this
many samples beside the original."""
MARGIN = (3, 0.005)
"""A margin is wider than these pixels, and than this share of the picture."""


def box_round(to_picture: Transform, size: tuple[int, int], part: Box) -> Box:
    """Round an original of this width and height, within `part` of the picture."""
    outline = moved(to_picture, corners(size[::-1]))
    limits = np.reshape(part, (2, 2))
    left, top, right, bottom = np.rint([outline.min(1), outline.max(1)]).clip(*limits).ravel()
    return int(left), int(top), int(right), int(bottom)


def described(to_picture: Transform, size: tuple[int, int] | None, part: Box) -> Processing:
    """The geometry as a mirror, then a resize, then a turn, then a tilt, then a crop."""
    left, top, right, bottom = part
    in_view = shifting(left, top) @ corners((bottom - top, right - left))
    seen = moved(np.linalg.inv(to_picture), in_view)
    seen = seen.clip(0, np.array(size)[:, None]) if size else seen
    middle = tangent(to_picture, *seen.mean(1))
    distances = to_picture[2, :2] @ seen + to_picture[2, 2]
    across, down = np.linalg.norm(middle[:2, :2], axis=0).tolist()
    turn = round(float(np.degrees(np.arctan2(middle[0, 1], middle[1, 1]))), 1) + 0.0
    x, y = to_picture[:2, 2] / to_picture[2, 2]
    return Processing(
        offset=(round(x), round(y)),
        original_size=size,
        scale=round(float(np.sqrt(across * down)), 3) if size else None,
        stretch=round(across / down, 2),
        turn=180.0 if turn == -180 else turn,
        mirrored=bool(np.linalg.det(middle) < 0),
        kept=share_in_view(to_picture, size, part) if size else None,
        tilt=round(float(distances.max() / distances.min()) - 1, 3),
    )


def has_margin(done: Processing, box: Box, shape: tuple[int, int]) -> bool:
    """Whether the original's box falls short of a picture of this shape. A turn makes it do so."""
    gap = max(box[0], box[1], shape[1] - box[2], shape[0] - box[3])
    return gap > max(MARGIN[0], MARGIN[1] * max(shape)) and not (done.turned or done.tilted)


def share_in_view(to_picture: Transform, size: tuple[int, int], part: Box) -> float:
    steps = (np.arange(200) + 0.5) / 200
    x, y = steps * size[0], steps[:, None] * size[1]
    column, row, distance = (line[0] * x + line[1] * y + line[2] for line in to_picture)
    left, top, right, bottom = (side * distance for side in part)
    return round(
        float(((column >= left) & (column <= right) & (row >= top) & (row <= bottom)).mean()), 2
    )


def more_in_view(
    grey: Channel,
    shape: tuple[int, int],
    part: Box,
    original: tuple[Transform, tuple[int, int]] | None = None,
) -> bool:
    """Whether anything but a blank lies beyond `part`, or beyond the original's outline.

    `grey` is a reduction of the picture, whose own `shape` the others are measured in.
    """
    zoom = np.divide(grey.shape, shape)[::-1]
    left, top, right, bottom = np.rint(np.tile(zoom, 2) * part).astype(int).tolist()
    inside = np.zeros(grey.shape, np.uint8)
    inside[top:bottom, left:right] = 1
    if original:
        outline = np.rint(moved(original[0], corners(original[1][::-1])).T * zoom).astype(np.int32)
        inside &= cv2.fillConvexPoly(np.zeros_like(inside), outline, 1) > 0
    levels = grey[cv2.dilate(inside, np.ones((2 * BESIDE + 1,) * 2, np.uint8)) == 0]
    strays = np.abs(levels - np.median(levels)) > BLANK if levels.size else levels
    return bool(strays.sum() > BLANK_STRAYS * inside.size)
