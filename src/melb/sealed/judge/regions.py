"""From the cells' evidence to the regions that speak against the seal.

A region scores its cells' nats against the seal, less a price for each cell of its outline: a
Potts model. The price follows the evidence nearby, so that faint cells can still outvote it, and
falls along the picture's edges, where the rim of anything drawn or pasted lies.
"""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import cv2
import numpy as np

from melb.imaging.filters import numbered
from melb.sealed.kinds import CellMask, PerCell

PRICE, PRICE_GROWTH, LEAST_EXPECTED = 1.05, 0.33, 0.02
"""Nats per cell of outline where a cell should give one; it goes as this power of that."""
EDGE_DISCOUNT, STRONG_EDGE = 0.55, 80.0
"""The share of the price that is let off along a step of this many grey levels."""
AREA_PRICE = 0.01
"""Nats per cell, which keep a region from spreading over cells that say nothing."""
WALL = 9.0
GAP = 6
"""Cells between two changed regions, such as two words, that are taken as changed too."""
HOLDS = 8.0
"""Nats for the seal from which a hole in a changed region is left out of it."""
LINK = 4.5
"""Nats that each further piece of a region pays."""
BY_CHANCE = 7.0
"""Nats that the best box reaches in about one untouched picture of twenty."""
MOST_REGIONS, MOST_BOXES = 24, 3
THIN_DISCOUNTS, FRINGE = (0.65, 0.35), 2
"""The share of the price paid by what leads on from a changed region, in a worn and in an exact
picture, beyond this many cells."""
STROKE_STEP = 16.0
"""Grey levels of step from which that discount is given in full: a stroke can be seen."""
ROUNDS, STEP = 50, 0.35
LOOKS = ((2, 7.0), (4, 7.0), (8, 5.0), (16, 3.0))
"""Sides of squares, and nats against the seal. Unless some square has them, there is no region."""
SEAM_BLUR = 1.6
SEAM_CUTS, SEAM_STEP = (0.38, 0.80), 24.0
"""Where to cut the blurred outline: with no step across it, and from this many grey levels."""

_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
_BOXES = [
    (int(side * shape) | 1, int(side / shape) | 1)
    for side in np.geomspace(7.5, 42, 6)
    for shape in (1, 1.5, 1 / 1.5)
]


class Region(NamedTuple):
    cells: CellMask
    evidence: float
    """Nats against the mark, less the price of the outline."""
    by_beacon: bool = False


def union(found: Iterable[Region], shape: tuple[int, ...]) -> CellMask:
    return reduce(np.logical_or, (each.cells for each in found), np.zeros(shape, bool))


def find(
    ratio: PerCell, expected: PerCell, step: PerCell, discount: PerCell | float = 1
) -> list[Region]:
    """The strongest first. `discount` multiplies the price."""
    if not worth_a_look(ratio):
        return []
    price = discount * PRICE * (cv2.blur(expected, (3, 3)).clip(0) + LEAST_EXPECTED) ** PRICE_GROWTH
    price *= 1 - EDGE_DISCOUNT * np.minimum(step / STRONG_EDGE, 1)
    # The picture's edge is priced too, or regions would spread along it for nothing.
    walled = np.pad(ratio + AREA_PRICE, 1, constant_values=WALL), np.pad(price, 1, "edge")
    inside = np.ascontiguousarray(_potts(*walled)[1:-1, 1:-1])
    gain = -ratio * inside - price * (inside & ~grown(inside, -1))
    pieces = numbered(inside)
    gains = np.bincount(pieces.ravel(), gain.ravel())
    # Pieces that lie close together, like letters or the dashes of a line, are one region.
    linked = (gains > LINK)[pieces] & inside
    numbers = numbered(grown(linked, GAP // 2)) * linked
    region_of = np.zeros(len(gains), np.intp)
    region_of[pieces[linked]] = numbers[linked]
    totals = np.bincount(region_of, (gains - LINK).clip(0)) + LINK
    strongest = np.argsort(-totals[1:], kind="stable")[:MOST_REGIONS] + 1
    return [Region(numbers == number, float(totals[number])) for number in strongest]


def scan(ratio: PerCell) -> list[Region]:
    """A few boxes whose sums are lowest, each trimmed to where the ratio is negative.

    Faint evidence cannot pay for an outline, and there are far fewer boxes than outlines.
    """
    ratio, found = ratio.astype(np.float32), list[Region]()
    while len(found) < MOST_BOXES:
        lows = {size: cv2.minMaxLoc(window_sums(ratio, *size)) for size in _BOXES}
        size, (lowest, _, (x, y), _) = min(lows.items(), key=lambda each: each[1][0])
        if lowest > -BY_CHANCE:
            break
        rows, columns = np.ogrid[: len(ratio), : ratio.shape[1]]
        box = (abs(columns - x) < size[0] / 2) & (abs(rows - y) < size[1] / 2)
        leaning, reach = ratio + ratio[box].mean() * (box - 0.5) / 2, min(size) // 5
        pieces = numbered(grown(box, reach) & (blurred(leaning, reach) < 0))
        main = np.bincount(pieces[box & (pieces > 0)], minlength=1).argmax()
        found.append(Region(pieces == main if main else box, -lowest, by_beacon=True))
        ratio[grown(box, reach)] = 0
    return found


def leading_on(
    changed: CellMask, ratio: PerCell, expected: PerCell, step: PerCell, *, exact: bool
) -> CellMask:
    """The thin parts that lead away from the changed regions: strokes, lines and arrows."""
    if not changed.any():
        return changed
    visible = np.minimum(step / STROKE_STEP, 1)
    thin = find(ratio, expected, step, 1 - (1 - THIN_DISCOUNTS[exact]) * visible)
    leading = union((each for each in thin if changed[each.cells].any()), ratio.shape)
    leading &= visible > 0.5
    return np.asarray(leading & ~grown(changed, FRINGE))


def joined(changed: CellMask, ratio: PerCell) -> CellMask:
    """With its gaps closed, and the holes filled in which the seal does not plainly hold."""
    if not changed.any():
        return changed
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (GAP + 1, GAP + 1))
    closed = cv2.morphologyEx(np.pad(changed, GAP).view(np.uint8), cv2.MORPH_CLOSE, disc) > 0
    others = numbered(~closed)
    silent = np.bincount(others.ravel(), np.pad(ratio, GAP).ravel()) < HOLDS
    silent[0], silent[others[0, 0]] = True, False
    return np.asarray(silent[others][GAP:-GAP, GAP:-GAP])


def worth_a_look(ratio: PerCell) -> bool:
    return any(window_sums(ratio, side).min() < -nats for side, nats in LOOKS)


def window_sums(values: PerCell, width: int, height: int = 0) -> PerCell:
    values, size = values.astype(np.float32, copy=False), (width, height or width)
    return cv2.boxFilter(values, -1, size, normalize=False, borderType=cv2.BORDER_CONSTANT)


def grown(mask: CellMask, cells: int) -> CellMask:
    """Grown by this many cells on every side, or shrunk if it is negative."""
    square = np.ones((2 * abs(cells) + 1,) * 2, np.uint8)
    return (cv2.dilate if cells > 0 else cv2.erode)(mask.view(np.uint8), square).view(bool)


def inside(mask: CellMask, cells: int) -> CellMask:
    """Shrunk by this many cells, from the picture's edge too."""
    return grown(np.pad(mask, 1), -cells)[1:-1, 1:-1]


def _potts(ratio: PerCell, price: PerCell) -> CellMask:
    """The set that minimises its ratios plus the price of its outline (Chambolle and Pock)."""
    unit = float(price.mean())
    pull, most = ratio * np.float32(STEP / unit), price / np.float32(unit)
    inside = (blurred(ratio, 2) < 0).astype(np.float32)
    ahead, flow = inside, np.zeros((2, *ratio.shape), np.float32)
    for _ in range(ROUNDS):
        flow[0, :-1] += STEP * (ahead[1:] - ahead[:-1])
        flow[1, :, :-1] += STEP * (ahead[:, 1:] - ahead[:, :-1])
        flow /= np.maximum(cv2.magnitude(flow[0], flow[1]) / most, 1)
        spread = flow[0] + flow[1]
        spread[1:] -= flow[0, :-1]
        spread[:, 1:] -= flow[1, :, :-1]
        moved = np.clip(inside + STEP * spread - pull, 0, 1)
        inside, ahead = moved, 2 * moved - inside
    return np.asarray(inside > 0.5)


def outline(changed: CellMask, level: PerCell) -> PerCell:
    """The regions blurred, so that the value of one half runs smoothly along their true rims.

    A seam spoils the cells beside it, and the further the higher its step in level. So the rim is
    drawn further in where the two sides differ more.
    """
    if not changed.any():
        return np.zeros(changed.shape, np.float32)
    mask = changed.astype(np.float32)
    soft = blurred(mask, SEAM_BLUR)
    soft /= np.maximum(cv2.dilate(soft, np.ones((9, 9), np.uint8)), 0.15)  # thin ones reach 1 too
    inner, outer = (_mean_over(level, side, 1.5) for side in (cv2.erode(mask, _CROSS), 1 - mask))
    step = _mean_over(np.minimum(np.abs(inner - outer) / SEAM_STEP, 1), 4 * soft * (1 - soft), 3)
    cut = SEAM_CUTS[0] + (SEAM_CUTS[1] - SEAM_CUTS[0]) * step
    return np.asarray(np.where(soft < cut, soft / cut, 1 + (soft - cut) / (1 - cut)) / 2, "f4")


def _mean_over(values: PerCell, weight: PerCell, sigma: float) -> PerCell:
    return np.asarray(blurred(values * weight, sigma) / (blurred(weight, sigma) + 1e-4))


def blurred(values: PerCell, sigma: float) -> PerCell:
    return cv2.GaussianBlur(values, (0, 0), sigma, borderType=cv2.BORDER_REPLICATE)
