"""The seal's green centres: where the key and the payload put them in each cell."""

import struct
from dataclasses import dataclass

import numpy as np

from melb.arrays import Array
from melb.keys import Key, stream
from melb.sealed.format import constants as fmt
from melb.sealed.format.messages import LABEL, Payload

LARGEST_SIDE = (1 << fmt.LABEL_FIELDS[0]) - 1


@dataclass(frozen=True)
class Comb:
    """For some cells, the levels (n + offset) * period that are green centres."""

    period: Array
    offset: Array
    slot: Array
    """The coded bit of the label that moves the centres by half a period, or -1."""
    usable: Array
    """Whether the centres are known: false before the mark's origin, and where the label is not."""

    def error(self, levels: Array) -> Array:
        """The distance from the nearest green centre, in periods: -0.5 to 0.5."""
        turns = levels / self.period - self.offset
        return np.asarray(turns - np.rint(turns))


class Seal:
    """The keyed pattern of one marked picture."""

    def __init__(self, key: Key, payload: Payload) -> None:
        self.key, self.payload, self._context = key, payload, payload.to_bytes()
        self.side = fmt.TILE // payload.cell
        self._tiles: dict[tuple[int, int], Array] = {}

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

    def comb(
        self, top: int, left: int, shape: tuple[int, ...], size: tuple[int, int] | None = None
    ) -> Comb:
        """The centres of a box of cells. `size` is the label: the marked width and height."""
        words = self.words(top, left, shape)
        rows, columns = np.ogrid[top : top + shape[0], left : left + shape[1]]
        slot = label_slots(rows, columns)
        slot = np.where(slot < 0, -1, fmt.spread(slot, LABEL.length))
        offset = offsets(words)
        usable = (rows >= 0) & (columns >= 0)
        if size is None:
            usable = usable & (slot < 0)
        else:
            flipped = LABEL.signs(self.key, size, self._context) < 0
            offset[(slot >= 0) & flipped[slot]] += 0.5
        return Comb(self.payload.periods[period_numbers(words)], offset, slot, usable)

    def read_label(self, comb: Comb, levels: Array, weights: Array) -> tuple[int, int] | None:
        """The marked width and height, from a comb that was made without them."""
        carrying = comb.slot >= 0
        soft = (weights * np.cos(2 * np.pi * comb.error(levels)))[carrying]
        size = LABEL.read(
            self.key, np.bincount(comb.slot[carrying], soft, LABEL.length), self._context
        )
        return (size[0], size[1]) if size and min(size) else None

    def _tile(self, row: int, column: int) -> Array:
        if (row, column) not in self._tiles:
            tile = seal_tile(self.key, self._context, row, column, self.payload.cell)
            self._tiles[row, column] = tile
        return self._tiles[row, column]


def period_numbers(words: Array) -> Array:
    return np.asarray(words >> 13)


def offsets(words: Array) -> Array:
    return np.asarray((words & 0x1FFF) / np.float32(0x2000), np.float32)


def seal_tile(key: Key, payload: bytes, row: int, column: int, cell: int) -> Array:
    """A 16-bit word for each cell of one tile: three bits of period, then thirteen of offset."""
    side = fmt.TILE // cell
    raw = stream(key, "sealed/1/seal", 2 * side * side, payload + struct.pack(">HH", row, column))
    return np.ndarray((side, side), ">u2", raw)


def label_slots(rows: Array, columns: Array) -> Array:
    """The label's slot in the cell at each row and column, or -1 where there is none."""
    slots = (rows >> 1) % 16 * 16 + (columns >> 1) % 16
    return np.where(rows & columns & 1, slots, -1)


def slack(texture: Array) -> Array:
    busy = np.clip((texture - fmt.TEXTURE_FLAT) / (fmt.TEXTURE_BUSY - fmt.TEXTURE_FLAT), 0, 1)
    return np.asarray(fmt.SLACK_FLAT + (fmt.SLACK_BUSY - fmt.SLACK_FLAT) * busy)
