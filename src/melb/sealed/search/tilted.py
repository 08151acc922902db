"""Guesses at how the tiles lie in a picture that is seen in perspective, as in a photo of it.

Like those of `flat`, they are made without the key. Most of the work is spent only where the
picture has a slanted outline against an even surround.
"""

from collections.abc import Iterator
from itertools import islice

import cv2
import numpy as np

from melb.imaging.filters import fit
from melb.imaging.geometry import scaling
from melb.sealed.search import drift, lines, perspective
from melb.sealed.search.budget import PIXELS_PER_UNIT, Budget
from melb.sealed.search.pilots import TURNS
from melb.sealed.search.pyramid import Pyramid
from melb.sealed.search.shortlist import Shortlist
from melb.sealed.search.views import Level
from melb.sealed.signal.plane import Plane
from melb.sealed.signal.whitening import decimate, whiten, whiten_chroma

USUAL, CLOSE = 0.578, -3
"""The zoom of the plane that suits a picture whose side is 70 to 125% of the frame's; and the
pyramid's level for one of up to 200%. The plane itself suits one down to 40%."""
FAR, SURELY_FAR = 0.75, 0.65
"""That is searched only within an outline that spans less of the frame than the one share, and
comes first below the other."""
SIDES, LEANS, AT_OTHER_SIZES = (0, 1, 3), (3, 12, 28), (1, 2, 6)
"""For an outline of so many sides: the leans tried at the likeliest size, and at each other."""
TILES, TURNED = 300, 12
"""The tiles tried under each lean; and how many of them in every quarter turn and mirror too."""
MOST_VIEWS = (LEANS[-1] + 2 * AT_OTHER_SIZES[-1]) * (TILES + (len(TURNS) - 1) * TURNED)
WINDOW = 328
"""The side of the square in the middle that is tested. There an error does least harm."""
DOUBT = 4
"""Of the likeliest lean, and growing with the rank: a fluke in perspective is dear to read."""
PER_LEVEL, PER_LEAN = 4.0, 150
"""The work of ranking a level's leans, against searching as many pixels flat; and of trying one."""


def propose(pyramid: Pyramid, budget: Budget) -> Iterator[Shortlist]:
    plane = pyramid.plane
    if min(plane.shape) < drift.SHORTEST:
        return
    edges = lines.nearly_horizontal(plane.half), lines.nearly_horizontal(cv2.transpose(plane.half))
    outline = lines.outline(edges)
    for number, level in enumerate(_levels(pyramid, outline)):
        if budget.afford(PER_LEVEL * level.whitened[0].size / PIXELS_PER_UNIT):
            count = round(np.interp(outline.sides, SIDES, AT_OTHER_SIZES if number else LEANS))
            for rank, lean in enumerate(islice(perspective.leans(level.whitened, edges), count), 1):
                if budget.afford(PER_LEAN):
                    yield _shortlist(level, lean, rank)


def _shortlist(level: Level, lean: perspective.Lean, rank: int) -> Shortlist:
    upright = lean.bases(TILES)
    bases = np.concatenate([upright, *(upright[:TURNED] @ turn for turn in TURNS[1:])])
    window = level.upright(lean.to_level, WINDOW)
    return Shortlist(window, bases, lambda number: [bases[number]], MOST_VIEWS, doubt=DOUBT * rank)


def _levels(pyramid: Pyramid, outline: lines.Outline) -> Iterator[Level]:
    if outline.span < SURELY_FAR:
        yield _level(pyramid.plane, 1)
    yield _level(pyramid.plane, USUAL)
    yield pyramid.coloured(CLOSE)
    if SURELY_FAR <= outline.span < FAR:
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
