"""The seal's green centres: where the key and the payload put them in each cell."""

import hashlib
import math
import struct
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from melb.imaging.arrays import Array
from melb.keys import Key, stream
from melb.sealed.format import code, seed
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import Payload
from melb.sealed.kinds import CellMask, PerCell

LARGEST_SIDE = (1 << fmt.SIDE_BITS) - 1
OFFSET_BITS = 13
"""A cell's word has three bits of period, then these of offset."""


class Label(NamedTuple):
    """What the seal tells of the picture as it was marked."""

    width: int
    height: int
    clear: int | None
    """How much was see-through, from 0 to ALL_CLEAR; None in a version that does not tell."""


@dataclass(frozen=True)
class Comb:
    """For some cells, the levels (n + offset) * period that are green centres."""

    period: PerCell
    offset: PerCell
    usable: CellMask
    """Whether the centres are known: false before the mark's origin, and where the label is not."""

    def error(self, levels: PerCell) -> PerCell:
        """The distance from the nearest green centre, in periods: -0.5 to 0.5."""
        turns = levels / self.period - self.offset
        return np.asarray(turns - np.rint(turns))

    def agreement(self, levels: PerCell) -> PerCell:
        """1 on a green centre, and -1 half way between two."""
        return np.asarray(np.cos(np.float32(2 * np.pi) * self.error(levels)))

    def narrowed(self, teeth: PerCell | int) -> Self:
        """With this many centres to each period, the old ones among them."""
        return replace(self, period=self.period / teeth, offset=self.offset * teeth)


class Seal:
    """The keyed pattern of one marked picture."""

    def __init__(self, key: Key, payload: Payload) -> None:
        self.key, self.payload, self._context = key, payload, payload.context
        self._seed = seed.of(key, payload) if payload.version.seeded else None
        self.side = fmt.TILE // payload.cell
        self.teeth = payload.version.teeth
        self._tiles: dict[tuple[int, int], Array] = {}

    def label_for(self, shape: tuple[int, ...], see_through: float) -> Label:
        """`see_through` is the share of the picture that is not opaque."""
        clear = math.ceil(see_through * fmt.ALL_CLEAR) if self.payload.version.clear_bits else None
        return Label(shape[1], shape[0], clear)

    def words(self, top: int, left: int, shape: tuple[int, ...]) -> Array:
        """The keyed word of each cell in a box; zero before the mark's origin."""
        side = self.side
        rows = range(top // side, (top + shape[0] - 1) // side + 1)
        columns = range(left // side, (left + shape[1] - 1) // side + 1)
        words = np.zeros((len(rows), side, len(columns), side), np.uint16)
        for row in range(max(0, rows.start), rows.stop):
            for column in range(max(0, columns.start), columns.stop):
                words[row - rows.start, :, column - columns.start] = self._tile(row, column)
        box = words.reshape(len(rows) * side, -1)[top % side :, left % side :]
        return box[: shape[0], : shape[1]]

    def comb(self, top: int, left: int, shape: tuple[int, ...], label: Label | None = None) -> Comb:
        """The wide comb of a box of cells."""
        words = self.words(top, left, shape)
        rows, columns = np.ogrid[top : top + shape[0], left : left + shape[1]]
        bit, offset = self._label_bits(top, left, shape), offsets(words)
        usable = (rows >= 0) & (columns >= 0)
        if label is None:
            usable = usable & (bit < 0)
        else:
            fields = label.width, label.height, label.clear or 0
            ones = self.payload.label.signs(self.key, fields, self._context) < 0
            offset[(bit >= 0) & ones[bit]] += self._label_shift
        return Comb(self.payload.periods[period_numbers(words)], offset, usable)

    def private_combs(
        self, top: int, left: int, shape: tuple[int, ...], label: Label | None
    ) -> list[Comb]:
        """Of the cells that no proof discloses. Without the label, each lies on one of two."""
        comb = self.comb(top, left, shape, label)
        rows, columns = np.ogrid[top : top + shape[0], left : left + shape[1]]
        comb = replace(comb, usable=carries_label(rows, columns) & (rows >= 0) & (columns >= 0))
        return [comb] if label else [comb, replace(comb, offset=comb.offset + self._label_shift)]

    def read_label(
        self, top: int, left: int, levels: PerCell, teeth: PerCell, weights: PerCell
    ) -> Label | None:
        """`teeth` is the likely comb of each cell."""
        label, bit = self.payload.label, self._label_bits(top, left, levels.shape)
        zero = self.comb(top, left, levels.shape)
        one = replace(zero, offset=zero.offset + self._label_shift)
        votes = zero.narrowed(teeth).agreement(levels) - one.narrowed(teeth).agreement(levels)
        soft = np.bincount(bit[bit >= 0], (weights * votes)[bit >= 0], label.length)
        fields = label.verified(self.key, [code.Trellis(soft).likeliest()], self._context)
        if not fields or not min(fields[:2]):
            return None
        return Label(fields[0], fields[1], fields[2] if self.payload.version.clear_bits else None)

    @property
    def _label_shift(self) -> float:
        """In wide periods: half of the narrowest."""
        return 0.5 / self.teeth

    def _label_bits(self, top: int, left: int, shape: tuple[int, ...]) -> Array:
        """Which coded bit of the label each cell carries, or -1."""
        rows, columns = np.ogrid[top : top + shape[0], left : left + shape[1]]
        slots = (rows >> 1) % 16 * 16 + (columns >> 1) % 16
        bits = code.spread(slots, self.payload.label.length)
        return np.where(carries_label(rows, columns), bits, -1)

    def _tile(self, row: int, column: int) -> Array:
        if (row, column) not in self._tiles:
            place, shape, length = (
                struct.pack(">HH", row, column),
                (self.side,) * 2,
                2 * self.side**2,
            )
            purpose = self.payload.version.purpose("seal")
            words = np.ndarray(
                shape, ">u2", stream(self.key, purpose, length, self._context + place)
            )
            if self._seed:
                private, raw = words, hashlib.shake_256(self._seed + place).digest(length)
                words = np.ndarray(shape, ">u2", bytearray(raw))
                words[1::2, 1::2] = private[1::2, 1::2]
            self._tiles[row, column] = words
        return self._tiles[row, column]


def period_numbers(words: Array) -> Array:
    return np.asarray(words >> OFFSET_BITS)


def offsets(words: Array) -> PerCell:
    count = 1 << OFFSET_BITS
    return np.asarray((words & count - 1) / np.float32(count), np.float32)


def carries_label(rows: Array, columns: Array) -> CellMask:
    return np.asarray(rows & columns & 1, bool)


def slack(texture: PerCell) -> PerCell:
    busy = np.clip((texture - fmt.TEXTURE_FLAT) / (fmt.TEXTURE_BUSY - fmt.TEXTURE_FLAT), 0, 1)
    return np.asarray(fmt.SLACK_FLAT + (fmt.SLACK_BUSY - fmt.SLACK_FLAT) * busy)
