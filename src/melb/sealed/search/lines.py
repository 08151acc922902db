"""Long straight edges with a plain side: a picture's outline, a window, or a screen's bezel."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from melb.imaging.filters import Channel

MOST_SLOPE, SLOPE_STEP = 0.3, 0.003
"""Radians from the horizontal."""
SIDE = 3
"""Rows on each side of an edge whose means are compared."""
STANDS_OUT, NOISE_FLOOR = 3.0, 1.0
"""An edge's step over the roughness of its plainer side, plus this many grey levels."""
SHORTEST, FULL = 0.18, 0.4
"""Shares of the width: a line counts from the one, and in full from the other."""
MOST_LINES, APART = 3, 14
"""And the rows by which they must differ, in the middle of the picture."""
ON_LINE = 1.3
"""Pixels within which an edge belongs to a line."""
EVEN, SAME_GREY = 0.75, (4.0, 0.04)
"""A surround has one grey along this share of a line: to so many levels, plus this share."""
SLANTED, RIM = 0.008, 0.97
"""Radians off the axes. A level line farther out than the other is the frame's own border."""


@dataclass(frozen=True)
class Line:
    y: float
    """Where it crosses the picture's middle column: -1 at the top, and 1 at the bottom."""
    angle: float
    """Radians; positive if it falls to the right."""
    weight: float
    """From 0 to 1, by its length."""
    outside: float | None
    """The grey level on the side away from the middle, if that is about the same all along."""


class Outline(NamedTuple):
    sides: float = 0.0
    """From 0 to 4, each by its weight."""
    span: float = 1.0
    """The share of the frame between opposite sides, on the axis where that is greater."""


def outline(axes: tuple[list[Line], list[Line]]) -> Outline:
    """The most sides that share one surround, if any is slanted.

    Any photograph has straight edges, but few have one grey beyond them from end to end.
    """
    best = Outline()
    bounding = [(n, e, e.outside) for n in (0, 1) for e in axes[n] if e.outside is not None]
    for *_, grey in bounding:
        sides = {
            (axis, line.y > 0): line
            for axis, line, outside in reversed(bounding)
            if abs(outside - grey) < 1.5 * _tolerance(grey)
        }
        if any(abs(line.angle) > SLANTED for line in sides.values()):
            reach = {place: abs(line.y) for place, line in sides.items()}
            span = max(reach.get((n, False), 1) + reach.get((n, True), 1) for n in (0, 1)) / 2
            best = max(best, Outline(sum(line.weight for line in sides.values()), span))
    return best


def _tolerance(grey: float) -> float:
    return SAME_GREY[0] + SAME_GREY[1] * grey


def nearly_horizontal(luma: Channel) -> list[Line]:
    rows, columns = luma.shape
    reach = SIDE + 1
    luma = cv2.copyMakeBorder(luma, reach, reach, 0, 0, cv2.BORDER_REPLICATE)
    mean = cv2.blur(luma, (5, SIDE))
    rough = cv2.blur(cv2.absdiff(luma, mean), (5, SIDE))
    step = cv2.absdiff(mean[2 * reach :], mean[: -2 * reach])
    plainer = np.minimum(rough[2 * reach :], rough[: -2 * reach])
    sharp = np.abs(cv2.Sobel(luma, cv2.CV_32F, 0, 1))
    crest = (sharp == cv2.dilate(sharp, np.ones((2 * reach + 1, 1), np.uint8)))[reach:-reach]
    edges = crest & (step > STANDS_OUT * (plainer + NOISE_FLOOR))
    found = cv2.HoughLinesWithAccumulator(
        edges.view(np.uint8),
        1.5,
        SLOPE_STEP,
        int(SHORTEST * columns),
        min_theta=np.pi / 2 - MOST_SLOPE,
        max_theta=np.pi / 2 + MOST_SLOPE,
    )
    lines: list[Line] = []
    taken: list[float] = []
    y_of_edge, x_of_edge = np.nonzero(edges)
    for distance, normal, votes in () if found is None else found.reshape(-1, 3)[:200].tolist():
        middle = (distance - columns / 2 * np.cos(normal)) / np.sin(normal)
        if any(abs(middle - other) < APART for other in taken):
            continue
        taken.append(middle)
        # The votes are too coarse to tell a level line from a slanted one, so it is fitted.
        on = np.abs(x_of_edge * np.cos(normal) + y_of_edge * np.sin(normal) - distance) < ON_LINE
        slope, middle = np.polyfit(x_of_edge[on] - columns / 2, y_of_edge[on], 1).tolist()
        y = 2 * (middle + 0.5) / rows - 1
        if abs(y) > RIM and abs(slope) < SLANTED:
            continue
        x = np.arange(0, columns, 3)
        row = np.rint(middle + slope * (x - columns / 2)).astype(int)
        x, row = x[(row >= 0) & (row < rows)], row[(row >= 0) & (row < rows)]
        beyond = mean[row + 2 * reach * (y > 0), x]
        level = float(np.median(beyond))
        even = (np.abs(beyond - level) < _tolerance(level)).mean() > EVEN
        lines.append(Line(y, slope, min(1, votes / (FULL * columns)), level if even else None))
        if len(lines) == MOST_LINES:
            break
    return lines
