"""Redo, on the reference, whatever was done to the whole picture since.

There are three fits, each freer than the last: a tone curve and a change of colours; all that a
preset does; and a coarse table of place and tone. They learn only from where the two pictures'
detail agrees, and give no weight to what differs much. So an edit is left standing, however large.

A fit that starts from all the samples can settle half way between an edit and the rest. So the
first two also start from only those that are right already, and what explains more is kept.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import cv2
import numpy as np

from melb.compare.pair import Pair, widely
from melb.imaging.arrays import WHITE, Array
from melb.imaging.filters import Channel, blur, halve, luma

SOFTEN = 0.6
"""Samples of blur on both pictures, which evens out how each was resampled."""
SAMPLES, ROUNDS, AT_A_TIME = 4500, 4, 8192
KNOTS = np.linspace(0, WHITE, 11, dtype=np.float32)[1:-1, None]
CHANNEL_KNOTS = np.array([[40], [90], [150], [215]], np.float32)
"""Levels at which the tone curve may bend, and each channel's own."""
WIDE = (4.0, 8.0, 16.0)
"""Samples: the blurs that stand for the surroundings in a control such as clarity or shadows."""
OUTLIER, LEAST_SPREAD = 4.5, 0.5
"""In spreads: the error from which a sample has no weight. And the least spread, in grey levels."""
MISSED = 4.0
"""Grey levels of error in a calm place, from which a sample is simply not explained."""
NEARLY_ALL, WORTH_WARINESS = 0.97, 0.01
"""The second start is tried if it has under this share of the samples, and kept if it lowers the
mean misfit by so much. Without an edit, it does that in about one picture of a hundred."""
STIFFNESS = 0.08
"""Squared grey levels of a term, below which the picture cannot tell how much of it there is."""
HALF_TRUSTED_CONTRAST, HALF_TRUSTED_COLOUR = 12.0, 10.0
CLIPPED = 3.0
"""Grey levels from black or white within which a sample may stand for anything beyond."""
PLACES, TONES, TABLE_ROUNDS = 8, 12, 4
"""The table's cells along a side, and over the levels."""
LENIENCE = 3.0
"""A freer fit starts with outliers so many times further out."""


class Redone(NamedTuple):
    """What the picture would be without local edits, by each fit. They are RGB."""

    graded: Array
    preset: Array
    light: Channel
    """The table's, as what it adds to the luma of `preset`."""


def redone(pair: Pair, was: Array, now: Array) -> Redone:
    """`was` and `now` are its two pictures, softened."""
    chosen = np.flatnonzero(pair.seen)
    chosen = chosen[:: len(chosen) // SAMPLES + 1 | 1]
    before, after = (each.reshape(-1, 3)[chosen] for each in (was, now))
    trust = pair.trust.take(chosen)
    bases = _bases(was, pair.dense[0], _turn_of_hue(before, after, trust))
    plain, further = _terms(*(each[chosen] for each in bases))
    design = np.array(plain + further, np.float64)
    ease = 1 + pair.contrast.take(chosen) / HALF_TRUSTED_CONTRAST
    # A few vivid samples would outweigh the rest, and make a swap of their colour pass for a grade.
    dull = 1 / (1 + np.ptp(before, axis=1) / HALF_TRUSTED_COLOUR) ** 2
    fit = partial(_fitted, design[: len(plain)], before, after, trust * dull, ease / dull**0.25)
    first, error = _better(fit, np.ones_like(trust), after - before, ease, trust)
    start = _inliers(np.ptp(error, axis=1) / ease / LENIENCE, trust)
    fit = partial(_fitted, design, before, after, trust, ease)
    second, error = _better(fit, start, error, ease, trust)
    amounts = np.hstack([np.pad(first, ((0, len(further)), (0, 0))), second]).T
    added = np.empty((len(amounts), pair.seen.size), np.float32)
    for at in range(0, pair.seen.size, AT_A_TIME):  # so that the terms stay in the cache
        plain, further = _terms(*(each[at : at + AT_A_TIME] for each in bases))
        added[:, at : at + AT_A_TIME] = amounts @ np.array(plain + further)
    graded, preset = (
        (was + cv2.merge(list(each))).clip(0, WHITE) for each in added.reshape(2, 3, *was.shape[:2])
    )
    return Redone(graded, preset, _light(luma(preset), chosen, -error.mean(1), trust, ease))


def _turn_of_hue(before: Array, after: Array, trust: Array) -> float:
    """Degrees by which most hues have moved round the colour wheel. No matrix does that exactly."""
    old, new = (cv2.cvtColor(each[None], cv2.COLOR_RGB2HSV)[0, :, 0] for each in (before, after))
    vividness = np.minimum(np.ptp(before, axis=1), np.ptp(after, axis=1))
    weight = trust * vividness / (vividness + HALF_TRUSTED_COLOUR)
    turns = np.exp(1j * np.radians(new - old))
    rough = turns @ weight
    return float(np.degrees(np.angle(rough) + _median(np.angle(turns * rough.conj()), weight)))


def _bases(before: Array, dense: Channel, turn: float) -> list[Array]:
    """What the terms are made of, each as one row of all the samples."""
    grey, (red, green, blue) = luma(before), cv2.split(before)
    colours, brightest = (red - grey, blue - grey), cv2.max(cv2.max(red, green), blue)
    x, y = np.meshgrid(*(np.linspace(-1, 1, side, dtype="f4") for side in grey.shape[::-1]))
    levels = cv2.convertScaleAbs(dense)
    medians = (cv2.subtract(cv2.medianBlur(levels, e), levels, dtype=cv2.CV_32F) for e in (3, 5))
    wheel: Array = cv2.cvtColor(before, cv2.COLOR_RGB2HSV)
    wheel[..., 0] += turn % 360
    maps = [
        *cv2.split(cv2.cvtColor(wheel, cv2.COLOR_HSV2RGB) - before),
        *(grey, red, green, blue, x, y),
        widely(grey, WIDE[1]) - grey,
        widely(brightest, WIDE[1]) - grey,
        *(grey - blur(grey, each) for each in (1, 2.5)),
        *(each - blur(each, 1.5) for each in colours),
        *(cv2.Sobel(grey, cv2.CV_32F, *axis, ksize=1) for axis in ((1, 0), (0, 1))),
        *(widely(grey, each) - grey for each in WIDE[::2]),
        *(widely(each, WIDE[0]) - each for each in colours),
        *(blur(halve(each), SOFTEN) for each in medians),
    ]
    return [each.ravel() for each in maps]


def _terms(*bases: Array) -> tuple[list[Array], list[Array]]:
    """In grey levels: those of the first fit, and those that the second has too."""
    turned, (grey, red, green, blue, x, y, around, glow, *filtered) = bases[:3], bases[3:]
    colours, tone = (red - grey, blue - grey), grey / np.float32(WHITE)
    brightest = np.maximum(np.maximum(red, green), blue)
    vividness = (brightest - np.minimum(np.minimum(red, green), blue)) / np.float32(WHITE)
    light = [x, y, x * y, x * x - 1 / 3, y * y - 1 / 3]
    strengths = vividness, around / np.float32(WHITE), light[3] + light[4]
    plain = [
        np.full_like(grey, WHITE),
        grey,
        *np.abs(grey - KNOTS),
        *colours,
        *turned,
        *(each * (tone - 0.5) for each in colours),
        *filtered[:4],
    ]
    further = [
        *filtered[4:],
        *(row for each in (red, green, blue) for row in np.abs(each - CHANNEL_KNOTS) / 4),
        *(each * level for level in (grey, WHITE - grey) for each in light),
        *(around, around * tone, (glow - around) * tone, brightest - grey),
        *(each * by for each in colours for by in strengths),
    ]
    return plain, further


def _fitted(
    design: Array, before: Array, after: Array, trust: Array, ease: Array, start: Array
) -> tuple[Array, Array]:
    """Terms x 3: what each adds to each channel. And the error that is left in each sample."""
    weight, target = trust * start, after
    for _ in range(ROUNDS):
        root = np.sqrt(weight / ease**2 / ((weight / ease**2).sum() + 1e-9))
        weighted = design * root  # times its own transpose, which is half the work
        normal = weighted @ weighted.T + STIFFNESS * np.eye(len(design))
        amounts = np.linalg.solve(normal, weighted @ ((target - before) * root[:, None]))
        fitted = before + design.T @ amounts
        error = fitted.clip(0, WHITE) - after
        beyond = (np.abs(fitted - WHITE / 2) > WHITE / 2) & (np.abs(error) < CLIPPED)
        target = np.where(beyond, fitted, after)
        weight = trust * _inliers(_size(error) / ease, weight)
    return amounts.astype(np.float32), error


def _size(error: Array) -> Array:
    return np.asarray(reduce(np.maximum, np.abs(error).T))


def _better(
    fit: Callable[[Array], tuple[Array, Array]],
    start: Array,
    left: Array,
    ease: Array,
    trust: Array,
) -> tuple[Array, Array]:
    """The fit from `start`, or that from the samples in which little is `left` to explain."""
    usual, size = fit(start), _size(left) / ease
    right = _inliers(size, trust * (size <= _median(size, trust)))
    if np.average(right > 0, weights=trust) > NEARLY_ALL:
        return usual
    wary = fit(right)
    gain = _misfit(usual[1], ease) - _misfit(wary[1], ease)
    return wary if np.average(gain, weights=trust) > WORTH_WARINESS else usual


def _misfit(error: Array, ease: Array) -> Array:
    """Getting an edit half right gains nothing, and spoiling what was exact costs much."""
    return np.asarray(np.log(np.minimum(_size(error) / ease, MISSED) + LEAST_SPREAD))


def _inliers(error: Array, weight: Array) -> Array:
    """Tukey's weights, with the spread taken from the samples that were trusted so far."""
    spread = _median(error, weight) + LEAST_SPREAD
    return np.asarray(np.square((1 - (error / (OUTLIER * spread)) ** 2).clip(0)))


def _median(values: Array, weight: Array) -> float:
    order = np.argsort(values)
    total = np.cumsum(weight[order])
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])


def _light(grey: Channel, chosen: Array, error: Array, trust: Array, ease: Array) -> Channel:
    """Local contrast and the like: a change of luma for each place and tone."""
    rows, columns = grey.shape
    y, x = np.divmod(chosen, columns)
    nodes, shares = _nodes((y + 0.5) / rows, (x + 0.5) / columns, grey.take(chosen) / WHITE)
    table, left, weight = np.zeros((PLACES + 1, PLACES + 1, TONES + 1)), error, trust
    for round in range(TABLE_ROUNDS):
        weight = trust * np.maximum(_inliers(np.abs(left) / ease / LENIENCE, weight), trust**4 / 4)
        sums = (
            np.bincount(nodes.ravel(), (shares * each).ravel(), table.size).reshape(table.shape)
            for each in (weight * left / ease, weight / ease)
        )
        totals, counts = (_spread(each, round) for each in sums)
        table += totals / (counts + 0.5)
        left = error - (table.take(nodes) * shares).sum(0)
    # Each tone's sheet of the table, side by side, is looked up by one bilinear remap.
    tone = grey * np.float32(TONES / WHITE)
    lower = np.floor(tone).clip(0, TONES - 1)
    sheets = np.hstack(list(table.transpose(2, 0, 1))).astype(np.float32)
    down, across = (np.indices(grey.shape, np.float32) + 0.5) * (
        PLACES / np.array(grey.shape, "f4")
    )[:, None, None]
    below, above = (
        cv2.remap(sheets, across + (lower + n) * (PLACES + 1), down, cv2.INTER_LINEAR)
        for n in (0, 1)
    )
    return np.asarray(below + (above - below) * (tone - lower))


def _nodes(*places: Array) -> tuple[Array, Array]:
    """8 x samples: the table's nodes round each sample, and their shares in it."""
    nodes, shares = np.zeros((1, len(places[0])), np.intp), np.ones((1, len(places[0])))
    for place, cells in zip(places, (PLACES, PLACES, TONES), strict=True):
        lower = np.minimum(place * cells, cells - 1e-3).astype(np.intp)
        part = place * cells - lower
        nodes = np.vstack([nodes * (cells + 1) + lower + n for n in (0, 1)])
        shares = np.vstack([shares * (1 - part), shares * part])
    return nodes, shares


def _spread(table: Array, round: int) -> Array:
    """Shared with the neighbours, less in each round, so that empty nodes follow the full ones."""
    near = (0.5 / (1 + round) ** 1.5) ** np.abs(np.subtract.outer(*[np.arange(TONES + 1)] * 2))
    along = near[: PLACES + 1, : PLACES + 1]
    return np.asarray((along @ (along @ table @ near).swapaxes(0, 1)).swapaxes(0, 1))
