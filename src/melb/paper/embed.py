"""Algorithm 1: move each red coefficient to the centre of the nearest green interval."""

import hashlib

import numpy as np

from melb.arrays import Array, strips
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
        for band in strips(rows, columns // 4 + 1, scheme.block):
            chosen = waiting[band.start // scheme.block : band.stop // scheme.block]
            if chosen.all():
                grid[band] = _embed_blocks(grid[band], key, scheme)
            elif chosen.any():
                blocks = _as_blocks(grid[band], scheme)
                blocks[chosen] = _embed_stack(blocks[chosen], key, scheme, 0)
        done |= waiting
    return marked


def _embed_blocks(colour: Array, key: Key, scheme: Paper, attempt: int = 0) -> Array:
    """Mark a whole number of blocks.

    A block whose seed changes would be read with the wrong intervals. It is marked again from its
    original pixels, leaning up or down until the seed stays.
    """
    coefficients = transform.analyse(colour, scheme)
    seeds = block_seeds(colour, coefficients, scheme)
    intervals = partition(key, _draw_keys(key, coefficients, seeds, scheme), seeds, scheme)
    moves, others = _moves(colour, coefficients, intervals, LEANS[attempt])
    marked, reached = transform.move(colour, coefficients, coefficients + moves, scheme)
    if scheme.wavelet != "haar":  # only trying shows where clipping bars the way
        moves = np.where(~intervals.holds(reached) & (others != 0), others, moves)
        marked, reached = transform.move(colour, coefficients, coefficients + moves, scheme)
    slipped = block_seeds(marked, reached, scheme) != seeds
    if slipped.any() and attempt + 1 < len(LEANS):
        again = slipped.any(2)
        redone = _embed_stack(_as_blocks(colour, scheme)[again], key, scheme, attempt + 1)
        # With K keys, a block's channels share the key that it drew, so they are redone together.
        swap = slipped[again][:, None, None] | (scheme.keys > 1)
        blocks = _as_blocks(marked, scheme)
        blocks[again] = np.where(swap, redone, blocks[again])
    return marked


def _embed_stack(blocks: Array, key: Key, scheme: Paper, attempt: int) -> Array:
    return _embed_blocks(np.concatenate(blocks), key, scheme, attempt).reshape(blocks.shape)


def _as_blocks(colour: Array, scheme: Paper) -> Array:
    """A view: rows of blocks x columns of blocks x m x m x channels."""
    side = scheme.block
    return colour.reshape(len(colour) // side, side, -1, side, colour.shape[2]).swapaxes(1, 2)


def _draw_keys(key: Key, coefficients: Array, seeds: Array, scheme: Paper) -> Array | int:
    """One of the K keys for each block: unpredictable without the secret, yet repeatable."""
    if scheme.keys == 1:
        return 0
    content = hashlib.sha256(coefficients.tobytes()).digest()
    draws = np.frombuffer(stream(key, "paper/1/draw", 4 * seeds[..., 0].size, content), ">u4")
    return np.asarray(draws % scheme.keys, np.intp).reshape(*seeds.shape[:2], 1)


def _moves(
    colour: Array, coefficients: Array, intervals: Partition, lean: float
) -> tuple[Array, Array]:
    """The paper's `perturb`: the move to the nearest green centre, and to the nearest other way.

    A coefficient that is green, or has no green centre within reach, does not move.
    """
    scheme, green = intervals.scheme, intervals.green
    numbers = np.arange(green.shape[1])
    below = np.maximum.accumulate(np.where(green, numbers, 0), 1)
    above = np.minimum.accumulate(np.where(green, numbers, numbers[-1])[:, ::-1], 1)[:, ::-1]
    centres = transform.attainable((numbers - 0.5) * scheme.interval - scheme.limit, colour, scheme)
    centres = np.where(interval_of(centres, scheme) == numbers, centres, np.inf)
    index = intervals.row_start + interval_of(coefficients, scheme)
    down, up = (
        np.where(green, np.inf, centres[side]).take(index) - coefficients for side in (below, above)
    )
    for move in (down, up):
        np.copyto(move, 0, where=np.abs(move) > scheme.reach * scheme.interval)
    upward = (up != 0) & ((down == 0) | (up + down < 2 * lean * scheme.interval))
    nearest = np.where(upward, up, down)
    return nearest, up + down - nearest
