"""A video's clock: the luma carriers once more, each turning at a rate of its own.

Their phases are together only at the moment that they were drawn for, so they tell the time.
"""

import numpy as np

from melb.imaging.arrays import Array
from melb.keys import Key, stream
from melb.sealed.format import beacon
from melb.sealed.format.messages import Payload
from melb.sealed.kinds import Spectrum

PERIOD = 1 << 14
"""Seconds after which it repeats. A carrier makes a whole number of turns in that time."""
TICK = 0.25
"""Seconds between the moments that a reader tries."""
MOMENTS = round(PERIOD / TICK)
PLAIN = 6.4
"""The z that chance gives to any of them under once in 10,000."""


class Clock:
    def __init__(self, key: Key, payload: Payload) -> None:
        count = len(beacon.carriers(0))
        raw = stream(key, payload.version.purpose("clock"), 4 * count, payload.context)
        phases, rates = np.frombuffer(raw, ">u2").reshape(-1, 2).T.astype(np.int64)
        self._phases, self._turns = phases / 65536, rates % PERIOD - PERIOD // 2

    def at(self, seconds: float) -> Spectrum:
        """Unit numbers."""
        return np.asarray(np.exp(2j * np.pi * (self._phases + self._turns * (seconds / PERIOD))))

    def agreements(self, seen: Spectrum, seconds: float = 0) -> Array:
        """For each tick that it may be ahead of `seconds`: a z, if `seen` is scaled for that."""
        placed = np.zeros(MOMENTS, np.complex64)
        np.add.at(placed, self._turns, seen * self.at(seconds).conj())
        return np.asarray(np.fft.fft(placed).real, np.float32)

    def told(self, seen: Spectrum) -> float | None:
        """The second that one frame shows, if it is plain."""
        z = self.agreements(seen)
        return float(z.argmax() * TICK) if z.max() > PLAIN else None
