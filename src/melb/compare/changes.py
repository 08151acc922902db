"""Where two aligned pictures differ by more than processing explains."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from melb.compare import detail, processing
from melb.compare.pair import Pair
from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, blur, halve, luma, numbered

SOFTEN = 0.7
"""Samples of blur on both pictures, which evens out how each was resampled."""
FLOORS = (1.0, 1.6)
"""Grey levels of error that luma and chroma always may have."""
PER_CONTRAST, PER_COLOUR = 0.04, 0.03
"""The same for each grey level of contrast, and of colourfulness."""
PER_RARE_COLOUR = 0.15
"""And for each level by which a colour is more vivid than those that the fit could see."""
PER_ROUGH = 0.15
"""And for each level of the processing that fits only roughly."""
PER_FINE = 0.15
"""And for each level of detail finer than a sample, whose mean any sharpening or curve moves."""
PER_SLIP = 0.8
"""And for each level of contrast, and each sample by which the pictures may be out of line."""
FILTERED, FILTERED_FLOOR, FILTERED_COLOUR = 1.4, 2.5, 0.2
"""After a filter: times the error, plus these levels and this share of the colour."""
FAINT_DETAIL = (2.0, 8.0)
"""Grey levels of contrast."""
HEAVIEST_TAIL = 2.0
"""How far the large errors may raise the usual one. Beyond that they are taken for an edit."""
SURE, DOUBTFUL, FAINT = 5.5, 4.4, 2.2
"""In expected errors, over a few samples: what is changed, what may be, and where either ends."""
WIDE_BLUR, WIDE_GAIN = 3.0, 1.5
"""A faint difference counts this many times more if it holds over this many samples."""
SHARP_GAIN = 1.1
"""Under uneven light, the sharp part of a difference must reach SURE at this many times."""
RIM = 0.33
"""A region ends where the difference falls to this share of its height nearby."""
IN_LINE, OUT_OF_LINE = 0.15, 1.0
"""Samples of slip from which fine detail cannot be judged, and from which nothing is sure."""
CLOSING = 9
"""Samples: gaps up to this wide are where the new content happens to be like the old."""
HOLE = (0.2, 0.015)
"""So is a hole under this share of what changed, and of the picture."""


@dataclass(frozen=True)
class Changes:
    changed: Array
    doubtful: Array
    error: float
    """Grey levels: the usual expected error in luma."""


def between(pair: Pair, *, filtered: bool) -> Changes:
    """`filtered` tells of a median or a palette."""
    grey = luma(pair.before)
    colour = pair.before - grey[..., None]
    contrast = contrast_of(grey)
    colour_contrast = np.hypot(
        contrast_of(colour[..., 0].copy()), contrast_of(colour[..., 2].copy())
    )
    seen = cv2.merge([pair.seen.astype(np.float32)] * 3)
    cover = blur(seen, SOFTEN) + 1e-6
    before, after = (blur(each * seen, SOFTEN) / cover for each in (pair.before, pair.after))
    soft = replace(pair, before=np.where(seen > 0, before, pair.before), after=after)
    expected, uneven, rough = processing.redone(soft, pair.alike, contrast)
    difference = soft.after - expected
    in_luma = luma(difference)
    in_colour = np.hypot(difference[..., 0] - in_luma, difference[..., 2] - in_luma) / 1.5
    colourfulness = np.hypot(colour[..., 0], colour[..., 2]) / 1.5
    rare = (colourfulness - np.percentile(colourfulness[::3, ::3], 99)).clip(0)
    colour_doubt = PER_COLOUR * colourfulness + PER_RARE_COLOUR * cv2.dilate(rare, _disc(5))
    roughly = PER_ROUGH * blur(cv2.dilate(rough, _disc(5)), 1)
    unseen = np.minimum(*(blur(halve(np.abs(each - blur(each, 1.5))), 1) for each in pair.dense))
    roughly = np.sqrt(
        roughly**2 + (PER_SLIP * pair.slip * contrast) ** 2 + (PER_FINE * unseen) ** 2
    )
    sizes = np.abs(in_luma), in_colour
    calm = pair.seen
    for _ in range(2):  # the second time, without what the first found
        errors = (
            _expected(sizes[0], contrast, calm, FLOORS[0]),
            np.hypot(
                _expected(sizes[1], colour_contrast + contrast / 4, calm, FLOORS[1]),
                colour_doubt,
            ),
        )
        errors = np.hypot(errors[0], roughly), np.hypot(errors[1], roughly / 2)
        if filtered or uneven:
            vivid = cv2.dilate(colourfulness, np.ones((5, 5), np.uint8)) * FILTERED_COLOUR
            errors = (
                np.hypot(FILTERED * errors[0], np.hypot(FILTERED_FLOOR * (1 + uneven), vivid / 3)),
                np.hypot(FILTERED * errors[1], np.hypot(FILTERED_FLOOR, vivid)),
            )
        z = np.hypot(sizes[0] / errors[0], sizes[1] / errors[1]) * pair.seen
        near = np.sqrt(blur(np.minimum(z, 3 * SURE) ** 2, 1.2))
        calm = pair.seen & (cv2.dilate(near, np.ones((5, 5), np.uint8)) < SURE)
    height = np.maximum(near, WIDE_GAIN * blur(np.minimum(z, SURE), WIDE_BLUR))
    size = np.hypot(*sizes) * pair.seen
    inside = (near > FAINT) & (size > RIM * cv2.dilate(size, np.ones((5, 5), np.uint8)))
    numbers = numbered(_closed(inside, 3))
    count = int(numbers.max()) + 1
    peaks = sure = _peaks(height, numbers * inside, count)
    if uneven:  # what the table missed is smooth, but an edit has a rim
        sharp = np.abs(in_luma - blur(in_luma, WIDE_BLUR)) / errors[0] + in_colour / errors[1]
        sure = np.minimum(peaks, _peaks(blur(sharp, 1), numbers * inside, count) * SHARP_GAIN)
    changed = _filled(_closed((sure > SURE)[numbers], CLOSING)) & pair.seen
    doubtful = (peaks > DOUBTFUL)[numbers]
    if not filtered and pair.slip < IN_LINE:
        surely, perhaps = detail.lost(pair, expected, pair.seen & ~changed)
        changed, doubtful = changed | surely, doubtful | perhaps
    if pair.slip > OUT_OF_LINE:
        changed, doubtful = np.zeros_like(changed), doubtful | changed
    doubtful &= ~_grown(changed, CLOSING)
    return Changes(changed, doubtful, float(np.median(errors[0][::4, ::4])))


def _peaks(values: Channel, numbers: Array, count: int) -> Array:
    """The highest value in each numbered region."""
    peaks = np.zeros(count, np.float32)
    np.maximum.at(peaks, numbers[numbers > 0], values[numbers > 0])
    return peaks


def contrast_of(grey: Channel) -> Channel:
    """The size of the fine detail at or beside each sample, which scales most errors."""
    fine = np.abs(grey - blur(grey, 1.5))
    return blur(cv2.dilate(fine, np.ones((3, 3), np.uint8)), 1)


def _expected(size: Channel, contrast: Channel, among: Array, floor: float) -> Channel:
    """The error that each sample may have: some for all, and some in step with its contrast."""
    sizes, contrasts = size[::2, ::2][among[::2, ::2]], contrast[::2, ::2][among[::2, ::2]]
    if len(sizes) < 20:
        return np.asarray(np.hypot(floor, PER_CONTRAST * contrast), np.float32)
    low, high = np.percentile(contrasts, (50, 85))
    # A coarse codec is exact in most of a smooth area, and far out in the rest.
    middle, tail = np.percentile(sizes[contrasts <= low], (50, 90))
    everywhere = np.clip(tail / 1.64, 1.48 * middle, HEAVIEST_TAIL * 1.48 * middle)
    # Nor does a blank, which any codec keeps, tell what became of faint detail.
    if len(faint := sizes[(contrasts > FAINT_DETAIL[0]) & (contrasts < FAINT_DETAIL[1])]) > 100:
        everywhere = max(everywhere, 1.48 * np.median(faint))
    steep = contrasts >= high
    growth = 1.48 * np.median(sizes[steep] / (contrasts[steep] + 4))
    in_texture = np.hypot(growth, PER_CONTRAST) * contrast
    return np.asarray(np.hypot(np.hypot(floor, everywhere), in_texture), np.float32)


def _disc(side: int) -> Array:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side, side))


def _grown(mask: Array, side: int) -> Array:
    return np.asarray(cv2.dilate(mask.view(np.uint8), _disc(side)) > 0)


def _closed(mask: Array, side: int) -> Array:
    padded = np.pad(mask, side).view(np.uint8)
    return np.asarray(
        cv2.morphologyEx(padded, cv2.MORPH_CLOSE, _disc(side))[side:-side, side:-side] > 0
    )


def _filled(mask: Array) -> Array:
    """Without holes that are small beside the region round them."""
    numbers = numbered(np.pad(~mask, 1, constant_values=True))
    small = np.bincount(numbers.ravel()) < min(HOLE[0] * mask.sum(), HOLE[1] * mask.size)
    small[numbers[0, 0]] = False
    return np.asarray(mask | small[numbers[1:-1, 1:-1]])
