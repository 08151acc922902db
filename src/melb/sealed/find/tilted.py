"""Guesses at how the tiles lie in a picture that is seen in perspective, as in a photo of it.

Like those of `flat`, they are made without the key. Most of the work is spent only where the
picture has a slanted outline against an even surround.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import tee

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import fit
from melb.imaging.geometry import scaling
from melb.sealed.find import lines, perspective
from melb.sealed.find.budget import PIXELS_PER_UNIT, Budget
from melb.sealed.find.perspective import Tiling
from melb.sealed.find.pyramid import Pyramid
from melb.sealed.find.shortlist import Shortlist
from melb.sealed.find.views import Level, View
from melb.sealed.plane import Plane
from melb.sealed.whitening import decimate, whiten, whiten_chroma

USUAL, CLOSE = 0.578, -3
"""The zoom of the plane that suits a picture whose side is 70 to 125% of the frame's; and the
pyramid's level for one of up to 200%. The plane itself suits one down to 40%."""
FAR = 0.75
"""That is searched only within an outline that spans less than this share of the frame."""
FEW_VIEWS, MANY_VIEWS = 3, 8
"""For each size: as a rule, and within an outline."""
SWEEPS = ((0.9, 2, 3), (1, 8, 14))
"""For an outline of so many sides, the key is tried on every size of tile under so many leans."""
WINDOW, SLIP, MOST_STRETCH = 320, 1.3, 0.11
"""The side that is swept; as in `flat`; and the logarithm of a tile's width over its height."""
PER_LEVEL, PER_VIEW, PER_SWEEP = 4.0, 0.5, 4.5
"""The work of each, against searching as many pixels flat."""
SAME_PIXELS, SAME_LEAN = 1.2, 1.5 * 2 * perspective.MOST_LEAN / (perspective.LEANS - 1)
"""Differences in a tile's edges, and in lean, that aligning makes good."""

MOST_VIEWS = 3 * MANY_VIEWS


def propose(pyramid: Pyramid, budget: Budget) -> Iterator[View | Shortlist]:
    plane = pyramid.plane
    edges = lines.nearly_horizontal(plane.half), lines.nearly_horizontal(cv2.transpose(plane.half))
    outline = lines.outline(edges)
    sweeps = round(np.interp(outline.sides, *SWEEPS, left=0))
    for number, level in enumerate(_levels(pyramid, outline)):
        pixels = level.whitened[0].size / PIXELS_PER_UNIT
        if not budget.afford(PER_LEVEL * pixels):
            continue
        found, again = tee(perspective.tilings(level.whitened, edges))
        for tiling in _distinct(found, _shape, MANY_VIEWS if sweeps else FEW_VIEWS):
            if budget.afford(PER_VIEW * pixels):
                yield level.view_through(tiling.to_level @ np.diag([*tiling.sides, 1]))
        for tiling in _distinct(again, _lean, sweeps) if sweeps and not number else ():
            if budget.afford(PER_SWEEP * pixels):
                yield _sweep(level.upright(tiling.to_level))


def _sweep(level: Level) -> Shortlist:
    """Every width and height of tile, in the middle, where an error in the lean does least harm."""
    level = level.middle(WINDOW)
    step = 2 * SLIP / max(level.whitened[0].shape)
    least, greatest = np.log(perspective.PERIODS)
    widths = np.arange(least, greatest, step)[:, None]
    stretches = step * np.arange(-(most := int(MOST_STRETCH / step)), most + 1)
    sizes = np.exp(np.stack(np.broadcast_arrays(widths, widths + stretches), 2).reshape(-1, 2))
    return Shortlist.sweep(level, sizes, step, SWEEPS[1][-1])


def _levels(pyramid: Pyramid, outline: lines.Outline) -> Iterator[Level]:
    yield _level(pyramid.plane, USUAL)
    yield pyramid.coloured(CLOSE)
    if outline.span < FAR:
        yield _level(pyramid.plane, 1)


def _level(plane: Plane, zoom: float) -> Level:
    luma = plane.luma
    if zoom < 1:
        larger = cv2.resize(luma, None, fx=2 * zoom, fy=2 * zoom, interpolation=cv2.INTER_CUBIC)
        luma = decimate(larger)
    chroma = [
        fit(cv2.resize(each, None, fx=2 * zoom, fy=2 * zoom), luma.shape) for each in plane.chroma
    ]
    return Level(plane, scaling(1 / zoom), [whiten(luma), *whiten_chroma(chroma, luma)])


def _lean(tiling: Tiling) -> Array:
    return np.asarray(tiling.lean * tiling.centre / SAME_LEAN)


def _shape(tiling: Tiling) -> Array:
    return np.concatenate([_lean(tiling), tiling.edges.ravel() / SAME_PIXELS])


def _distinct(
    tilings: Iterable[Tiling], place: Callable[[Tiling], Array], most: int
) -> Iterator[Tiling]:
    """The first `most` whose places lie at least 1 apart."""
    taken: list[Array] = []
    for tiling in tilings:
        here = place(tiling)
        if all(np.abs(here - other).max() >= 1 for other in taken):
            yield tiling
            taken.append(here)
            if len(taken) == most:
                return
