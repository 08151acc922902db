"""What clipping at black and white has added to each cell, found by rehearsing its three causes.

Compression and resizing keep a cell's level, until a sample overshoots and is cut off. That is what
happens on lettering, logos and pure colours, so without this the seal could not be read there.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.imaging.arrays import WHITE, Array, full_scale, strips
from melb.imaging.filters import Channel, halve, luma
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import PerCell
from melb.sealed.signal import cells

RINGING, HALVED_COLOUR, OVERSHOOT = (0.9, 0.6), (1.2, 0.7), (0.45, 0.45)
"""For each cause, the usual multiple of what its rehearsal gives, and the deviation of that. They
were fitted to true errors after JPEG, WebP and resizing."""
RINGING_REACH = 7.0
"""Grey levels from a limit within which a codec's ringing may be cut."""
RINGING_FROM, RINGING_GROWTH = 0.5, 0.65
"""Grey levels of detail from which a codec rings; a sample on the limit then loses this much
per root of the detail."""
SHARPENING = 0.3
"""A resize overshoots at edges about as an unsharp mask of this amount does."""
REACH = 2
"""Pixels, of the blur that stands for each of them."""


@dataclass(frozen=True)
class Cause:
    """The cells have gained `shape` times a number near `usual`."""

    shape: PerCell
    usual: float
    deviation: float


def causes(survey: Survey) -> list[Cause]:
    plane = survey.frame.plane
    eight = cv2.convertScaleAbs(plane.samples, alpha=WHITE / full_scale(plane.samples))
    padded = cv2.copyMakeBorder(eight, REACH, REACH + len(eight) % 2, 0, 0, cv2.BORDER_REFLECT_101)
    bands = (
        padded[rows.start : rows.stop + 2 * REACH]
        for rows in strips(len(padded) - 2 * REACH, 3 * eight.shape[1], 2)
    )
    nearness, swing, *cuts = map(np.concatenate, zip(*map(_rehearsed, bands), strict=True))
    swing = cv2.GaussianBlur(swing, (5, 5), 1)
    ringing = nearness * RINGING_GROWTH * np.sqrt((swing - RINGING_FROM).clip(0))
    # In a larger picture, the clipped rim of an edge is a smaller share of a cell.
    thinness = plane.shape[0] / len(plane.colour)
    halves = [ringing * thinness**0.5, *(each * thinness for each in cuts)]
    return [
        Cause(cells.levels(survey.frame.sample(half, 2), survey.cell // 2), *prior)
        for half, prior in zip(halves, (RINGING, OVERSHOOT, HALVED_COLOUR), strict=False)
    ]


def _rehearsed(eight: Array) -> list[Channel]:
    """At half size: nearness to a limit, detail, and what is cut after each further cause."""
    samples, within = eight.astype(np.float32), np.s_[REACH:-REACH]
    samples, blurred = samples[within], cv2.GaussianBlur(samples, (2 * REACH + 1,) * 2, 1)[within]
    detail = luma(samples) - luma(blurred)
    sharpened = cv2.addWeighted(samples, 1 + SHARPENING, blurred, -SHARPENING, 0)
    found = [luma(cv2.LUT(eight[within], _NEARNESS)), np.abs(detail), _cut(sharpened)]
    if eight.ndim == 3:
        found.append(_cut(cv2.add(blurred, cv2.cvtColor(detail, cv2.COLOR_GRAY2RGB))))
    return [halve(each) for each in found]


def _cut(samples: Channel) -> Channel:
    """What clipping adds to luma."""
    return luma(samples.clip(0, WHITE) - samples)


_from_black = np.square((1 - np.arange(256, dtype=np.float32) / RINGING_REACH).clip(0))
_NEARNESS = _from_black - _from_black[::-1]
"""1 at black and -1 at white, fading to 0 away from both."""
