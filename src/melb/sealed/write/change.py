"""Add a change of the plane's size to the picture at its full size."""

import cv2
import numpy as np

from melb.arrays import WHITE, Array, full_scale
from melb.sealed.plane import luma

CHANGE_RANGE = 32.0
"""Grey levels that a change spans, centred on zero, while it is held in the picture's dtype."""


def as_change(levels: Array, colour: Array, plus: Array | None = None) -> Array:
    """Grey levels as a change in the picture's dtype, which is quick to scale up and to add.

    `plus` is an RGB change to which the grey `levels` are added.
    """
    top = full_scale(colour)
    depth = {"uint8": cv2.CV_8U, "uint16": cv2.CV_16U}.get(colour.dtype.name, cv2.CV_32F)
    change = cv2.addWeighted(levels, top / CHANGE_RANGE, levels, 0, _no_change(colour), dtype=depth)
    if change.ndim == 2 and colour.shape[2] == 3:
        change = cv2.cvtColor(change, cv2.COLOR_GRAY2RGB)
    if plus is not None:
        cv2.addWeighted(change, 1, plus, 1, -_no_change(colour), change)
    return change


def add_change(colour: Array, change: Array) -> Array:
    """`colour` plus a change of the plane's size, scaled up, rounded and clipped."""
    weight, spare = CHANGE_RANGE / WHITE, None
    if change.shape[:2] != colour.shape[:2]:
        change = spare = cv2.resize(change, (colour.shape[1], colour.shape[0]))
    result = cv2.addWeighted(colour, 1, change, weight, -_no_change(colour) * weight, spare)
    if colour.dtype.kind == "f":
        np.clip(result, 0, 1, out=result)
    return result.reshape(colour.shape)


def luma_gained(colour: Array, change: Array) -> Array:
    """What `add_change` really adds to luma, in grey levels, after rounding and clipping."""
    gain, middle = WHITE / CHANGE_RANGE, _no_change(colour)
    gained = luma(cv2.addWeighted(add_change(colour, change), gain, colour, -gain, middle))
    step = CHANGE_RANGE / full_scale(colour)
    return cv2.addWeighted(gained, step, gained, 0, -middle * step, dtype=cv2.CV_32F)


def _no_change(colour: Array) -> float:
    return (full_scale(colour) + 1) // 2
