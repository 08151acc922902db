"""The part of a seal that a proof discloses: three cells in four."""

import hashlib
import struct
from typing import NamedTuple

import numpy as np

from melb.imaging.arrays import Array
from melb.proof.layout import Layout, shape_of

PERIODS = (2.52, 2.68, 2.86, 3.06, 3.26, 3.48, 3.72, 4.00)
STEPS = (0.7, 1.0, 1.5, 2.2)
TILE, OFFSETS = 128, 8192


class Seed(NamedTuple):
    """The seed itself is a hash of these, so a claimant can only try one after another."""

    signer: bytes
    step: int
    fine: int
    inner: bytes

    @property
    def cell(self) -> int:
        """In pixels of the mark's plane."""
        return 4 if self.fine else 8

    def value(self) -> bytes:
        fields = self.signer + bytes([self.step, self.fine]) + self.inner
        return hashlib.sha256(b"melb/3/seed\0" + fields).digest()


class Pattern(NamedTuple):
    """For each cell of a box: its sealed levels are (n + offset) * period, for any whole n."""

    period: Array
    offset: Array
    public: Array


def inner_of(opening: bytes) -> bytes:
    return hashlib.sha256(b"melb/3/inner\0" + opening).digest()


def pattern(seed: Seed, layout: Layout) -> Pattern:
    """Each cell has a word of its own: none lies before the origin, and no tile's number wraps."""
    side, value = TILE // seed.cell, seed.value()
    (rows, columns), top, left = shape_of(layout), int(layout["top"]), int(layout["left"])

    def tile(row: int, column: int) -> Array:
        raw = hashlib.shake_256(value + struct.pack(">HH", row, column)).digest(2 * side**2)
        return np.frombuffer(raw, ">u2").reshape(side, side)

    down = range(top // side, (top + rows - 1) // side + 1)
    across = range(left // side, (left + columns - 1) // side + 1)
    tiles = np.block([[tile(row, column) for column in across] for row in down])
    words = tiles[top % side :, left % side :][:rows, :columns]
    row, column = np.ogrid[top : top + rows, left : left + columns]
    periods = np.array(PERIODS) * STEPS[seed.step]
    return Pattern(periods[words // OFFSETS], words % OFFSETS / OFFSETS, (row & column & 1) == 0)
