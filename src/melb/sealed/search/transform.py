"""A whitened channel's Fourier transform, which gives its autocorrelation and any carrier."""

from functools import cache

import cv2
import numpy as np

from melb import kernels
from melb.imaging.arrays import Array
from melb.imaging.filters import Channel

PADDING = 56
"""Zeros added to each side of luma. They keep short lags from wrapping round, and make the
transform smooth enough to read between its samples."""
POWER_CAP = 16
"""In mean powers: the cap that stops a fence or a JPEG grid from posing as the beacon."""


class Transformed:
    def __init__(self, whitened: Channel, reduced: int = 1) -> None:
        """`whitened` is at 1 / `reduced` of luma's size."""
        self.shape, self.reduced = whitened.shape, reduced
        rows, columns = self.shape
        size = [quick_size(side + PADDING // reduced) for side in self.shape]
        top, left = rows // 2, columns // 2
        centred = np.zeros(size, np.float32)
        for there, here in (
            (np.s_[: rows - top], np.s_[top:]),
            (np.s_[size[0] - top :], np.s_[:top]),
        ):
            centred[there, : columns - left] = whitened[here, left:]
            centred[there, size[1] - left :] = whitened[here, :left]
        # Alternating signs move nought to the middle column, so no frequency lies at a seam.
        centred *= _signs(size[1])
        self._spectrum = cv2.dft(centred, flags=cv2.DFT_COMPLEX_OUTPUT)
        self._correlated: dict[tuple[int, int], Array] = {}
        self.origin = np.array([left + 0.5, top + 0.5]) * reduced
        """The point to which phases refer, in luma's pixels."""

    def at(self, across: Array, down: Array) -> Array:
        """At these frequencies, in cycles per pixel of luma."""
        rows, columns = self._spectrum.shape[:2]
        x, y = across * (columns * self.reduced) + columns // 2, down * (rows * self.reduced)
        y += (y < 0) * np.float32(rows)
        if kernels.compiled:
            spectrum, result = (
                self._spectrum.view(np.complex64)[..., 0],
                np.empty_like(x, np.complex64),
            )
            kernels.compiled.interpolate(spectrum, x, y, result)
            return result
        # OpenCV interpolates two channels far more slowly than one twice.
        parts = cv2.split(self._spectrum)
        found = [cv2.remap(e, x, y, cv2.INTER_CUBIC, None, cv2.BORDER_WRAP) for e in parts]
        return cv2.merge(found).view(np.complex64)[..., 0]

    def autocorrelation(self, above: int, reach: int) -> Array:
        """Lags down from -`above`, and across from -`reach`, both up to `reach`, in its pixels."""
        if (above, reach) not in self._correlated:
            self._correlated[above, reach] = self._autocorrelation(above, reach)
        return self._correlated[above, reach]

    def _autocorrelation(self, above: int, reach: int) -> Array:
        rows, columns = self._spectrum.shape[:2]
        power = np.empty_like(self._spectrum)
        half, its_power = (each[:, : columns // 2 + 1] for each in (self._spectrum, power))
        cv2.mulSpectrums(half, half, 0, its_power, conjB=True)  # the inverse reads only this half
        cv2.threshold(
            its_power, POWER_CAP * cv2.mean(its_power[::3])[0], 0, cv2.THRESH_TRUNC, its_power
        )
        down, across = (
            min(reach, side, size // 2)
            for side, size in zip(self.shape, (rows, columns - 1), strict=True)
        )
        lags = cv2.idft(power, flags=cv2.DFT_REAL_OUTPUT, nonzeroRows=down + 1)
        near = np.zeros((above + reach + 1, 2 * reach + 1), np.float32)
        known = near[above : above + down + 1, reach - across : reach + across + 1]
        known[:, :across] = lags[: down + 1, columns - across :]
        known[:, across:] = lags[: down + 1, : across + 1]
        near *= _signs(2 * reach + 1) * (-1) ** reach
        near[:above] = near[2 * above : above : -1, ::-1]
        return near


@cache
def _signs(count: int) -> Array:
    return np.resize(np.array([1, -1], np.float32), count)


def quick_size(least: int) -> int:
    """OpenCV's own choice is often odd, and those sizes take half as long again."""
    return 8 * cv2.getOptimalDFTSize(-(-least // 8))
