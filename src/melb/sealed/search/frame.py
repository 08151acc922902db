"""A picture resampled into the mark's own coordinates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, fit, halve, rescale
from melb.imaging.geometry import Transform, corners, moved, scaling, shifting, tangent, warp
from melb.sealed.format import constants as fmt
from melb.sealed.kinds import PerCell, Spectrum
from melb.sealed.signal import cells, tiles
from melb.sealed.signal.plane import Plane
from melb.sealed.signal.whitening import (
    CLEAN_FLOOR,
    WORN_FLOOR,
    decimate,
    unexplained,
    whiten,
    whiten_chroma,
)

PATCH = 16
"""The side, in luma samples, of the patches in which the beacon's fit is measured."""
FOLDS_FROM, SHARP = 1.3, 1.1
"""Plane pixels per pixel of a bent frame: from which fine detail would fold, and what suits it."""


@dataclass(frozen=True)
class Frame:
    """The upright box round everything in view. Its corner lies on a corner of a cell."""

    plane: Plane
    to_plane: Transform
    """From the frame's coordinates to the plane's."""
    origin: tuple[int, int]
    """The mark's x and y at the frame's corner, up to whole tiles."""
    shape: tuple[int, int]
    bulge: float = 0.0
    """A lens: after `to_plane`, the plane's corners move outwards by this share."""

    @classmethod
    def around(cls, plane: Plane, mark_to_plane: Transform, bulge: float = 0.0) -> Self:
        seen = moved(np.linalg.inv(mark_to_plane), corners(plane.shape))
        low = np.floor((seen.min(1) + 1) / fmt.CELL).astype(int) * fmt.CELL
        columns, rows = np.rint(seen.max(1) - low).astype(int).tolist()
        left, top = low.tolist()
        origin = left % fmt.TILE, top % fmt.TILE
        to_plane = mark_to_plane @ shifting(left, top)
        return cls(plane, to_plane / to_plane[2, 2], origin, (rows, columns), bulge)

    @property
    def bent(self) -> bool:
        """Whether it has perspective, or a lens."""
        return bool(self.bulge or self.to_plane[2, :2].any())

    @property
    def scale(self) -> float:
        """Pixels of the plane per pixel of the frame, in the middle."""
        middle = tangent(self.to_plane, self.shape[1] / 2, self.shape[0] / 2)
        return float(np.sqrt(abs(np.linalg.det(middle))))

    def places(self, step: int, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """For squares of `step` pixels: the x and y in the plane of each centre."""
        x, y = ((np.arange(count, dtype=np.float32) + 0.5) * step for count in shape[::-1])
        across, down, distance = (
            a * x + (b * y + c)[:, None] for a, b, c in self.to_plane.astype(np.float32)
        )
        if not self.bent:
            return across, down
        middle_y, middle_x = (side / 2 for side in self.plane.shape)
        across, down = across / distance - middle_x, down / distance - middle_y
        growth = 1 + (across**2 + down**2) * (self.bulge / (middle_x**2 + middle_y**2))
        return across * growth + middle_x, down * growth + middle_y

    def sample(self, image: Array, reduced: int = 1, flags: int = cv2.INTER_LINEAR) -> Array:
        """An image that covers the plane at 1 / `reduced` of its size, as it covers the frame."""
        shape = -(-self.shape[0] // reduced), -(-self.shape[1] // reduced)
        if self.bent:
            zoom = 1 / self.scale if self.scale > FOLDS_FROM else 1.0
            x, y = (each * (zoom / reduced) - 0.5 for each in self.places(reduced, shape))
            return cv2.remap(rescale(image, zoom, zoom), x, y, flags, None, cv2.BORDER_REFLECT)
        to_image = scaling(1 / reduced) @ self.to_plane @ scaling(reduced)
        return warp(image, to_image, shape, flags, cv2.BORDER_REFLECT)

    def depth(self, step: int, shape: tuple[int, ...]) -> Array:
        """For squares of `step` pixels: how far inside the picture each centre lies."""
        middle = tangent(self.to_plane, self.shape[1] / 2, self.shape[0] / 2)
        across, down = (
            np.minimum(place, side - place) / np.hypot(*row[:2])
            for place, side, row in zip(
                self.places(step, shape), self.plane.shape[::-1], middle, strict=False
            )
        )
        return np.asarray(np.minimum(across, down), np.float32)

    def sharpened(self) -> Self:
        """On a plane dense enough for the mark, as far as the picture has the pixels."""
        if self.scale > 1:
            return self
        density = SHARP * self.plane.density / self.scale
        plane = self.plane.at_density(density)
        to_denser = np.linalg.inv(plane.to_picture) @ self.plane.to_picture
        return replace(self, plane=plane, to_plane=to_denser @ self.to_plane)

    @cached_property
    def luma(self) -> Channel:
        return self.sample(self.plane.luma, 1, cv2.INTER_CUBIC)

    @cached_property
    def whitened(self) -> Channel:
        """Luma, at the beacon's sampling."""
        return self._in_view(whiten(decimate(self.luma)), 2)

    @cached_property
    def whitened_chroma(self) -> list[Channel]:
        chroma = [self.sample(channel, 2) for channel in self.plane.chroma]
        return [self._in_view(each, 4) for each in whiten_chroma(chroma, halve(self.luma))]

    @cached_property
    def whitened_closely(self) -> Channel:
        """Luma without what chroma predicts, and trusting calm areas: best if uncompressed."""
        chroma = (fit(self.sample(each, 2), self.whitened.shape) for each in self.plane.chroma)
        return self._in_view(whiten(unexplained(decimate(self.luma), *chroma), CLEAN_FLOOR), 2)

    @cached_property
    def whitened_warily(self) -> Channel:
        """Luma, distrusting calm areas: best if a codec has flattened them."""
        return self._in_view(whiten(decimate(self.luma), WORN_FLOOR), 2)

    def spectra(
        self, weights: Array | None = None, *, colour: bool = True, luma: Channel | None = None
    ) -> list[Spectrum]:
        """The carriers of each channel. `weights` has a value per patch; `luma` is whitened."""
        spectra = []
        luma = self.whitened if luma is None else luma
        for channel, whitened in enumerate([luma, *(self.whitened_chroma if colour else [])]):
            if weights is not None:
                whitened = whitened * cv2.resize(weights, whitened.shape[::-1])
            spectrum = tiles.spectrum_of(whitened, channel)
            spectra.append(tiles.shifted(spectrum, channel, -self.origin[0], -self.origin[1]))
        return spectra

    def _whitened(self, channel: int) -> Channel:
        return self.whitened_chroma[channel - 1] if channel else self.whitened

    def _product(self, spectrum: Spectrum, channel: int = 0) -> Array:
        there, seen = tiles.shifted(spectrum, channel, *self.origin), self._whitened(channel)
        return seen * tiles.repeat(tiles.draw(there, channel, tiles.SAMPLED[channel]), seen.shape)

    def agreement(self, spectrum: Spectrum) -> Array:
        """Per patch, the correlation of the picture with the luma tile of this spectrum."""
        product = self._product(spectrum)
        rows, columns = (max(1, round(side / PATCH)) for side in product.shape)
        return cv2.resize(product, (columns, rows), interpolation=cv2.INTER_AREA)

    def presence(self, spectrum: Spectrum, cell: int, channel: int = 0) -> PerCell:
        """Per cell, that correlation in units of its chance spread. Independent between cells."""
        both = self._product(spectrum, channel), self._whitened(channel) ** 2
        side = cell * tiles.SAMPLED[channel] // fmt.TILE
        agreement, power = (cells.means(each, side) for each in both)
        # The carriers fill about half of the spectrum, so half of the samples are free.
        z = agreement / np.sqrt(cv2.blur(power, (3, 3)) + 1e-4) * (side / np.sqrt(2))
        return fit(z.astype(np.float32), cells.count(self.shape, cell))

    def snapped(self, tolerance: float) -> Self:
        """The frame on whole pixels, as after a mere crop or quarter turn, if this nearly is."""
        turn = np.rint(self.to_plane)
        close = np.abs((turn - self.to_plane) @ corners(self.shape)).max() < tolerance
        return replace(self, to_plane=turn) if close and not self.bent else self

    def _in_view(self, values: Array, step: int) -> Array:
        if abs(self.to_plane[0, 0] * self.to_plane[0, 1]) < 0.002 and not self.bent:
            return values
        return np.asarray(values * (self.depth(step, values.shape) > 0))
