"""Moving between the coordinates of pictures, and boxes in them."""

from typing import TypeAlias

import cv2
import numpy as np

from melb.imaging.arrays import Array, Box
from melb.imaging.filters import fit, rescale

Transform: TypeAlias = Array
"""A 3 x 3 matrix on (x, y, 1). Pixel i spans i to i + 1, so scaling is a plain product."""

NEAR_HORIZON = 0.4
"""Points farther off than the nearest, by the inverse of this, are held at that distance."""


def warp(
    image: Array, to_image: Transform, shape: tuple[int, int], flags: int, border: int
) -> Array:
    """Sample `image` at each pixel of `shape`."""
    if np.array_equal(to_image, np.eye(3)):
        return fit(image, shape)
    if to_image[2, :2].any():
        matrix = shifting(-0.5, -0.5) @ to_image @ shifting(0.5, 0.5)
        flags |= cv2.WARP_INVERSE_MAP
        return cv2.warpPerspective(image, matrix, shape[::-1], flags=flags, borderMode=border)
    # Interpolating at a coarser step than the image's would fold fine detail into the cells.
    across, down = np.minimum(1 / np.linalg.norm(to_image[:2, :2], axis=1), 1).tolist()
    if min(across, down) < 0.95:
        image, to_image = rescale(image, across, down), np.diag([across, down, 1]) @ to_image
    matrix = (shifting(-0.5, -0.5) @ to_image @ shifting(0.5, 0.5))[:2]
    flags |= cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, matrix, shape[::-1], flags=flags, borderMode=border)


def scaling(factor: float) -> Transform:
    return np.diag([factor, factor, 1.0])


def shifting(x: float, y: float) -> Transform:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], np.float64)


def moved(transform: Transform, points: Array) -> Array:
    """2 x n: where these 3 x n points land."""
    landed = transform @ points
    return np.asarray(landed[:2] / np.maximum(landed[2], NEAR_HORIZON * abs(landed[2]).max()))


def tangent(transform: Transform, x: float, y: float) -> Transform:
    """The affine map that matches a perspective near this point."""
    landed = transform @ [x, y, 1]
    slope = (transform[:2, :2] - np.outer(landed[:2] / landed[2], transform[2, :2])) / landed[2]
    return np.vstack([np.c_[slope, landed[:2] / landed[2] - slope @ [x, y]], [0, 0, 1]])


def corners(shape: tuple[int, ...]) -> Array:
    """3 x 4: the corners of a picture, clockwise from the top left."""
    return np.array([[0, shape[1], shape[1], 0], [0, 0, shape[0], shape[0]], [1, 1, 1, 1]], float)


def area(box: Box) -> int:
    return max(box[2] - box[0], 0) * max(box[3] - box[1], 0)


def overlap(first: Box, second: Box) -> float:
    """Intersection over union."""
    shared = area(common(first, second))
    return shared / (area(first) + area(second) - shared)


def common(first: Box, second: Box) -> Box:
    (left, top), (right, bottom) = map(max, first[:2], second[:2]), map(min, first[2:], second[2:])
    return left, top, right, bottom


def same_place(first: Box, second: Box) -> bool:
    """Whether most of the smaller lies in the other."""
    return 2 * area(common(first, second)) > min(area(first), area(second))
