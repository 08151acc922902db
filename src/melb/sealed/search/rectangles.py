"""Where pictures may lie inside a larger one, such as a page, a chat, a slide or a collage.

There are two clues, and neither needs the key: four straight borders, and a solid block of
something that is not the page's colour.
"""

from functools import reduce

import cv2
import numpy as np

from melb.imaging.arrays import WHITE, Array, Box, full_scale
from melb.imaging.filters import Colour, luma_of
from melb.imaging.geometry import area, overlap
from melb.sealed.signal.plane import Plane

MOST_BOXES = 32
DENSITY = 1.5
"""Boxes are sought at this many times the plane's side, where lines of text still stand apart."""
SHORTEST, SMALLEST, LARGEST = 100, 150 * 150, 0.9
"""A box's least side and area in the picture's own pixels, and its greatest share of the area."""
LONGEST_SHAPE = 4.5
"""Its long side over its short one."""
STEP, RUN, STRAIGHT = 6, 41, 0.85
"""A border is a step of this many grey levels, in this share of a run of this many pixels."""
MOST_BORDERS = 26
"""On each axis."""
WEAKEST_SIDE, MEAN_SIDE, DIVIDED = 0.4, 0.72, 0.92
"""Shares of a box's sides that must be borders; and of a line across it that makes it two."""
OFF_THE_RIM = 0.12
"""How far inside a box such a line must lie, as a share of its side."""
PAGE_SHARE, PAGE_TOLERANCE, PAGE_COLOURS = 0.012, 4, 4
"""A page's colour is flat over this share of the area, to within these levels; it has a few."""
THICKER_THAN_TEXT, SOLID = 13, 0.3
"""Pixels; and the share of a box that must be so thick, and not of a page's colour."""
GUTTER = 0.06
"""The widest plain strip that is cut off a box, as a share of its side."""
FILLED = 0.97
SAME_BOX = 0.88
"""The overlap, as intersection over union, from which two boxes are one."""


def propose_boxes(colour: Colour) -> list[Box]:
    """At most MOST_BOXES, largest first."""
    if min(colour.shape[:2]) < SHORTEST:
        return []
    samples = Plane(colour, DENSITY).samples
    small = cv2.convertScaleAbs(samples, alpha=WHITE / full_scale(samples))
    small = small.reshape(*samples.shape)
    zoom = np.tile([colour.shape[1] / small.shape[1], len(colour) / len(small)], 2)
    content, boxes = _content(small), list[Box]()
    for found in [*_bordered(small), *(blocks := _blocks(content))]:
        left, top, right, bottom = found
        box = _box(np.array(found) * zoom)
        sides = box[2] - box[0], box[3] - box[1]
        # A block ends where the picture does, and a bordered box round it may hold a margin.
        same = FILLED if found in blocks else SAME_BOX
        if (
            min(sides) >= max(SHORTEST, max(sides) / LONGEST_SHAPE)
            and SMALLEST <= area(box) <= LARGEST * colour[..., 0].size
            and content[top:bottom, left:right].mean() > SOLID
            and all(overlap(box, other) < same for other in boxes)
        ):
            boxes.append(box)
    reach = int(2 * zoom.max()) + 1
    return [_snapped(colour, box, reach) for box in sorted(boxes, key=area)[::-1][:MOST_BOXES]]


def joined(first: Box, second: Box) -> Box | None:
    """The box round both, if they lie side by side and nearly fill it."""
    both = _box([*np.minimum(first, second)[:2], *np.maximum(first, second)[2:]])
    apart = area(both) > max(area(first), area(second)) + min(area(first), area(second)) / 2
    return both if apart and area(first) + area(second) > FILLED * area(both) else None


def _box(sides: Array | list[int]) -> Box:
    left, top, right, bottom = np.rint(sides).astype(int).tolist()
    return left, top, right, bottom


def _content(small: Colour) -> Array:
    """1 in whatever is thick and not of a page's colour."""
    here, beside = small[:-3:4, :-3:4], small[3::4, 3::4]
    flat = here[(here == beside).all(2)] @ (256 ** np.arange(small.shape[2]))
    codes, counts = np.unique(flat, return_counts=True)
    content: Array = np.full(small.shape[:2], 1, np.uint8)
    for commonest in np.argsort(-counts)[:PAGE_COLOURS]:
        if counts[commonest] > PAGE_SHARE * here[..., 0].size:
            page = (codes[commonest] >> 8 * np.arange(small.shape[2])) % 256.0
            content[cv2.inRange(small, page - PAGE_TOLERANCE, page + PAGE_TOLERANCE) > 0] = 0
    # The median fills the specks at which a photograph happens to have the page's colour.
    content = cv2.medianBlur(content, 3)
    return cv2.morphologyEx(content, cv2.MORPH_OPEN, np.ones((THICKER_THAN_TEXT,) * 2, np.uint8))


def _blocks(content: Array) -> list[Box]:
    if content.all():
        return []
    stats: Array = cv2.connectedComponentsWithStats(content)[2][1:]
    return [(x, y, x + width, y + height) for x, y, width, height, _ in stats.tolist()]


def _bordered(small: Colour) -> list[Box]:
    """Boxes with a border on every side and none across, the best bordered first."""
    turned = cv2.transpose(small).reshape(small.shape[1], len(small), -1)
    (ys, along_x), (xs, along_y) = _borders(small), _borders(turned)
    top, bottom = np.triu_indices(len(ys), 1)
    left, right = np.triu_indices(len(xs), 1)
    # The share of each border that is there, between each pair of borders on the other axis.
    level = (along_x[:, xs[right]] - along_x[:, xs[left]]) / (xs[right] - xs[left])
    upright = (along_y[:, ys[bottom]] - along_y[:, ys[top]]) / (ys[bottom] - ys[top])
    sides = np.array([level[top], level[bottom], upright[left].T, upright[right].T])
    divided = _crossed(ys, top, bottom, level) | _crossed(xs, left, right, upright).T
    score = sides.mean(0) * (sides.min(0) > WEAKEST_SIDE) * ~divided
    rows, columns = np.nonzero(score > MEAN_SIDE)
    boxes = np.c_[xs[left[columns]], ys[top[rows]], xs[right[columns]], ys[bottom[rows]]]
    return [_box(box) for box in boxes[np.argsort(-score[rows, columns])][: 20 * MOST_BOXES]]


def _crossed(places: Array, first: Array, last: Array, shares: Array) -> Array:
    """Pairs of these borders x pairs of the others: whether a whole border runs between."""
    depth = (places - places[first, None]) / (places[last] - places[first])[:, None]
    inside = np.abs(depth - 0.5) < 0.5 - OFF_THE_RIM
    return np.asarray(inside.astype(np.float32) @ (shares > DIVIDED) > 0)


def _borders(small: Colour) -> tuple[Array, Array]:
    """The rows at which level borders lie, and each one's running count of pixels along it."""
    rows, columns = small.shape[:2]
    step = reduce(cv2.max, cv2.split(cv2.absdiff(small[1:], small[:-1])))
    crest = (step > STEP) & (step >= cv2.dilate(step, np.ones((7, 1), np.uint8)))
    # A border that falls inside a row of pixels shows now above that row, and now below.
    thick = cv2.dilate(crest.view(np.uint8), np.ones((2, 1), np.uint8))
    run = cv2.boxFilter(thick, -1, (RUN, 1), normalize=False) > STRAIGHT * RUN
    border = cv2.dilate(run.view(np.uint8), np.ones((1, RUN), np.uint8))
    lengths, chosen = border.sum(1, np.int32), list[int]()
    for row in np.argsort(-lengths, kind="stable")[: 4 * MOST_BORDERS].tolist():
        if lengths[row] > RUN and all(abs(row - other) > 2 for other in chosen):
            chosen.append(row)
    chosen = sorted(chosen[:MOST_BORDERS])
    near = [border[max(row - 1, 0) : row + 2].max(0) for row in chosen]
    counts = np.cumsum([np.ones(columns), *near, np.ones(columns)], 1)
    return np.array([0, *(row + 1 for row in chosen), rows]), np.pad(counts, [(0, 0), (1, 0)])


def _snapped(colour: Colour, box: Box, reach: int) -> Box:
    """Each side moved to the sharpest step within `reach`, and then in past any plain gutter."""
    sides = list(box)
    for side, place in enumerate(box):
        lines = colour if side % 2 else colour.transpose(1, 0, 2)
        start, end = box[1 - side % 2], box[3 - side % 2]
        ends, depth = (
            round((end - start) * GUTTER),
            round((box[side % 2 + 2] - box[side % 2]) * GUTTER),
        )
        if side > 1:
            lines, place = lines[::-1], len(lines) - place
        first = max(place - reach - 1, 0)
        strip = luma_of(
            np.ascontiguousarray(lines[first : place + reach + depth, start + ends : end - ends])
        )
        steps = np.abs(np.diff(strip, axis=0)).mean(1)
        edge = int(steps[: 2 * reach + 1].argmax()) + 1 if place > reach else 0
        plain = np.abs(strip[edge:] - np.median(strip[edge : edge + 2])).mean(1) < PAGE_TOLERANCE
        if not plain.all() and (gutter := int(plain.argmin())) and steps[edge + gutter - 1] > STEP:
            edge += gutter
        sides[side] = first + edge if side < 2 else len(lines) - first - edge
    return _box(sides)
