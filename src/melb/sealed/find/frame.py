"""A picture resampled into the mark's own coordinates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from melb.arrays import Array
from melb.sealed import cells, tiles
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.kinds import Channel, PerCell, Spectrum, Transform
from melb.sealed.plane import Plane, corners, fit, halve, scaling, shifting, warp
from melb.sealed.whitening import CLEAN_FLOOR, decimate, unexplained, whiten, whiten_chroma

PATCH = 16
"""The side, in luma samples, of the patches in which the beacon's fit is measured."""


@dataclass(frozen=True)
class Frame:
    """The upright box round everything in view. Its corner lies on a corner of a cell."""

    plane: Plane
    to_plane: Transform
    """From the frame's coordinates to the plane's."""
    origin: tuple[int, int]
    """The mark's x and y at the frame's corner, up to whole tiles."""
    shape: tuple[int, int]

    @classmethod
    def around(cls, plane: Plane, mark_to_plane: Transform) -> Self:
        seen = (np.linalg.inv(mark_to_plane) @ corners(plane.shape))[:2]
        low = np.floor((seen.min(1) + 1) / fmt.CELL).astype(int) * fmt.CELL
        columns, rows = np.rint(seen.max(1) - low).astype(int).tolist()
        left, top = low.tolist()
        origin = left % fmt.TILE, top % fmt.TILE
        return cls(plane, mark_to_plane @ shifting(left, top), origin, (rows, columns))

    def sample(self, image: Array, reduced: int = 1, flags: int = cv2.INTER_LINEAR) -> Array:
        """An image that covers the plane at 1 / `reduced` of its size, as it covers the frame."""
        shape = -(-self.shape[0] // reduced), -(-self.shape[1] // reduced)
        to_image = scaling(1 / reduced) @ self.to_plane @ scaling(reduced)
        return warp(image, to_image, shape, flags, cv2.BORDER_REFLECT)

    def depth(self, step: int, shape: tuple[int, ...]) -> Array:
        """For squares of `step` pixels: how far inside the picture each centre lies."""
        x, y = ((np.arange(count, dtype=np.float32) + 0.5) * step for count in shape[::-1])
        depths = []
        for (across, down, shift), side in zip(self.to_plane, self.plane.shape[::-1], strict=False):
            place = across * x + (down * y + shift)[:, None]
            depths.append(np.minimum(place, side - place) / np.hypot(across, down))
        return np.asarray(np.minimum(*depths), np.float32)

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

    def spectra(
        self, weights: Array | None = None, *, colour: bool = True, closely: bool = False
    ) -> list[Spectrum]:
        """The carriers of each channel. `weights` has a value per patch."""
        spectra = []
        luma = self.whitened_closely if closely else self.whitened
        for channel, whitened in enumerate([luma, *(self.whitened_chroma if colour else [])]):
            if weights is not None:
                whitened = whitened * cv2.resize(weights, whitened.shape[::-1])
            spectrum = tiles.spectrum_of(whitened, channel)
            spectra.append(tiles.shifted(spectrum, channel, -self.origin[0], -self.origin[1]))
        return spectra

    def _product(self, spectrum: Spectrum) -> Array:
        tile = tiles.draw(tiles.shifted(spectrum, 0, *self.origin), 0, tiles.SAMPLED[0])
        return self.whitened * tiles.repeat(tile, self.whitened.shape)

    def agreement(self, spectrum: Spectrum) -> Array:
        """Per patch, the correlation of the picture with the luma tile of this spectrum."""
        product = self._product(spectrum)
        rows, columns = (max(1, round(side / PATCH)) for side in product.shape)
        return cv2.resize(product, (columns, rows), interpolation=cv2.INTER_AREA)

    def presence(self, spectrum: Spectrum, cell: int) -> PerCell:
        """Per cell, that correlation in units of its chance spread. Independent between cells."""
        product = self._product(spectrum)
        agreement, power = (cells.means(each, cell // 2) for each in (product, self.whitened**2))
        # The carriers fill about half of the spectrum, so half of the samples are free.
        z = agreement / np.sqrt(cv2.blur(power, (3, 3)) + 1e-4) * (cell / 2 / np.sqrt(2))
        return fit(z.astype(np.float32), cells.count(self.shape, cell))

    def refined(self, spectrum: Spectrum) -> tuple[Self, float]:
        """One Newton step towards the affine map that fits best, and how far it moved a corner."""
        waves = beacon.carriers(0) * (2 * np.pi / fmt.TILE)
        strength = cv2.GaussianBlur(self.agreement(spectrum), (0, 0), 1.5).clip(0)
        rows, columns = strength.shape
        y, x = np.indices((rows, columns)).reshape(2, -1) + 0.5
        places = np.c_[x * self.shape[1] / columns, y * self.shape[0] / rows, np.ones(len(x))]
        weights = strength.ravel() / (strength.max() + 1e-30)
        curvature = (places.T * (weights * strength.ravel())) @ places * (waves**2).mean()
        step = np.eye(3)
        for axis in (0, 1):
            slope = self.agreement(spectrum * 1j * waves[:, axis]).ravel()
            step[axis] -= np.linalg.lstsq(curvature, places.T @ (weights * slope), rcond=1e-9)[0]
        moved = float(np.abs((step - np.eye(3)) @ corners(self.shape)).max())
        if not moved < fmt.TILE / 8:
            return self, 0.0
        to_plane = self.to_plane @ step @ shifting(-self.origin[0], -self.origin[1])
        return self.around(self.plane, to_plane), moved

    def snapped(self, tolerance: float) -> Self:
        """The frame on whole pixels, as after a mere crop or quarter turn, if this nearly is."""
        turn = np.rint(self.to_plane)
        close = np.abs((turn - self.to_plane) @ corners(self.shape)).max() < tolerance
        return replace(self, to_plane=turn) if close else self

    def _in_view(self, values: Array, step: int) -> Array:
        if abs(self.to_plane[0, 0] * self.to_plane[0, 1]) < 0.002:
            return values
        return np.asarray(values * (self.depth(step, values.shape) > 0))
