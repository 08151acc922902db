"""A view is one guess at how the tiles lie in a picture, and the pilots that it shows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel
from melb.imaging.geometry import Transform, corners, moved, scaling, shifting, warp
from melb.keys import Key
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.search.frame import Frame
from melb.sealed.search.pilots import pilots_seen, tamed
from melb.sealed.search.transform import Transformed
from melb.sealed.signal import tiles
from melb.sealed.signal.plane import Plane


@dataclass(frozen=True)
class View:
    plane: Plane
    to_plane: Transform
    """From upright tiles, of unknown shift and quarter turn, to the plane."""
    pilots: list[Array]
    """See `pilots_seen`."""
    frame: Frame | None = None
    """For a guess that nothing was cropped: the frame that gave the view."""
    picked_from: int = 1
    """The frames among which a key picked that one."""

    @classmethod
    def of(cls, frame: Frame, *, colour: bool) -> "View":
        return cls(frame.plane, frame.to_plane, pilots_seen(frame.spectra(colour=colour)), frame)


class Choice(Protocol):
    """Many guesses, of which a key picks the few that become views."""

    @property
    def among(self) -> int:
        """The views that all choices of its kind in one stage could give."""

    def views(self, key: Key) -> list[View]: ...


@dataclass(frozen=True)
class Level:
    """The picture at one of the sizes at which it is searched."""

    plane: Plane
    to_plane: Transform
    whitened: list[Channel]
    """Luma, then any chroma at half its size."""
    grey: "Level | None" = None
    """The same without chroma, if its work can be used again."""

    @cached_property
    def transformed(self) -> list[Transformed]:
        luma = self.grey.transformed if self.grey else [Transformed(self.whitened[0])]
        return [*luma, *(Transformed(each, 2) for each in self.whitened[1:])]

    def pilots(self, bases: Array) -> list[Array]:
        """For each channel, bases x pilots: much as their views would show them, unturned."""
        per_pixel, seen = np.linalg.inv(bases).astype(np.float32), []
        for channel, each in enumerate(self.transformed):
            carriers = beacon.carriers(channel)[beacon.pilots(channel)].T.astype(np.float32)
            across, down = (per_pixel[..., axis] @ carriers for axis in (0, 1))
            seen.append(each.at(across, down))
            if channel:
                x, y = (2 * np.pi * (self.transformed[0].origin - each.origin)).tolist()
                angles = across * x + down * y
                seen[-1] *= np.cos(angles) + np.complex64(1j) * np.sin(angles)
        return tamed(seen)

    def view(self, basis: Array) -> View:
        """`basis` has the tile's two edges as its columns, in pixels of the level."""
        from_tiles = np.eye(3)
        from_tiles[:2, :2] = basis
        upright = self.upright(from_tiles @ scaling(1 / tiles.SAMPLED[0]))
        spectra = [
            tiles.spectrum_of(each, channel) for channel, each in enumerate(upright.whitened)
        ]
        to_plane = upright.to_plane @ scaling(tiles.SAMPLED[0] / fmt.TILE)
        return View(self.plane, to_plane, pilots_seen(spectra))

    def middle(self, side: int) -> "Level":
        """The square of this even side in the middle."""
        top, left = (max(0, each - side) // 4 * 2 for each in self.whitened[0].shape)
        parts = [
            each[top // by :, left // by :][: side // by, : side // by]
            for each, by in zip(self.whitened, (1, 2, 2), strict=False)
        ]
        return Level(self.plane, self.to_plane @ shifting(left, top), parts)

    def upright(self, to_level: Transform, most: float = np.inf) -> "Level":
        """The level in the coordinates from which `to_level` leads, up to a shift.

        A side that would be longer than `most` is cut to that, at both ends.
        """
        seen = moved(np.linalg.inv(to_level), corners(self.whitened[0].shape))
        size = np.minimum(np.ptp(seen, axis=1), most)
        to_level, channels = to_level @ shifting(*(seen.min(1) + seen.max(1) - size) / 2), []
        for channel, whitened in enumerate(self.whitened):
            zoom = tiles.SAMPLED[channel] / tiles.SAMPLED[0]
            columns, rows = np.ceil(size * zoom).astype(int).tolist()
            matrix = scaling(zoom) @ to_level @ scaling(1 / zoom)
            channels.append(warp(whitened, matrix, (rows, columns), cv2.INTER_CUBIC, 0))
        return Level(self.plane, self.to_plane @ to_level, channels)
