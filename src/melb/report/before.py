"""Before and after: the picture as it was marked, laid on the one that was checked."""

from dataclasses import dataclass

import cv2
import numpy as np
from PIL import Image

from melb.imaging.arrays import Array, Box
from melb.imaging.encoding import encode
from melb.report.assessment import Assessment
from melb.report.overlay import thumbnail
from melb.report.values import Before

LONGEST, DETAIL_SIDE, MOST_DETAILS = 1000, 360, 12
AROUND = 0.35
"""How much of its surroundings a region is shown with, as a share of its side."""
CROPPED = 0.99
"""The share in view below which what was cropped away is shown."""


@dataclass(frozen=True)
class BeforeAndAfter:
    """Each picture is a JPEG."""

    before: bytes
    after: bytes | None = None
    """None if the mark was copied from `before`, which is another picture."""
    details: tuple[tuple[int, bytes, bytes], ...] = ()
    """Each changed region's number, before and after."""
    cropped: bytes | None = None


def comparison(image: Array, mark: Assessment, first_number: int) -> BeforeAndAfter | None:
    if not (before := mark.before):
        return None
    marked = np.asarray(thumbnail(original := before.image, original.shape))
    if before.to_picture is None or mark.box is None:
        return BeforeAndAfter(_jpeg(marked))
    details = tuple(
        (
            number,
            *_both(image, marked, before.to_picture, _widened(region.box, mark.box), DETAIL_SIDE),
        )
        for number, region in enumerate(mark.regions[:MOST_DETAILS], first_number)
    )
    kept = mark.processing.kept if mark.processing else None
    cropped = _cropped_away(marked, before) if kept is not None and kept < CROPPED else None
    return BeforeAndAfter(
        *_both(image, marked, before.to_picture, mark.box, LONGEST), details, cropped
    )


def _both(
    image: Array, marked: Array, to_picture: Array, box: Box, longest: int
) -> tuple[bytes, bytes]:
    left, top, right, bottom = box
    zoom = min(longest / max(right - left, bottom - top), 8 if longest == DETAIL_SIDE else 1)
    size = max(1, round((right - left) * zoom)), max(1, round((bottom - top) * zoom))
    to_shown = np.array([[zoom, 0, -left * zoom - 0.5], [0, zoom, -top * zoom - 0.5], [0, 0, 1]])
    matrix = to_shown @ to_picture @ [[1, 0, 0.5], [0, 1, 0.5], [0, 0, 1]]
    if (scale := abs(np.linalg.det(matrix / matrix[2, 2])) ** 0.5) < 1:  # or detail would fold
        marked = cv2.GaussianBlur(marked, (0, 0), 0.4 / scale)
    was = cv2.warpPerspective(marked, matrix, size, flags=cv2.INTER_CUBIC, borderValue=(225,) * 3)
    part = image[top:bottom, left:right]
    now = thumbnail(part, size[::-1] if zoom < 1 else part.shape).resize(
        size, Image.Resampling.BICUBIC
    )
    return _jpeg(was), _jpeg(np.asarray(now))


def _widened(box: Box, within: Box) -> Box:
    margin = round(AROUND * max(box[2] - box[0], box[3] - box[1])) + 8
    left, top = (
        max(side - margin, min(limit, side)) for side, limit in zip(box[:2], within, strict=False)
    )
    right, bottom = (
        min(side + margin, max(limit, side))
        for side, limit in zip(box[2:], within[2:], strict=True)
    )
    return left, top, right, bottom


def _cropped_away(marked: Array, before: Before) -> bytes:
    """The marked picture, with what is still in view paled and outlined."""
    assert before.to_picture is not None
    left, top, right, bottom = before.within
    outline = np.array([[[left, top], [right, top], [right, bottom], [left, bottom]]], np.float64)
    in_view = np.rint(cv2.perspectiveTransform(outline, np.linalg.inv(before.to_picture))).astype(
        "i4"
    )
    shown = cv2.addWeighted(
        marked, 0.3, cv2.fillConvexPoly(marked.copy(), in_view[0], (255,) * 3), 0.7, 0
    )
    return _jpeg(cv2.polylines(shown, list(in_view), True, (0, 95, 150), 3, cv2.LINE_AA))


def _jpeg(image: Array) -> bytes:
    return encode(Image.fromarray(image), "JPEG", quality=88)
