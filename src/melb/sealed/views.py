"""Guesses at how the beacon's tiles lie in a picture.

They are made without the key, so that they can be counted, and shared between keys.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from melb.arrays import Array
from melb.sealed import beacon, lattice
from melb.sealed import format as fmt
from melb.sealed.frame import Frame
from melb.sealed.plane import Plane, corners, rescale, scaling, shifting, warp
from melb.sealed.whiten import CHROMA_FLOOR, whiten

LEVELS = (-2, -1, -3, 0, -4, -5, 1)
"""Sizes searched, as powers of sqrt(2) times the plane's, likeliest first. Together they cover
tiles of 0.3 to 3.4 times their size in an unchanged picture."""
CHROMA_LEVELS = (-2, -3, -4, -5)
"""Searched again with colour, which outlasts luma in a small crop of a busy picture."""
GLANCE, SMALL_GLANCE = ((-2, -3, -1, -4), 200), ((-2, -1, 0, -3), 320)
"""A glance looks only at these levels, in a middle square of this side. A picture that does not
fill the plane gets the second kind, as it may have been shrunk until the mark is faint."""
SMALLEST_LEVEL = 80
"""Pixels on the long side, below which a level cannot hold a tile and its repeat."""

MOST_VIEWS = 1 + (len(LEVELS) + len(CHROMA_LEVELS)) * lattice.MOST_BASES


@dataclass(frozen=True)
class View:
    plane: Plane
    to_plane: Array
    """3 x 3: from upright tiles, of unknown shift and quarter turn, to the plane."""
    pilots: list[Array]
    """See `beacon.pilots_seen`."""
    frame: Frame | None = None
    """The frame that gave the view, if there is one to use again."""


@dataclass(frozen=True)
class _Level:
    plane: Plane
    to_plane: Array
    whitened: list[Array]
    """Luma, then any chroma at half its size."""

    def views(self, likeness: Array) -> Iterator[View]:
        for basis in lattice.find_bases(likeness):
            to_level = np.eye(3)
            to_level[:2, :2] = basis / beacon.SAMPLED[0]
            seen = (np.linalg.inv(to_level) @ corners(self.whitened[0].shape))[:2]
            to_level = to_level @ shifting(*seen.min(1))
            spectra = []
            for channel, whitened in enumerate(self.whitened):
                zoom = beacon.SAMPLED[channel] / beacon.SAMPLED[0]
                columns, rows = np.ceil(np.ptp(seen, axis=1) * zoom).astype(int).tolist()
                matrix = scaling(zoom) @ to_level @ scaling(1 / zoom)
                upright = warp(whitened, matrix, (rows, columns), cv2.INTER_CUBIC, 0)
                spectra.append(beacon.spectrum_of(upright, channel))
            to_plane = self.to_plane @ to_level @ scaling(beacon.SAMPLED[0] / fmt.TILE)
            yield View(self.plane, to_plane, beacon.pilots_seen(spectra))


def propose(plane: Plane, glance: bool) -> Iterator[View]:
    """The unchanged geometry first. At most MOST_VIEWS."""
    unchanged = Frame(plane, np.eye(3), (0, 0), plane.shape)
    yield View(plane, np.eye(3), beacon.pilots_seen(unchanged.spectra()), unchanged)
    searched = []
    glanced, side = GLANCE if plane.luma.size > 0.99 * fmt.PLANE_AREA else SMALL_GLANCE
    for power in glanced if glance else LEVELS:
        zoom = 2 ** (power / 2)
        if max(plane.shape) * zoom < SMALLEST_LEVEL or min(plane.shape) * zoom < SMALLEST_LEVEL / 4:
            continue
        if glance:
            level = _middle(plane, zoom, round(side / zoom))
        elif power == -2:
            level = _Level(plane, scaling(2), [unchanged.whitened])
        else:
            level = _whole(plane, zoom)
        likeness = lattice.autocorrelation(level.whitened[0])
        yield from level.views(likeness)
        if not glance and power in CHROMA_LEVELS and plane.chroma:
            searched.append((zoom, level, likeness))
    for zoom, level, likeness in searched:
        chroma = [whiten(rescale(channel, zoom, zoom), CHROMA_FLOOR) for channel in plane.chroma]
        likeness = likeness + sum(lattice.autocorrelation(channel, 2) for channel in chroma)
        yield from _Level(plane, level.to_plane, [*level.whitened, *chroma]).views(likeness)


def _whole(plane: Plane, zoom: float) -> _Level:
    if zoom <= 1:
        return _Level(plane, scaling(1 / zoom), [whiten(rescale(plane.luma, zoom, zoom))])
    denser = Plane(plane.colour, zoom, plane.alpha)
    zoom *= plane.shape[0] / denser.shape[0]
    luma = cv2.resize(denser.luma, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
    return _Level(denser, scaling(1 / zoom), [whiten(luma)])


def _middle(plane: Plane, zoom: float, side: int) -> _Level:
    top, left = (max(0, each - side) // 2 for each in plane.shape)
    luma = rescale(plane.luma[top : top + side, left : left + side], zoom, zoom)
    return _Level(plane, shifting(left, top) @ scaling(1 / zoom), [whiten(luma)])
