"""Lay both pictures on one grid."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from melb.compare.align import Alignment
from melb.compare.reference import Probe, Reference, scaled
from melb.imaging.arrays import Array, full_scale
from melb.imaging.filters import (
    Channel,
    Colour,
    blur,
    eight_bit_rgb,
    grey_levels,
    halve,
    luma,
    resized,
)
from melb.imaging.geometry import Transform, common

INSIDE, RIM = 1.5, 2
"""Samples from either picture's edge, within which resampling has mixed in what lies beyond."""
BLEEDS = 4
"""The same in the picture's own pixels, across which a codec mixes colours."""
SLIPS = 8
"""The rim grows by this many times the slip, since a flow is least sure there."""
ALIKE_BLUR, ALIKE_FLOOR = 4.0, 2.0
"""Samples over which detail is correlated, and the squared grey levels that count as none."""
FOLDS, FAINT, FOLD_REACH = (1.5, 2.5), 8.0, 11
"""The ratios of too fine to coarser detail between which a place comes to count as folding; the
grey levels that are added to the coarser; and the samples across which that spreads."""
PALETTE, PIXELS_SAMPLED = 256, 100_000
AGREES = (0.45, 0.85)
"""Correlations between which detail comes to agree."""
VOTING, FLAT_TRUST = (3.0, 12.0, 40.0), 0.3
"""Samples over which detail votes for its surroundings, and the most that a flat place gets so."""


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
    palette: bool = False
    """Whether the picture has only a palette's colours, so that a rare one may have been lost."""

    @cached_property
    def contrast(self) -> Channel:
        return contrast_of(luma(self.before))

    @cached_property
    def alike(self) -> Channel:
        """From -1 to 1: how well the two pictures' detail agrees nearby, whatever their tone."""
        shared, *powers = self._moments
        power = (powers[0] + ALIKE_FLOOR) * (powers[1] + ALIKE_FLOOR)
        return np.asarray(shared / np.sqrt(power) * self.seen)

    @cached_property
    def trust(self) -> Channel:
        """From 0 to 1: that a sample was not replaced. A flat one goes by the detail round it."""
        shared, *powers = self._moments
        alike, most = shared / np.sqrt(powers[0] * powers[1] + 1e-3), np.maximum(*powers)
        say = most / (most + ALIKE_FLOOR) * self.seen
        votes = ((alike - AGREES[0]) / (AGREES[1] - AGREES[0])).clip(0, 1) * say
        for_it, in_all = (sum(widely(e, by) / by for by in VOTING) for e in (votes, say))
        share = (for_it / (np.abs(in_all) + 1e-6)).clip(0, 1)
        trust = share**4 * (FLAT_TRUST + (1 - FLAT_TRUST) * votes) + 1e-4
        return np.asarray(trust * self.seen, np.float32)

    @cached_property
    def folding(self) -> Channel:
        """From 0 to 1: where nearly all of the detail is too fine for the picture's pixels.

        Each resizer makes another moire of such a fence or weave.
        """
        grey, pixel = self.dense[0], max(2 / self.pixels, 1)
        soft = blur(grey, 0.6 * pixel)
        finer, coarser = (
            cv2.sqrt(blur(halve(each * each), 3)) for each in (grey - soft, soft - blur(soft, 4))
        )
        share = (finer / (coarser + FAINT) - FOLDS[0]) / (FOLDS[1] - FOLDS[0])
        return cv2.dilate(share.clip(0, 1), np.ones((FOLD_REACH, FOLD_REACH), np.uint8))

    @cached_property
    def _moments(self) -> list[Channel]:
        """Of a band of detail, nearby: the product of the two pictures', and the square of each."""
        before, after = (blur(e, 1) - blur(e, 3) for e in map(luma, (self.before, self.after)))
        return [blur(each, ALIKE_BLUR) for each in (before * after, before**2, after**2)]


def contrast_of(grey: Channel) -> Channel:
    """The size of the fine detail at or beside each sample, which scales most errors."""
    fine = cv2.absdiff(grey, blur(grey, 1.5))
    return blur(cv2.dilate(fine, np.ones((3, 3), np.uint8)), 1)


def widely(values: Channel, sigma: float) -> Channel:
    """A wide blur, made at a quarter of the size."""
    small = cv2.resize(values, scaled(values.shape, 0.25)[::-1], interpolation=cv2.INTER_AREA)
    return cv2.resize(blur(small, sigma / 4), values.shape[1::-1], interpolation=cv2.INTER_CUBIC)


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
    palette = _has_palette(part.colour)
    return Pair(halve(before), halve(after), seen, to_picture, pixels, dense, slip, palette)


def _has_palette(colour: Colour) -> bool:
    """Whether it is in colour, and yet has no more colours than a palette holds."""
    step = max(2, round((colour[..., 0].size / PIXELS_SAMPLED) ** 0.5))
    picked = colour[::step, ::step]
    if (picked[::2, ::2] == picked[::2, ::2, :1]).all():
        return False
    few_then_all = (grey_levels(each).astype(np.int32) for each in (picked[::3, ::3], picked))
    return all(len(np.unique(each @ [1 << 16, 1 << 8, 1])) <= PALETTE for each in few_then_all)


def _at(colour: Array, shape: tuple[int, int]) -> Array:
    """At `shape`, which may also be a little larger than the picture."""
    if len(colour) > shape[0] + 2:
        return eight_bit_rgb(colour, shape)
    same = eight_bit_rgb(colour, (len(colour), colour.shape[1]))
    return cv2.resize(same, shape[::-1], interpolation=cv2.INTER_CUBIC)
