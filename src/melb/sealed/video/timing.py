"""Read a copy's clock, window by window, as runs in which it keeps step with the file's time.

It is Viterbi's method over the ticks by which the clock is ahead. A run may drift, as at another
speed, but a new one must earn its cost. The memory that it needs hardly grows.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from melb.sealed.format.clock import MOMENTS, TICK, Clock
from melb.sealed.kinds import Spectrum
from melb.sealed.search.pilots import for_z
from melb.sealed.video.windows import Window

EARLIER = 0.9
"""Seconds. Only what has changed since then is read: where nothing moves, a codec keeps showing the
clock of its last whole frame, and that would look like a cut."""
STRENGTHS = (1.5, 3.0, 6.0, 12.0)
"""The z that a window's clock may be expected to have."""
NEW_RUN, DRIFT = math.log(MOMENTS) + 12, 4.0
"""In nats: the cost of a run, and of each tick by which one drifts."""


class Run(NamedTuple):
    start: float
    end: float
    ahead: tuple[float, float]
    """Seconds by which the clock is ahead of the file's time, at the start and at the end."""


class Timing:
    def __init__(self, clock: Clock, beacon: Spectrum) -> None:
        self._clock, self._beacon = clock, beacon
        self._earlier = deque[tuple[float, Spectrum]](maxlen=4)
        self._scores = np.full(MOMENTS, -np.inf, np.float32)
        """Of the best reading that ends in each state, less that of the best reading of all."""
        self._births = np.zeros(MOMENTS, np.int64)
        """Of each state's run: its first window's number times MOMENTS, plus its first state."""
        self._spans: list[tuple[float, float]] = []
        self._endings: list[tuple[int, int] | None] = []
        """For each window: the birth and the state of the best run, if one does best."""

    def see(self, window: Window, spectrum: Spectrum) -> None:
        spectrum = for_z(spectrum)
        before = [each for time, each in self._earlier if window.middle - time >= EARLIER]
        self._earlier.append((window.middle, spectrum))
        new = spectrum - before[-1] if before else spectrum
        new = new - self._beacon * np.vdot(self._beacon, new).real / len(new)
        z = self._clock.agreements(for_z(new), window.middle)
        scores, births = self._scores, self._births
        for step in (1, -1):
            drifted = np.roll(self._scores, step) - np.float32(DRIFT)
            births = np.where(drifted > scores, np.roll(self._births, step), births)
            scores = np.maximum(scores, drifted)
        fresh = np.arange(MOMENTS) + len(self._spans) * MOMENTS
        self._births = np.where(scores < -NEW_RUN, fresh, births)
        odds = np.max([each * z - each**2 / 2 for each in STRENGTHS], 0) - math.log(len(STRENGTHS))
        scores = np.maximum(scores, np.float32(-NEW_RUN)) + odds
        best = int(scores.argmax())
        self._spans.append((window.start, window.end))
        self._endings.append((int(self._births[best]), best) if scores[best] > 0 else None)
        self._scores = scores - max(scores[best], 0)

    def runs(self) -> list[Run]:
        found, last = [], len(self._spans) - 1
        while last >= 0:
            if ending := self._endings[last]:
                first, state = divmod(ending[0], MOMENTS)
                start, end = self._spans[first][0], self._spans[last][1]
                found.append(Run(start, end, (_ahead(state, start), _ahead(ending[1], end))))
                last = first
            last -= 1
        return found[::-1]


def _ahead(state: int, seconds: float) -> float:
    """The clock starts at nought, and no video is nearly as long as its period."""
    period, early = MOMENTS * TICK, 60
    return (state * TICK + seconds + early) % period - early - seconds
