"""What lies round the marked picture: beyond its edges, or behind its transparent parts."""

from dataclasses import dataclass

import cv2
import numpy as np

from melb.imaging.filters import numbered
from melb.sealed.format import constants as fmt
from melb.sealed.format.seal import Label
from melb.sealed.judge.place import Place
from melb.sealed.judge.regions import grown, inside
from melb.sealed.judge.survey import Survey
from melb.sealed.kinds import CellMask, PerCell
from melb.sealed.signal import cells

KERNEL_REACH = 2.0
"""Cells from its centre at which a kernel ends."""
PLAIN_MARGIN, PLAIN_STRAYS = 5.0, 3
"""Grey levels within which a surround is blank, like a window or a mat, in all but a few cells."""
CUT_FLOOR, CUT_PER_CONTRAST = 0.3, 0.2
"""Grey levels of error in a cell whose kernel has lost about a cell of its reach over an edge."""
SAME_EDGE = 0.15
"""Cells within which the picture's edge is still the marked one, and so mirrors as it did."""
OLD_EDGE = 0.3
"""The share of the error that such an edge still has, as every filter treats edges its own way."""
BACKGROUND_MARGIN = 2.5
"""Grey levels within which a pixel shows a sticker's background."""
CLEAR_TOLERANCE = 0.015
"""The share of the marked picture by which that background may exceed what was transparent."""
WIDEST_SHADOW = 6.0
"""Cells over which a sticker may fade into its background."""
SURROUNDS_FROM = 0.4
"""The share of the picture's rim from which an unexplained background may be a sticker's."""


@dataclass(frozen=True)
class Extent:
    judged: CellMask
    """Cells that should hold the seal."""
    foreign: CellMask
    """Cells beyond the marked picture's edge, unless all that lies there is blank."""
    cut: PerCell
    """Grey levels of error from kernels that cross an edge."""


def extent(survey: Survey, place: Place, label: Label | None) -> Extent:
    depth = _depth_in_original(survey, place, label)
    foreign = np.zeros(survey.shape, bool)
    if (beyond := (depth < -KERNEL_REACH) & (survey.depth > 0.4)).any():
        level = survey.level[beyond]
        busy = np.abs(level - np.median(level)) + survey.deviation[beyond] > PLAIN_MARGIN
        foreign = (depth < 0) & survey.inside & (busy.sum() > PLAIN_STRAYS)
    lost = np.clip(KERNEL_REACH - np.minimum(depth, survey.depth), 0, KERNEL_REACH) ** 2
    lost *= np.where(grown(np.abs(depth - survey.depth) > SAME_EDGE, 1), 1, np.float32(OLD_EDGE))
    contrast = cv2.dilate(survey.contrast, np.ones((3, 3), np.uint8))
    cut = lost * (CUT_FLOOR + CUT_PER_CONTRAST * contrast)
    return Extent(survey.inside & (depth > -0.05), foreign, cut)


def background(
    survey: Survey, judged: CellMask, broken: CellMask, label: Label | None
) -> tuple[CellMask, bool]:
    """Cells of a sticker's plain or transparent background, with its rim; and whether that is sure.

    `broken` has the cells that lost the seal. The label says how much of the picture was
    transparent, so a photograph that was cut out, or a sticker that lost a piece, has none.
    """
    nothing = np.zeros(survey.shape, bool), True
    if not broken.any() or (label and label.clear == 0):
        return nothing
    showing = _showing_through(survey, broken)
    share, pieces = showing * broken, numbered(showing > 0.9)
    plain = np.isin(pieces, pieces[share > 0.9])  # a plain cell may fit the seal by chance
    if not plain.any():
        return nothing
    distance = cv2.distanceTransform((~plain).view(np.uint8), cv2.DIST_L2, 5)
    if label is None or label.clear is None:
        rim = judged & ~inside(judged, 1)
        near = distance <= KERNEL_REACH + 1
        surrounds = near[rim].mean() > SURROUNDS_FROM or survey.frame.plane.hidden is not None
        return (near, False) if surrounds else nothing
    area = np.prod(cells.count(fmt.plane_shape(label.height, label.width), survey.cell))
    spare = (label.clear / fmt.ALL_CLEAR) * area - share.sum()
    if spare < -CLEAR_TOLERANCE * area:
        return nothing
    shadow = min(max(spare, 0) / max((distance == 1).sum(), 1), WIDEST_SHADOW)
    return distance <= KERNEL_REACH + 1 + shadow, True


def _showing_through(survey: Survey, broken: CellMask) -> PerCell:
    """The share of each cell that is transparent, or else has the commonest broken flat level."""
    plane = survey.frame.plane
    if plane.hidden is not None and plane.hidden.any():
        return survey.means_of(plane.hidden)
    flat = survey.level[broken & (survey.deviation < BACKGROUND_MARGIN / 2)]
    if not len(flat):
        return np.zeros_like(survey.level)
    commonest = np.bincount(np.rint(flat.clip(0)).astype(np.intp)).argmax()
    return survey.means_of((np.abs(plane.half - commonest) < BACKGROUND_MARGIN).astype(np.float32))


def _depth_in_original(survey: Survey, place: Place, label: Label | None) -> PerCell:
    """Cells from each centre to the edge of the picture as it was marked."""
    limits = fmt.plane_shape(label.height, label.width) if label else (np.inf, np.inf)
    centres = (
        np.arange(count) + first + 0.5 for first, count in zip(place, survey.shape, strict=True)
    )
    down, across = (
        np.minimum(centre, limit / survey.cell - centre)
        for centre, limit in zip(centres, limits, strict=True)
    )
    return np.asarray(np.minimum.outer(down, across), np.float32)
