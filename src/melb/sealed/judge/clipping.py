"""What clipping at black and white has added to each cell, found by rehearsing its three causes.

Compression and resizing keep a cell's level, until a sample overshoots and is cut off. That is what
happens on lettering, logos and pure colours, so without this the seal could not be read there.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.imaging.arrays import WHITE, full_scale
from melb.imaging.filters import Channel, fit, halve, luma
from melb.sealed import cells
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import PerCell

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


@dataclass(frozen=True)
class Cause:
    """The cells have gained `shape` times a number near `usual`."""

    shape: PerCell
    usual: float
    deviation: float


def causes(survey: Survey) -> list[Cause]:
    plane = survey.frame.plane
    eight = cv2.convertScaleAbs(plane.samples, alpha=WHITE / full_scale(plane.samples))
    samples = eight.astype(np.float32)
    blurred = cv2.GaussianBlur(samples, (5, 5), 1)
    detail = luma(samples) - luma(blurred)
    # In a larger picture, the clipped rim of an edge is a smaller share of a cell.
    thinness = plane.shape[0] / len(plane.colour)

    def cause(half: Channel, prior: tuple[float, float], scale: float) -> Cause:
        shape = cells.levels(survey.frame.sample(half, 2), survey.cell // 2)
        return Cause(shape * scale, *prior)

    nearness = halve(luma(cv2.LUT(eight, _NEARNESS)))
    swing = fit(cv2.GaussianBlur(halve(np.abs(detail)), (5, 5), 1), nearness.shape)
    ringing = nearness * RINGING_GROWTH * np.sqrt((swing - RINGING_FROM).clip(0))
    sharpened = cv2.addWeighted(samples, 1 + SHARPENING, blurred, -SHARPENING, 0)
    found = [cause(ringing, RINGING, thinness**0.5), cause(_cut(sharpened), OVERSHOOT, thinness)]
    if plane.colour.shape[2] == 3:
        with_soft_colour = cv2.add(blurred, cv2.cvtColor(detail, cv2.COLOR_GRAY2RGB))
        found.append(cause(_cut(with_soft_colour), HALVED_COLOUR, thinness))
    return found


def _cut(samples: Channel) -> Channel:
    """What clipping adds to luma, at half size."""
    return halve(luma(samples.clip(0, WHITE) - samples))


_from_black = np.square((1 - np.arange(256, dtype=np.float32) / RINGING_REACH).clip(0))
_NEARNESS = _from_black - _from_black[::-1]
"""1 at black and -1 at white, fading to 0 away from both."""
