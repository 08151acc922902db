"""Algorithm 1: move each red coefficient to the centre of the nearest green interval."""

import hashlib

import numpy as np

from melb.errors import CannotMark
from melb.imaging.arrays import Array, strips
from melb.keys import Key, stream
from melb.paper import transform
from melb.paper.entropy import chosen_blocks
from melb.paper.partition import (
    Partition,
    block_seeds,
    block_sums,
    interval_of,
    partition,
    per_coefficient,
)
from melb.paper.scheme import Paper

LEANS = (0.5, 1.5, np.inf)
"""In intervals: how far to favour one way in a block that changed its seed. The last allows no
move the other way, so some coefficients may stay red."""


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
                stack = _embed_blocks(np.concatenate(blocks[chosen]), key, scheme)
                blocks[chosen] = _as_blocks(stack, scheme)[:, 0]
        done |= waiting
    return marked


def _embed_blocks(colour: Array, key: Key, scheme: Paper) -> Array:
    """Mark a whole number of blocks.

    A block whose seed changes would be read with the wrong intervals. It is marked again from its
    original pixels, leaning against the way that its mean went, until the seed stays.
    """
    coefficients = transform.analyse(colour, scheme)
    seeds = block_seeds(colour, coefficients, scheme)
    numbers = _draw_keys(key, coefficients, seeds, scheme)
    marked, reached = _mark(colour, coefficients, partition(key, numbers, seeds, scheme), 0)
    slipped = block_seeds(marked, reached, scheme) != seeds
    if not (again := slipped.any(2)).any():
        return marked
    # Those blocks are stacked into a picture one block wide.
    stack = np.concatenate(_as_blocks(colour, scheme)[again])
    way = -np.sign(block_sums(reached - coefficients, scheme))[again][:, None]
    seeds, numbers, slipped = (each[again][:, None] for each in (seeds, numbers, slipped))
    coefficients, intervals = (
        transform.analyse(stack, scheme),
        partition(key, numbers, seeds, scheme),
    )
    leans = np.zeros(seeds.shape)
    for lean in LEANS:
        leans[slipped] = lean * way[slipped]
        redone, reached = _mark(stack, coefficients, intervals, per_coefficient(leans, scheme))
        if not (slipped := block_seeds(redone, reached, scheme) != seeds).any():
            break
    _as_blocks(marked, scheme)[again] = _as_blocks(redone, scheme)[:, 0]
    return marked


def _mark(
    colour: Array, coefficients: Array, intervals: Partition, lean: Array | float
) -> tuple[Array, Array]:
    scheme = intervals.scheme
    moves, others = _moves(colour, coefficients, intervals, lean)
    marked, reached = transform.move(colour, coefficients, coefficients + moves, scheme)
    if scheme.wavelet == "haar":
        return marked, reached
    # With other wavelets, only trying shows where clipping bars the way.
    moves = np.where(~intervals.holds(reached) & (others != 0), others, moves)
    return transform.move(colour, coefficients, coefficients + moves, scheme)


def _as_blocks(colour: Array, scheme: Paper) -> Array:
    """A view: rows of blocks x columns of blocks x m x m x channels."""
    side = scheme.block
    return colour.reshape(len(colour) // side, side, -1, side, colour.shape[2]).swapaxes(1, 2)


def _draw_keys(key: Key, coefficients: Array, seeds: Array, scheme: Paper) -> Array:
    """One of the K keys for each block: unpredictable without the secret, yet repeatable."""
    if scheme.keys == 1:
        return np.zeros((*seeds.shape[:2], 1), np.intp)
    content = hashlib.sha256(coefficients.tobytes()).digest()
    draws = np.frombuffer(stream(key, "paper/1/draw", 4 * seeds[..., 0].size, content), ">u4")
    return np.asarray(draws % scheme.keys, np.intp).reshape(*seeds.shape[:2], 1)


def _moves(
    colour: Array, coefficients: Array, intervals: Partition, lean: Array | float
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
    if np.isinf(lean).any():
        nearest[np.isinf(lean) & (nearest * np.sign(lean) < 0)] = 0
    return nearest, up + down - nearest
