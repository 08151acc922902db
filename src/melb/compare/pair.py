"""Lay both pictures on one grid."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from melb.compare.align import Alignment
from melb.compare.reference import Probe, Reference, scaled
from melb.imaging.arrays import Array, full_scale
from melb.imaging.filters import Channel, blur, eight_bit_rgb, halve, luma, resized
from melb.imaging.geometry import Transform, common

INSIDE, RIM = 1.5, 2
"""Samples from either picture's edge, within which resampling has mixed in what lies beyond."""
BLEEDS = 4
"""The same in the picture's own pixels, across which a codec mixes colours."""
SLIPS = 8
"""The rim grows by this many times the slip, since a flow is least sure there."""
ALIKE_BLUR, ALIKE_FLOOR = 4.0, 2.0
"""Samples over which detail is correlated, and the squared grey levels that count as none."""


@dataclass(frozen=True, eq=False)
class Pair:
    """Both pictures on one grid that covers the reference: RGB, float32, in grey levels."""

    before: Array
    after: Array
    seen: Array
    """bool: where both pictures show something."""
    to_picture: Transform
    """From that grid, without any flow."""
    pixels: float
    """Of the picture, from one sample to the next."""
    dense: tuple[Channel, Channel]
    """Luma before and after, at twice the grid's density."""
    slip: float = 0.0
    """Samples by which they may be out of line."""

    @cached_property
    def alike(self) -> Channel:
        """From -1 to 1: how well the two pictures' detail agrees nearby, whatever their tone."""
        before, after = (blur(e, 1) - blur(e, 3) for e in map(luma, (self.before, self.after)))
        shared, *powers = (blur(e, ALIKE_BLUR) for e in (before * after, before**2, after**2))
        power = (powers[0] + ALIKE_FLOOR) * (powers[1] + ALIKE_FLOOR)
        return np.asarray(shared / np.sqrt(power) * self.seen)


def paired(reference: Reference, picture: Probe, at: Alignment, step: float) -> Pair:
    """With samples about `step` of the reference's working pixels apart."""
    shape = scaled(reference.working_shape, 1 / step)
    doubled, (width, height) = (2 * shape[0], 2 * shape[1]), reference.size
    pixels = at.scale * height / shape[0]
    left, top, right, bottom = at.box
    margin = round(2 * pixels) + 2
    around = left - margin, top - margin, right + margin, bottom + margin
    left, top, right, bottom = box = common(around, at.within)
    # Both are brought to twice the grid's density, and then halved alike.
    part = picture.part(box)
    near = scaled(part.shape, 1 / max(pixels / 2, 1))
    x, y = at.places(
        *((np.arange(n) + 0.5) * side / n for n, side in zip(doubled[::-1], at.size, strict=True))
    )
    x, y = x - left, y - top
    depth = halve(np.minimum(np.minimum(x, right - left - x), np.minimum(y, bottom - top - y)))
    x, y = x * (near[1] / part.shape[1]) - 0.5, y * (near[0] / part.shape[0]) - 0.5
    after = cv2.remap(part.on_white(near), x, y, cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT)
    before, after = (each.astype(np.float32) for each in (_at(reference.colour, doubled), after))
    slip = at.slip * shape[0] / height
    seen, rim = depth > max((INSIDE + SLIPS * slip) * pixels, BLEEDS), round(RIM + SLIPS * slip)
    seen[:rim] = seen[-rim:] = seen[:, :rim] = seen[:, -rim:] = False
    if reference.alpha is not None:
        opaque = resized(reference.alpha, shape) > 0.99 * full_scale(reference.alpha)
        seen &= cv2.erode(opaque.view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    to_picture = at.to_picture @ np.diag([width / shape[1], height / shape[0], 1])
    dense = luma(before), luma(after)
    return Pair(halve(before), halve(after), seen, to_picture, pixels, dense, slip)


def _at(colour: Array, shape: tuple[int, int]) -> Array:
    """At `shape`, which may also be a little larger than the picture."""
    if len(colour) > shape[0] + 2:
        return eight_bit_rgb(colour, shape)
    same = eight_bit_rgb(colour, (len(colour), colour.shape[1]))
    return cv2.resize(same, shape[::-1], interpolation=cv2.INTER_CUBIC)
