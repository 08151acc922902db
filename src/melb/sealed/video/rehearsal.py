"""Choose how loud the mark is in each shot, by marking its start, coding that hard, and reading it.

The same levels serve every copy.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel
from melb.keys import Key
from melb.sealed.format import constants as fmt
from melb.sealed.search.pilots import for_z
from melb.sealed.signal import tiles
from melb.sealed.signal.whitening import decimate, whiten
from melb.sealed.video.painter import Level, Painter, amplitude, payload_for
from melb.sealed.video.windows import FLOOR

Frames = list[tuple[float, Array]]
Codec = Callable[[list[Array], float], Iterable[Array]]
"""It gives back frames of 8-bit luma, which come at so many a second, as a leak would have them."""

SHORTEST, LONGEST, REHEARSED, MOST_RATE = 2.0, 6.0, 1.5, 31
"""Seconds: a shot that gets a level of its own, and the part that is tried. And frames a second."""
CUT = 12.0
"""Grey levels of mean difference between the thumbnails of two frames, at a cut."""
WANTED, TOO_FAINT = 20.0, 13.0
"""The beacon's z after the rehearsal. Reading an id needs about 17, and more seconds add to it."""
LEAST_GAIN, FIRST_GAIN, GREATEST_GAIN = 1.3, 2.0, 3.0
RESPONSE = 1.0
"""The gain needed grows as this power of the shortfall."""
LOUDEST = 1.7
"""Root-mean-square grey levels over a frame, which is 43.5 dB."""
GREATEST_FLOOR = 0.7
"""For a shot with too little texture to carry the mark at any gain."""
RAMP = 0.5
"""Seconds over which a level gives way to the next."""


class Rehearsal:
    """It is shown every frame in turn, and then gives the level at any time."""

    def __init__(self, key: Key, shape: tuple[int, int], codec: Codec, strength: float) -> None:
        self._plane, self._codec, self._strength = fmt.plane_shape(*shape), codec, strength
        self._painter = Painter(key, payload_for(key, 0, b""), shape)
        zoom = min(1, max(shape[0] / 2 / self._plane[0], 0.7))
        rows, columns = (round(side * zoom / 2) * 2 for side in self._plane)
        self._shape = rows, columns
        """Half that of the frames, within what a reader uses."""
        self._starts: list[float] = []
        self._levels: list[Level] = []
        self._frames: Frames = []
        self._beside = ThreadPoolExecutor(1)
        self._tried: Future[Level] | None = None
        self._last: Array | None = None

    def see(self, seconds: float, luma: Callable[[tuple[int, int]], Channel]) -> None:
        """`luma` gives the frame at any shape."""
        cut = False
        if self._starts and seconds - self._starts[-1] >= REHEARSED:
            small = luma((18, 32))
            cut = self._last is not None and cv2.absdiff(small, self._last).mean() > CUT
            self._last = small
            if self._frames:
                self._end_shot()
        if not self._starts or seconds - self._starts[-1] >= (SHORTEST if cut else LONGEST):
            self._starts.append(seconds)
            self._last = None
        is_due = not self._frames or seconds - self._frames[-1][0] >= 1 / MOST_RATE
        if is_due and seconds - self._starts[-1] < REHEARSED:
            self._frames.append((seconds, cv2.convertScaleAbs(luma(self._shape))))

    def end(self) -> None:
        self._end_shot()
        self._end_shot()
        self._beside.shutdown()

    def _end_shot(self) -> None:
        """Another thread tries it, while the next is read."""
        if self._tried:
            self._levels.append(self._tried.result())
        self._tried = self._beside.submit(self._chosen, self._frames) if self._frames else None
        self._frames = []

    def level(self, seconds: float) -> Level:
        shot = max(bisect_right(self._starts, seconds) - 1, 0)
        share = min((seconds - self._starts[shot]) / RAMP, 1)
        before, now = np.array(self._levels[max(shot - 1, 0)]), np.array(self._levels[shot])
        return Level(*((before + share * (now - before)) * self._strength).tolist())

    def _chosen(self, frames: Frames) -> Level:
        size = self._plane[1] // 2, self._plane[0] // 2
        halves = [_resized(luma, size) for _, luma in frames]
        loudness = np.sqrt(np.mean(np.square([amplitude(e, Level(1)) for e in halves[::8]])))
        most = min(GREATEST_GAIN, max(LOUDEST / (float(loudness) + 1e-6), LEAST_GAIN))
        gain = min(FIRST_GAIN, most)
        z = max(self._heard(frames, halves, Level(gain)), 1)
        chosen = min(max(gain * (WANTED / z) ** RESPONSE, LEAST_GAIN), most)
        expected = z * (chosen / gain) ** (1 / RESPONSE)
        return Level(chosen, GREATEST_FLOOR * min(max(2 - 2 * expected / TOO_FAINT, 0), 1))

    def _heard(self, frames: Frames, halves: list[Channel], level: Level) -> float:
        """The first frames are left out, since a codec spends most on them."""

        def marked() -> Iterator[Array]:
            for (seconds, luma), half in zip(frames, halves, strict=True):
                change = self._painter.change(amplitude(half, level), seconds)
                yield cv2.add(luma, cv2.resize(change, self._shape[::-1]), dtype=cv2.CV_8U)

        gaps = [later[0] - earlier[0] for earlier, later in pairwise(frames)]
        coded = list(self._codec(list(marked()), 1 / float(np.mean(gaps or [1]))))
        some = coded[len(coded) // 4 :: max(len(coded) // 10, 1)]
        total = sum(whiten(decimate(_resized(each, self._plane[::-1])), FLOOR) for each in some)
        seen = for_z(tiles.spectrum_of(np.asarray(total), 0))
        return float(np.vdot(self._painter.beacon, seen).real)


def _resized(luma: Array, size: tuple[int, ...]) -> Channel:
    how = cv2.INTER_AREA if size[0] < luma.shape[1] else cv2.INTER_CUBIC
    return cv2.resize(luma.astype(np.float32), size, interpolation=how)
