"""Guesses at how the beacon's tiles lie in a picture.

They are made without the key, so that they can be counted, and shared between keys.
"""

from collections.abc import Generator, Iterator
from enum import Enum, auto

import cv2
import numpy as np

from melb.imaging.filters import Channel
from melb.imaging.geometry import scaling, shifting
from melb.sealed.find import lattice
from melb.sealed.find.frame import Frame
from melb.sealed.find.pilots import pilots_seen
from melb.sealed.find.sweep import Sizes, Sweep
from melb.sealed.find.views import Level, View
from melb.sealed.format import constants as fmt
from melb.sealed.plane import Plane
from melb.sealed.whitening import decimate, whiten, whiten_chroma

LEVELS = (-2, -1, -3, 0, -4, -5, 1)
"""Sizes searched, as powers of sqrt(2) times the plane's, likeliest first. Together they cover
tiles of 0.3 to 3.4 times their size in an unchanged picture."""
CHROMA_LEVELS = (-2, -3, -4, -5)
"""Searched again with colour, which outlasts luma in a small crop of a busy picture."""
GLANCE_LEVELS, GLANCE_SIDE, GLANCE_Z = (-2, -3, -1, -4), 200, 4.3
"""A glance looks quickly at a middle square of this side in these levels: for any turn in the
first, and by a sweep in all."""
FAINT_Z, CLEAR_Z = 4.1, 4.8
"""Peaks worth following up: as a rule, and in the largest levels, where that is costly."""
SMALLEST_LEVEL = 80
"""Pixels on the long side, below which a level cannot hold a tile and its repeat."""

THUMBNAIL, LARGE = (0.25, 0.98), 16
"""A picture whose side is this share of a full plane's may once have been so many times larger."""

LARGEST_QUICK = 0.75 * fmt.PLANE_AREA
"""Pixels of a level. Larger ones cost most, and serve only a picture that is a small part."""

UNCROPPED_VIEWS = 3
"""Those with a frame: unchanged, in luma and then in colour, and merely reduced."""
MOST_VIEWS = UNCROPPED_VIEWS + (len(LEVELS) + len(CHROMA_LEVELS)) * lattice.MOST_BASES
SWEPT = Sizes(lattice.PERIODS, slip=1.0, most_stretch=0, worth_a_view=4.9, levels=len(LEVELS))


class Effort(Enum):
    GLANCE = auto()
    """For the writer, which looks for an old mark and for its own."""
    QUICK = auto()
    FULL = auto()


def propose(plane: Plane, effort: Effort) -> Iterator[View | Sweep]:
    """The unchanged geometry first. At most MOST_VIEWS, and then a sweep."""
    unchanged = Frame(plane, np.eye(3), (0, 0), plane.shape)
    yield View(plane, np.eye(3), pilots_seen(unchanged.spectra(colour=False)), unchanged)
    if reduced := _merely_reduced(plane):
        yield View(plane, reduced.to_plane, pilots_seen(reduced.spectra(colour=False)), reduced)
    powers: tuple[int, ...] = LEVELS
    if effort == Effort.QUICK:
        powers = tuple(each for each in LEVELS if plane.luma.size * 2**each <= LARGEST_QUICK)
    elif effort == Effort.GLANCE and plane.luma.size > 0.99 * fmt.PLANE_AREA:
        yield from _glance(unchanged)
        return
    elif effort == Effort.GLANCE:
        # It may have been cropped or shrunk until the mark is faint, but its levels are small.
        largest = 0 if plane.luma.size < fmt.PLANE_AREA / 2 else -1
        powers = tuple(each for each in LEVELS if each <= largest)
    levels = yield from _search(unchanged, powers)
    largest_swept = LARGEST_QUICK / (2 if effort == Effort.QUICK else 1)
    yield Sweep([each for each in levels if each.whitened[0].size <= largest_swept], SWEPT)


def _merely_reduced(plane: Plane) -> Frame | None:
    """As for a thumbnail: every picture of this shape had the same plane, if it was large."""
    rows, columns = fmt.plane_shape(*(side * LARGE for side in plane.colour.shape[:2]))
    if not THUMBNAIL[0] < plane.shape[0] / rows < THUMBNAIL[1]:
        return None
    to_plane = np.diag([plane.shape[1] / columns, plane.shape[0] / rows, 1])
    return Frame(plane, to_plane, (0, 0), (rows, columns))


def _search(unchanged: Frame, powers: tuple[int, ...]) -> Generator[View, None, list[Level]]:
    """Returns the levels that it searched, with colour where they have it."""
    plane, search, searched = unchanged.plane, lattice.THOROUGH, []
    levels = {}
    for power in _large_enough(plane, powers):
        if power == -2:
            level = Level(plane, scaling(2), [unchanged.whitened])
        elif power > 0:
            level = _denser(plane, power)
        else:
            level = Level(plane, scaling(2 ** (-power / 2)), [whiten(_smaller(plane.luma, power))])
        likeness = search.autocorrelation(level.whitened[0])
        yield from map(level.view, search.bases(likeness, FAINT_Z if power < 0 else CLEAR_Z))
        if power in CHROMA_LEVELS and plane.chroma:
            searched.append((power, level, likeness))
        levels[power] = level
    if searched:
        yield View(plane, np.eye(3), pilots_seen(unchanged.spectra()), unchanged)
    for power, level, likeness in searched:
        chroma = unchanged.whitened_chroma
        if power != -2:
            *colours, guide = (_smaller(each, power + 2) for each in (*plane.chroma, plane.half))
            chroma = whiten_chroma(colours, guide)
        for channel in chroma:
            likeness += search.autocorrelation(channel, 2)
        coloured = Level(plane, level.to_plane, [*level.whitened, *chroma])
        yield from map(coloured.view, search.bases(likeness, FAINT_Z))
        levels[power] = coloured
    return list(levels.values())


def _glance(unchanged: Frame) -> Iterator[View | Sweep]:
    plane, search, levels = unchanged.plane, lattice.QUICK, []
    for power in _large_enough(plane, GLANCE_LEVELS):
        step = 2 ** (-power / 2)
        if power == -2:
            whitened, top, left = _middle(unchanged.whitened, GLANCE_SIDE)
            level = Level(plane, scaling(step) @ shifting(left, top), [whitened])
            yield from map(level.view, search.bases(search.autocorrelation(whitened), GLANCE_Z))
        else:
            luma, top, left = _middle(plane.luma, int(GLANCE_SIDE * step))
            level = Level(
                plane, shifting(left, top) @ scaling(step), [whiten(_smaller(luma, power))]
            )
        levels.append(level)
    yield Sweep(levels, SWEPT)


def _middle(channel: Channel, side: int) -> tuple[Channel, int, int]:
    top, left = (max(0, each - side) // 2 for each in channel.shape)
    return channel[top : top + side, left : left + side], top, left


def _large_enough(plane: Plane, powers: tuple[int, ...]) -> list[int]:
    side = min(max(plane.shape), 4 * min(plane.shape))
    return [power for power in powers if side * 2 ** (power / 2) >= SMALLEST_LEVEL]


def _smaller(channel: Channel, power: int) -> Channel:
    for _ in range(-power // 2):
        channel = decimate(channel)
    return cv2.resize(channel, None, fx=0.5**0.5, fy=0.5**0.5) if power % 2 else channel


def _denser(plane: Plane, power: int) -> Level:
    denser = Plane(plane.colour, 2 ** (power / 2), plane.alpha)
    zoom, luma = 2 ** (power / 2) * plane.shape[0] / denser.shape[0], denser.luma
    if zoom < 1.01:
        return Level(denser, np.eye(3), [whiten(luma)])
    luma = cv2.resize(luma, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
    return Level(denser, scaling(1 / zoom), [whiten(luma)])
