"""Guesses for a picture that was merely made smaller, such as a thumbnail.

Its tiles begin at its corner, so only the size of the original's plane is unknown. With no shift
to search for, chance gives little, and a far weaker mark can be read.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.geometry import scaling
from melb.keys import Key
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.search.frame import Frame
from melb.sealed.search.pilots import unmoved_z
from melb.sealed.search.views import Level, View
from melb.sealed.signal import tiles
from melb.sealed.signal.plane import Plane

THUMBNAIL, ONCE_LARGER = (0.25, 0.98), 16
"""A picture whose side is this share of a full plane's may once have been so many times larger."""
SMALLEST = 0.7
"""The least side of an original that is tried, as a share of a full plane's. One that was smaller
has been reduced less, and shows its tiles."""
ROUNDINGS = (-1 / 3, 0, 1 / 3)
"""Pixels that the short side may have lost in the reduction."""
WORTH_A_VIEW = 4.4
"""The z that the best size must have. Chance gives it to any one size under once in 10,000."""


def from_full_plane(plane: Plane) -> Frame | None:
    """Every picture of this shape had about the same plane, if it was large."""
    shape = fmt.plane_shape(*(side * ONCE_LARGER for side in plane.colour.shape[:2]))
    return _frame(plane, shape) if THUMBNAIL[0] < plane.shape[0] / shape[0] < THUMBNAIL[1] else None


@dataclass(frozen=True)
class Sizes:
    """Every plane that the original may have had. A key's pilots pick one."""

    full: Frame
    lists: int
    """Those in its stage, which have equal shares of the chance."""

    @property
    def among(self) -> int:
        return self.lists * len(self._shapes)

    def views(self, key: Key) -> list[View]:
        z = unmoved_z([self._seen], key)
        rows, columns = self._shapes[z.argmax()].tolist()
        if z.max() < WORTH_A_VIEW or (rows, columns) == self.full.shape:
            return []
        view = View.of(_frame(self.full.plane, (rows, columns)), colour=False)
        return [replace(view, picked_from=len(z))]

    @cached_property
    def _shapes(self) -> Array:
        """n x 2: rows and columns."""
        own, most = np.array(self.full.plane.shape), max(self.full.shape)
        longs = np.arange(max(round(SMALLEST * most), own.max()), most + 2)
        ratios = (own + np.outer(ROUNDINGS, np.arange(2) == own.argmin())) / own.max()
        shapes = np.rint(longs[:, None, None] * ratios).astype(int).reshape(-1, 2)
        return np.asarray(shapes[np.r_[True, np.diff(shapes, axis=0).any(1)]])

    @cached_property
    def _seen(self) -> Array:
        """Shapes x luma pilots, with their phases as from the corner."""
        full = self.full
        level = Level(full.plane, full.to_plane @ scaling(2), [full.whitened])
        sides = tiles.SAMPLED[0] * (full.shape / self._shapes)[:, ::-1]
        turns = level.transformed[0].origin / sides @ beacon.carriers(0)[beacon.pilots(0)].T
        angles = (turns * -2 * np.pi).astype(np.float32)
        (seen,) = level.pilots(sides[:, None] * np.eye(2))
        return np.asarray(seen * (np.cos(angles) + np.complex64(1j) * np.sin(angles)))


def _frame(plane: Plane, shape: tuple[int, int]) -> Frame:
    to_plane = np.diag([plane.shape[1] / shape[1], plane.shape[0] / shape[0], 1])
    return Frame(plane, to_plane, (0, 0), shape)
