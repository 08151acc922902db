"""Sum a video's frames, half a second at a time, into pictures that the search can read.

Each frame is whitened first, so that it counts most where it is calm. No key has a part in that.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from melb.imaging.arrays import WHITE, Array
from melb.imaging.filters import Channel, fit
from melb.sealed.signal.plane import Plane
from melb.sealed.signal.whitening import decimate, whiten

SECONDS, APART = 0.5, 0.16
"""A window's length, and the least time between its frames. Nearer ones have the same noise."""
FLOOR = 12.0
"""For `whiten`. It is high, since a codec flattens calm areas."""
OCTAVES = 3
"""The sizes at which a frame is whitened, which serve tiles of 0.45 to 3.8 times their own size."""
CONTRAST = 2.5
"""Grey levels that a sum is given."""


@dataclass(frozen=True)
class Window:
    start: float
    end: float
    middle: float
    """The mean time of its frames."""
    total: Channel


class Windows:
    def __init__(self) -> None:
        self._times: list[float] = []
        self._totals: list[Channel] = []

    def see(self, seconds: float, luma: Callable[[], Array]) -> Window | None:
        """The window that this frame ends, if any. `luma` gives the frame at its plane's size."""
        ended = None
        if self._times and seconds // SECONDS > self._times[0] // SECONDS:
            ended = self.end(seconds)
        if not self._times or seconds - self._times[-1] >= APART:
            level, octaves = luma().astype(np.float32), []
            for _ in range(OCTAVES):
                octaves.append(whiten(level, FLOOR))
                level = decimate(level)
            self._totals = list(map(cv2.add, octaves, self._totals)) if self._times else octaves
            self._times.append(seconds)
        return ended

    def end(self, seconds: float) -> Window | None:
        if not self._times:
            return None
        total = self._totals[-1]
        for finer in self._totals[-2::-1]:
            doubled = cv2.resize(total, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
            total = finer + fit(doubled, finer.shape)
        times, self._times = self._times, []
        return Window(times[0], seconds, float(np.mean(times)), total / len(times))


def as_plane(total: Channel) -> Plane:
    gain = CONTRAST / WHITE / (float(cv2.meanStdDev(total)[1][0, 0]) + 1e-6)
    return Plane((total * np.float32(gain) + np.float32(0.5))[..., None])
