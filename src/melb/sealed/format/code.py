"""The convolutional code, and a list decoder that works on soft values."""

from functools import lru_cache

import numpy as np

from melb import kernels
from melb.imaging.arrays import Array
from melb.sealed.format.constants import MEMORY, POLYNOMIALS, SPREAD_STRIDE
from melb.sealed.kinds import SoftBits

_STATES = 1 << MEMORY
_SIGNS = np.array(
    [[(-1) ** (value & mask).bit_count() for mask in POLYNOMIALS] for value in range(2 * _STATES)],
    np.float32,
)
"""What each value of the shift register sends: +1 for a coded 0, -1 for a 1. The newest bit is
the lowest."""


def coded_length(bits: int) -> int:
    return (bits + MEMORY) * len(POLYNOMIALS)


def spread(slots: Array, length: int) -> Array:
    """Which of `length` coded bits each numbered slot carries."""
    return np.asarray(slots * SPREAD_STRIDE % length)


@lru_cache(maxsize=16)
def encode(word: int, bits: int) -> Array:
    """The signs that carry `word`, most significant bit first, then MEMORY zeros."""
    registers = [(word << MEMORY >> shift) % (2 * _STATES) for shift in range(bits + MEMORY)]
    signs = np.ravel(_SIGNS[registers[::-1]])
    signs.flags.writeable = False
    return signs


class Trellis:
    """Viterbi's forward pass over soft values, from which the likeliest words are read."""

    def __init__(self, soft: SoftBits) -> None:
        self._gains = soft.reshape(-1, len(POLYNOMIALS)).astype(np.float32) @ _SIGNS.T
        self._best = np.full((len(self._gains) + 1, _STATES), -np.inf, np.float32)
        self._best[0, 0] = 0
        if kernels.compiled:
            kernels.compiled.viterbi(self._gains, self._best)
            return
        for step, gain in enumerate(self._gains):
            reached = self._best[step].repeat(2) + gain
            np.maximum(reached[:_STATES], reached[_STATES:], out=self._best[step + 1])

    def likeliest(self) -> int:
        word = state = 0
        for shift, step in enumerate(reversed(range(len(self._gains)))):
            best, gain, other = self._best[step], self._gains[step], state + _STATES
            word |= (state & 1) << shift
            state = (
                other if best[other >> 1] + gain[other] > best[state >> 1] + gain[state] else state
            )
            state >>= 1
        return word >> MEMORY

    def ranked(self, count: int) -> list[int]:
        """The `count` likeliest words, best first.

        Walking backwards, the forward scores say exactly how good each partial path can become,
        so keeping the best `count` of them at every step loses none of the best `count` words.
        """
        states, scores = np.zeros(1, np.intp), np.zeros(1, np.float32)
        history = []
        for step in reversed(range(len(self._gains))):
            registers = np.concatenate([states, states + _STATES])
            scores = np.concatenate([scores, scores]) + self._gains[step].take(registers)
            promise = scores + self._best[step].take(registers >> 1)
            if step == 0:
                kept = np.argsort(-promise)[: min(count, int(np.isfinite(promise).sum()))]
            elif len(promise) > count:
                kept = np.argpartition(promise, -count)[-count:]
            else:
                kept = np.arange(len(promise))
            registers, scores = registers[kept], scores[kept]
            history.append((kept % len(states), registers & 1))
            states = registers >> 1
        path, bits = np.arange(len(states)), []
        for parents, sent in reversed(history):
            bits.append(sent[path])
            path = parents[path]
        padding = -len(bits) % 8 + MEMORY
        packed = np.packbits(np.array(bits, np.uint8).T, axis=1)
        return [int.from_bytes(row.tobytes()) >> padding for row in packed]
