"""The LL band of every sub-block, and moving it to new values in whole pixel steps.

Pictures here are a whole number of blocks. Coefficients are float64, in grey levels times 2**d,
laid out as a picture 2**d times smaller. With Haar, each is the sum of a 2**d x 2**d cell of pixels
divided by 2**d, which is the fast path.
"""

import cv2
import numpy as np

from melb.imaging.arrays import WHITE, Array, dither_ranks, full_scale
from melb.paper.scheme import Paper

WAVELET_ROUNDS = 12
"""Passes of clip, round, measure and correct for wavelets other than Haar."""


def analyse(colour: Array, scheme: Paper) -> Array:
    if scheme.wavelet != "haar":
        return _filtered(colour * (WHITE / full_scale(colour)), analysis_filters(scheme))
    cell = 1 << scheme.levels
    return _cell_sums(colour, cell) * (WHITE / full_scale(colour) / cell)


def analysis_filters(scheme: Paper) -> Array:
    """d levels of periodic low-pass on a row of a sub-block, as a matrix of k / 2**d x k."""
    import pywt

    band = np.eye(scheme.sub_block)
    for _ in range(scheme.levels):
        band = pywt.dwt(band, scheme.wavelet, "periodization", axis=0)[0]
    return band


def attainable(targets: Array, colour: Array, scheme: Paper) -> Array:
    """The nearest values that pixels of this dtype can give; known beforehand for Haar alone."""
    if scheme.wavelet != "haar":
        return targets
    cell = 1 << scheme.levels
    if colour.dtype.kind == "u":
        step = WHITE / full_scale(colour) / cell
        targets = np.rint(targets / step) * step
    return np.asarray(np.clip(targets, 0, WHITE * cell))


def move(colour: Array, coefficients: Array, targets: Array, scheme: Paper) -> tuple[Array, Array]:
    """A copy of the picture moved to `targets`, as far as clipping allows, and its coefficients."""
    if scheme.wavelet != "haar":
        moved = _move_wavelet(colour, targets, scheme)
        return moved, analyse(moved, scheme)
    cell = 1 << scheme.levels
    to_sums = cell * full_scale(colour) / WHITE
    change = (targets - coefficients) * to_sums
    if colour.dtype.kind == "u":
        change = np.rint(change)
    moved = _spread(colour, change, cell)
    sums = _cell_sums(moved, cell)
    short = coefficients * to_sums + change - sums
    if (np.abs(short) > full_scale(colour) * 1e-5).any():
        _make_up_for_clipping(moved, np.rint(short) if colour.dtype.kind == "u" else short, cell)
        sums = _cell_sums(moved, cell)
    return moved, sums / to_sums


def _cell_sums(colour: Array, cell: int) -> Array:
    rows, columns, channels = colour.shape
    wide = np.float64 if colour.dtype.kind == "f" else np.uint32
    narrow = np.uint16 if colour.dtype == np.uint8 and cell <= 16 else wide
    sums = colour.reshape(rows // cell, cell, -1).sum(1, dtype=narrow)
    # Adding each row to itself, shifted, runs along whole rows however many channels there are.
    for shift in (channels << level for level in range(cell.bit_length() - 1)):
        flat = sums.reshape(-1)
        sums = np.empty_like(sums)
        np.add(flat[:-shift], flat[shift:], out=sums.reshape(-1)[:-shift])
    firsts = (np.arange(0, columns, cell)[:, None] * channels + np.arange(channels)).ravel()
    return np.asarray(sums.take(firsts, 1).reshape(rows // cell, -1, channels), np.float64)


def _spread(colour: Array, change: Array, cell: int) -> Array:
    """Add `change` to each cell's sum. Whole steps go to evenly scattered pixels."""
    rows, columns, channels = colour.shape
    if colour.dtype.kind == "f":
        each = (change / cell**2).astype(np.float32).repeat(cell, 1).repeat(cell, 0)
        return np.asarray(np.where(each, np.clip(colour + each, 0, 1), colour))
    # Each pixel gets the whole part of the mean change, and one more if the rest beats its rank.
    middle, whole = (int(full_scale(colour)) + 1) // 2, np.floor(change / cell**2)
    each, rest = (
        cv2.resize(part.astype(kind), None, fx=cell, fy=1, interpolation=cv2.INTER_NEAREST)
        for part, kind in (
            (whole.clip(-middle, middle - 2) + middle, colour.dtype),
            (change - whole * cell**2, np.min_scalar_type(cell**2 - 1)),
        )
    )
    order = (cell**2 - 1 - dither_ranks(cell)).astype(rest.dtype)
    ranks = np.tile(order.repeat(channels, 1), columns // cell)
    steps = (
        (rest.reshape(rows // cell, 1, -1) > ranks).view(np.uint8).astype(each.dtype, copy=False)
    )
    steps += each.reshape(rows // cell, 1, -1)
    steps = steps.reshape(colour.shape)
    return cv2.addWeighted(colour, 1, steps, 1, -middle, steps).reshape(colour.shape)


def _make_up_for_clipping(moved: Array, short: Array, cell: int) -> None:
    """Give what clipping took from a cell's sum to those of its pixels that have room."""
    top, whole = full_scale(moved), moved.dtype.kind == "u"
    row, column, channel = np.nonzero(np.abs(short) > top * 1e-5)
    cells = moved.reshape(len(short), cell, -1, cell, moved.shape[2])
    order = dither_ranks(cell).argsort(axis=None)
    values = cells[row, :, column, :, channel].reshape(-1, cell**2)[:, order].astype(np.float64)
    sign = np.sign(short[row, column, channel])[:, None]
    left = np.abs(short[row, column, channel])[:, None]
    live = np.arange(len(values))
    while live.size:
        room = np.where(sign[live] > 0, top - values[live], values[live]).clip(0)
        turn = (room > 0).cumsum(1)
        takers = np.maximum(turn[:, -1:], 1)
        share = (left[live] + takers - turn) // takers if whole else left[live] / takers
        given = np.minimum(share, room)
        values[live] += sign[live] * given
        left[live] -= given.sum(1, keepdims=True)
        live = live[(left[live, 0] > top * 1e-6) & (turn[:, -1] > 0)]
    cells[row, :, column, :, channel] = values[:, order.argsort()].reshape(-1, cell, cell)


def _synthesis_filters(scheme: Paper) -> Array:
    import pywt

    band = np.eye(scheme.sub_block >> scheme.levels)
    for _ in range(scheme.levels):
        band = pywt.idwt(band, None, scheme.wavelet, "periodization", axis=0)
    return band


def _filtered(values: Array, filters: Array) -> Array:
    """Apply a matrix down and across every sub-block."""
    made, side = filters.shape
    rows, columns, channels = values.shape
    down = filters @ values.reshape(rows // side, side, -1)
    across = filters @ down.reshape(-1, side, channels)
    return np.asarray(across.reshape(rows // side * made, columns // side * made, channels))


def _move_wavelet(colour: Array, targets: Array, scheme: Paper) -> Array:
    top, cell = full_scale(colour), 1 << scheme.levels
    analysis, synthesis = analysis_filters(scheme), _synthesis_filters(scheme)
    ranks = np.tile(dither_ranks(cell), (len(colour) // cell, colour.shape[1] // cell))
    dither = ((ranks + 0.5) / cell**2)[..., None]
    exact = moved = colour.astype(np.float64)
    for _ in range(WAVELET_ROUNDS):
        exact = exact + _filtered(targets * (top / WHITE) - _filtered(moved, analysis), synthesis)
        moved = np.clip(np.floor(exact + dither) if colour.dtype.kind == "u" else exact, 0, top)
    return moved.astype(colour.dtype)
