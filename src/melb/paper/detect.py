"""Algorithms 2 and 4: count green coefficients, test each block, and score the picture."""

import cv2
import numpy as np

from melb.imaging.arrays import Array, strips
from melb.keys import Key
from melb.paper import transform
from melb.paper.entropy import chosen_blocks
from melb.paper.partition import block_seeds, block_sums, partition
from melb.paper.scheme import Paper, coefficients_per_side, score_threshold
from melb.paper.search import find_origin
from melb.paper.statistics import critical_count, critical_green
from melb.report.assessment import Assessment
from melb.report.findings import Mark
from melb.report.maps import Blocks, Grid, Maps
from melb.report.values import UNSURE, Processing, Verdict


def detect(colour: Array, keys: list[Key], scheme: Paper) -> Assessment:
    """With the key that scores best. It is a `Mark` if that is found."""
    if min(colour.shape[:2]) < scheme.block:
        return Assessment((colour.shape[0], colour.shape[1]))
    each_key = (_detect_key(colour, key, index, scheme) for index, key in enumerate(keys))
    return max(each_key, key=lambda each: (isinstance(each, Mark), each.score))


def _detect_key(colour: Array, key: Key, index: int, scheme: Paper) -> Assessment:
    left, top = find_origin(colour, key, scheme) if scheme.search else (0, 0)
    blocks = _test_blocks(colour, (left, top), key, scheme)
    passed, tested = int(blocks.green.sum()), int(blocks.tested.sum())
    if scheme.search == "test":
        found = bool(passed > critical_count(tested, scheme.alpha))
    else:
        found = passed / tested > score_threshold(scheme)
    green = blocks.cleaned if scheme.clean else blocks.green
    red = blocks.tested & ~green
    centre = (scheme.block - 1) / 2
    grid = Grid(
        Maps(np.where(blocks.tested, green, UNSURE).astype(np.float32), red.astype(np.float32)),
        to_pixels=np.array([[scheme.block, 0, left + centre], [0, scheme.block, top + centre]]),
        smooth=False,
    )
    rows, columns = colour.shape[:2]
    if not found:
        return Assessment((rows, columns), score=passed / tested, blocks=blocks, grid=grid)
    return Mark(
        (rows, columns),
        Verdict.ALTERED if red.any() else Verdict.INTACT,
        passed / tested,
        box=(0, 0, columns, rows),
        key_index=index,
        key_fingerprint=key.fingerprint,
        processing=Processing(offset=(left, top)),
        blocks=blocks,
        grid=grid,
    )


def _test_blocks(colour: Array, origin: tuple[int, int], key: Key, scheme: Paper) -> Blocks:
    grid = colour[origin[1] :, origin[0] :]
    rows, columns = (side - side % scheme.block for side in grid.shape[:2])
    grid = grid[:rows, :columns]
    bands = strips(rows, columns // 8 + 1, scheme.block)
    counts = np.concatenate([_green_counts(grid[band], key, scheme) for band in bands])
    tested = chosen_blocks(grid, scheme)
    green = tested & (counts > critical_green(scheme))
    share = counts / coefficients_per_side(scheme) ** 2
    return Blocks(scheme.block, origin, share, tested, green, _clean(green, tested))


def _green_counts(colour: Array, key: Key, scheme: Paper) -> Array:
    """Green coefficients per block: the mean over channels, under the best of the K keys."""
    coefficients = transform.analyse(colour, scheme)
    seeds = block_seeds(colour, coefficients, scheme)
    counts = [
        block_sums(partition(key, number, seeds, scheme).holds(coefficients), scheme).mean(2)
        for number in range(scheme.keys)
    ]
    return np.asarray(np.max(counts, 0))


def _clean(green: Array, tested: Array) -> Array:
    """Recolour each block whose tested neighbours, of up to eight, all have the other colour."""
    ring = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8)
    beside_green, beside_red = (
        cv2.dilate(blocks.astype(np.uint8), ring).astype(bool)
        for blocks in (green, tested & ~green)
    )
    return np.asarray(tested & np.where(beside_green != beside_red, beside_green, green))
