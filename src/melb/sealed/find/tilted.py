"""Guesses at how the tiles lie in a picture that is seen in perspective, as in a photo of it.

Like those of `proposals`, they are made without the key.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import tee

import cv2
import numpy as np

from melb.arrays import Array
from melb.imaging.filters import fit
from melb.imaging.geometry import scaling
from melb.sealed.find import lines, perspective
from melb.sealed.find.perspective import Tiling
from melb.sealed.find.sweep import Sizes, Sweep
from melb.sealed.find.views import Level, View
from melb.sealed.plane import Plane
from melb.sealed.whitening import decimate, whiten, whiten_chroma

USUAL, CLOSE, FAR = 0.578, 0.33, 1.0
"""Sizes searched, as multiples of the plane's. They suit a picture whose side is 70 to 125% of the
frame's, up to 220%, and down to 40%. The last is costly, and is searched only within an outline."""
FEW_VIEWS, MANY_VIEWS = 3, 11
"""For each size: as a rule, and within an outline."""
OUTLINE, SLANTED = 2.5, 0.008
"""An outline has this much in full lines, on both axes, and one this many radians off them."""
SWEEPS, SLIP, MOST_STRETCH, WORTH_A_VIEW = 14, 1.3, 0.11, 5.5
"""Within an outline, the key is tried at every width and height of tile under this many leans.
The others are as in `sweep`; the stretch is a logarithm."""
FEW_SWEEPS, AT_THE_RIM = 6, 0.8
"""Fewer, unless a line on each axis lies this far out: a room's lines make an outline too."""
SAME_PIXELS, SAME_LEAN = 1.2, 1.5 * 2 * perspective.MOST_LEAN / (perspective.LEANS - 1)
"""Differences in a tile's edges, and in lean, that aligning makes good."""

MOST_VIEWS = 3 * MANY_VIEWS
SWEPT = Sizes(perspective.PERIODS, SLIP, MOST_STRETCH, WORTH_A_VIEW, SWEEPS)


def propose(plane: Plane, *, thorough: bool = True) -> Iterator[View | Sweep]:
    """At most MOST_VIEWS, and at most SWEEPS sweeps. Unless thorough, only for a strong mark."""
    edges = lines.nearly_horizontal(plane.half), lines.nearly_horizontal(cv2.transpose(plane.half))
    every = edges[0] + edges[1]
    outlined = (
        thorough
        and all(edges)
        and sum(line.weight for line in every) >= OUTLINE
        and any(abs(line.angle) > SLANTED for line in every)
    )
    cornered = all(any(abs(line.y) > AT_THE_RIM for line in axis) for axis in edges)
    for zoom in (USUAL, CLOSE, FAR)[: 2 + outlined]:
        level = _level(plane, zoom)
        found, again = tee(perspective.tilings(level.whitened, edges))
        for tiling in _distinct(found, _shape, MANY_VIEWS if outlined else FEW_VIEWS):
            yield level.view_through(tiling.to_level @ np.diag([*tiling.sides, 1]))
        if zoom == USUAL and outlined:
            leans = _distinct(again, _lean, SWEEPS if cornered else FEW_SWEEPS)
            yield from (Sweep([level.upright(each.to_level)], SWEPT) for each in leans)


def _level(plane: Plane, zoom: float) -> Level:
    luma = plane.luma
    if zoom < 1:
        luma = luma if zoom > 0.5 else decimate(luma)
        factor = 2 * zoom if zoom > 0.5 else 4 * zoom
        luma = decimate(cv2.resize(luma, None, fx=factor, fy=factor, interpolation=cv2.INTER_CUBIC))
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
