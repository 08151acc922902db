"""Algorithm 1: move each red coefficient to the centre of the nearest green interval."""

import hashlib

import numpy as np

from melb.arrays import Array
from melb.errors import CannotMark
from melb.keys import Key, stream
from melb.paper import transform
from melb.paper.entropy import chosen_blocks
from melb.paper.partition import Partition, block_seeds, interval_of, partition
from melb.paper.scheme import Paper

LEANS = (0.0, 0.25, -0.25, 0.5, -0.5, 1.0, -1.0, 2.0, -2.0, 4.0, -4.0)
"""In intervals: how far to favour upward or downward moves in a block that changed its seed."""


def embed(colour: Array, key: Key, scheme: Paper) -> Array:
    """A marked copy of the picture. Incomplete blocks at the right and bottom stay as they are."""
    rows, columns = (side - side % scheme.block for side in colour.shape[:2])
    if not rows or not columns:
        raise CannotMark(
            f"The picture is {colour.shape[1]} x {colour.shape[0]} pixels, less than one block of "
            f"{scheme.block}. Use a larger picture or a smaller block."
        )
    marked = colour.copy()
    grid = marked[:rows, :columns]
    done = np.zeros((rows // scheme.block, columns // scheme.block), bool)
    # Marking changes entropies a little, so go on until every block that will be tested is marked.
    while (waiting := chosen_blocks(grid, scheme) & ~done).any():
        blocks = grid.reshape(len(done), scheme.block, -1, scheme.block, colour.shape[2])
        for row in np.flatnonzero(waiting.any(1)):
            band = blocks[row]
            chosen = slice(None) if waiting[row].all() else waiting[row]
            band[:, chosen] = _embed_blocks(band[:, chosen], key, scheme)
        done |= waiting
    return marked


def _embed_blocks(blocks: Array, key: Key, scheme: Paper, attempt: int = 0) -> Array:
    """Mark blocks that stand side by side: m x count x m x channels.

    A block whose seed changes would be read with the wrong intervals. It is marked again from its
    original pixels, leaning up or down until the seed stays.
    """
    colour = blocks.reshape(scheme.block, -1, blocks.shape[3])
    coefficients = transform.analyse(colour, scheme)
    seeds = block_seeds(colour, coefficients, scheme)
    intervals = partition(key, _draw_keys(key, coefficients, seeds, scheme), seeds, scheme)
    first, second = _targets(colour, coefficients, intervals, LEANS[attempt])
    marked = transform.move(colour, coefficients, first, scheme)
    reached = transform.analyse(marked, scheme)
    if (blocked := ~intervals.holds(reached) & (second != coefficients)).any():
        marked = transform.move(colour, coefficients, np.where(blocked, second, first), scheme)
        reached = transform.analyse(marked, scheme)
    slipped = (block_seeds(marked, reached, scheme) != seeds)[0]
    marked = marked.reshape(blocks.shape)
    if slipped.any() and attempt + 1 < len(LEANS):
        again = slipped.any(1)
        redone = _embed_blocks(blocks[:, again], key, scheme, attempt + 1)
        # With K keys, a block's channels share the key that it drew, so they are redone together.
        swap = slipped[again][None, :, None] | (scheme.keys > 1)
        marked[:, again] = np.where(swap, redone, marked[:, again])
    return marked


def _draw_keys(key: Key, coefficients: Array, seeds: Array, scheme: Paper) -> Array | int:
    """One of the K keys for each block: unpredictable without the secret, yet repeatable."""
    if scheme.keys == 1:
        return 0
    content = hashlib.sha256(coefficients.tobytes()).digest()
    draws = np.frombuffer(stream(key, "paper/1/draw", 4 * seeds.shape[1], content), ">u4")
    return np.asarray(draws % scheme.keys, np.intp).reshape(1, -1, 1)


def _targets(
    colour: Array, coefficients: Array, intervals: Partition, lean: float
) -> tuple[Array, Array]:
    """The paper's `perturb`: the nearest green centre, and the nearest on the other side.

    A coefficient that is green, or has no green centre within reach, is its own target.
    """
    scheme, green = intervals.scheme, intervals.green
    numbers = np.arange(green.shape[1])
    below = np.maximum.accumulate(np.where(green, numbers, 0), 1)
    above = np.minimum.accumulate(np.where(green, numbers, numbers[-1])[:, ::-1], 1)[:, ::-1]
    centres = transform.attainable((numbers - 0.5) * scheme.interval - scheme.limit, colour, scheme)
    centres = np.where(interval_of(centres, scheme) == numbers, centres, np.inf)
    index = intervals.row_start + interval_of(coefficients, scheme)
    red = ~green.take(index)
    moves = [centres[side].take(index) - coefficients for side in (below, above)]
    down, up = (
        np.where(red & (np.abs(move) <= scheme.reach * scheme.interval), move, 0) for move in moves
    )
    upward = (up != 0) & ((down == 0) | (up + down < 2 * lean * scheme.interval))
    return coefficients + np.where(upward, up, down), coefficients + np.where(upward, down, up)
