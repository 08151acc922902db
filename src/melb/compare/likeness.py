"""Whether two aligned pictures are one picture, and in which box."""

from typing import NamedTuple

import cv2
import numpy as np

from melb.compare.pair import Pair
from melb.imaging.arrays import Array, Box
from melb.imaging.filters import Channel, blur, luma
from melb.imaging.geometry import moved

ALIKE, UNLIKE = 0.6, 0.3
"""Correlations from which detail agrees, and below which it differs."""
DETAILED = 2.5
"""Grey levels of contrast."""
FAINT = 1.5
"""Grey levels of detail at which a place has half its say."""
CLOSELY = (0.5, 0.8)
"""Correlations between which a place comes to count as the same. Chance often reaches the first."""
FLAT, BESIDE = 1.0, 15
"""Grey levels within which a flat place is level, and the samples that count as beside it."""
PAGE_LEVEL, PAGE_SHARE, STROKE = 2.5, 0.35, 5
"""A page is level to within this, over this share of a picture, but for strokes this wide."""
RESEMBLES, LEAST_AMOUNT, LEAST_IN_VIEW = 0.4, 150.0, 0.04
"""What a match needs: this share of the natural detail, this many samples of it, and this share
of the reference."""
REMNANT, REMNANT_AMOUNT = 0.15, 3000.0
"""A smaller share serves if there is this much of it, as when most of a picture was replaced."""
MOST_SLIP, WARPED_AMOUNT = 0.004, 1000.0
"""A warp can make any two soft pictures somewhat alike. So it must be slight, and more agree."""
DRAWN_RESEMBLES, DRAWN_IN_VIEW = 0.93, 0.5
"""What serves instead, as for a chart: this share of all the detail, and of the reference."""


class Resemblance(NamedTuple):
    """Detail is natural unless it is a lone edge, or is drawn on a flat ground in both pictures.

    Logos, captions and the text of a page are not, and many different pictures share those.
    """

    share: float
    """Of the natural detail in either picture: how much is in both."""
    natural: float
    """Samples of it."""
    overall: float
    """The same share, of all detail."""

    @property
    def amount(self) -> float:
        return self.share * self.natural

    def shows(self, in_view: float, slip: float, tilt: float) -> bool:
        """Whether the picture shows the reference, of which this share is in view.

        `slip` is a share of its side, and 0 unless it was warped to fit. A steep `tilt` gives as
        much freedom as a warp, and so needs as much more to agree.
        """
        if slip > MOST_SLIP:
            return False
        if self.overall >= DRAWN_RESEMBLES and in_view >= DRAWN_IN_VIEW:
            return True
        least = LEAST_AMOUNT + WARPED_AMOUNT * (in_view * (slip > 0) + min(tilt, 1) ** 2)
        share = REMNANT if self.amount >= REMNANT_AMOUNT and not slip else RESEMBLES
        return self.share >= share and self.amount >= least and in_view >= LEAST_IN_VIEW


def kinship(pair: Pair) -> float:
    """The share of the reference's detail that the other shows too; 1 if it has none."""
    detailed = (pair.contrast > DETAILED) & pair.seen
    if detailed.sum() < 0.01 * pair.seen.sum() + 1:
        return 1.0
    return float((pair.alike[detailed] > ALIKE).mean())


def resemblance(pair: Pair) -> Resemblance:
    before, after, seen = luma(pair.before), luma(pair.after), pair.seen
    alike, detail = _agreement(before, after, seen.astype(np.float32))
    same, detail = ((alike - CLOSELY[0]) / np.ptp(CLOSELY)).clip(0, 1), detail * seen
    natural = np.maximum(_natural(before), _natural(after)) * seen
    share, overall = (float((same * each).sum() / (each.sum() + 1)) for each in (natural, detail))
    return Resemblance(share, float(natural.sum()), overall)


def best_box(pair: Pair, boxes: list[Box]) -> Box:
    """The one that holds most of what agrees and least of what differs; the first, in a tie."""
    alike, detail = _agreement(luma(pair.before), luma(pair.after), pair.seen.astype(np.float32))
    gain = (detail * ((alike > ALIKE) * 1.0 - (alike < UNLIKE)) * pair.seen)[::2, ::2]
    rows, columns = np.indices(gain.shape).reshape(2, -1) * 2 + 0.5
    x, y = moved(pair.to_picture, np.array([columns, rows, np.ones(gain.size)]))

    def held(box: Box) -> float:
        return float(gain.ravel() @ ((x > box[0]) & (y > box[1]) & (x < box[2]) & (y < box[3])))

    return max(boxes, key=held)


def _agreement(before: Channel, after: Channel, seen: Channel) -> tuple[Channel, Channel]:
    """The local correlation of detail, and from 0 to 1 whether either picture has any there."""

    def band(grey: Channel) -> Channel:
        fine, coarse = (blur(grey * seen, each) / (blur(seen, each) + 1e-6) for each in (1, 3))
        return np.asarray((fine - coarse) * seen)

    first, second = band(before), band(after)
    shared, *powers = (blur(each, 3) for each in (first * second, first**2, second**2))
    most = np.maximum(*powers)
    return shared / np.sqrt(powers[0] * powers[1] + 1e-3), most / (most + FAINT**2)


def _natural(grey: Channel) -> Channel:
    """From 0 to 1: whether there is detail that runs more than one way, and is not drawn."""
    soft = blur(grey, 0.8)
    x, y = (cv2.Sobel(soft, -1, *axis, ksize=1) for axis in ((1, 0), (0, 1)))
    xx, xy, yy = (blur(each, 2) for each in (x * x, x * y, y * y))
    middle, apart = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    weakest = (middle - apart).clip(0)
    return np.asarray(weakest / (weakest + FAINT**2 + 0.1 * middle) * ~_drawn(grey))


def _drawn(grey: Channel) -> Array:
    """Beside what is flat, or on a page: there the lightest or the darkest level nearby is one."""
    swing = cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    ground, stroke = swing < FLAT, np.ones((STROKE, STROKE), np.uint8)
    for nearby in (cv2.dilate(grey, stroke), cv2.erode(grey, stroke)):
        counts = np.bincount(np.rint(nearby[::2, ::2]).astype(np.uint8).ravel(), minlength=256)
        page = np.abs(nearby - np.convolve(counts, np.ones(3), "same").argmax()) < PAGE_LEVEL
        ground |= page & (page.mean() > PAGE_SHARE)
    return np.asarray(cv2.blur(ground.astype(np.float32), (BESIDE, BESIDE)) > 0.03)
