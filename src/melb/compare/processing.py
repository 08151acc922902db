"""Redo, on the picture as it was marked, whatever was done to the whole of it since.

Tone, colour, blur, a gradient or vignette, and slight misalignment are one robust regression. If
the light then still differs from place to place, a coarse table of place and tone takes that up.
Both have few freedoms, and give no weight to what differs much, so an edit is left standing.
"""

from functools import reduce
from typing import NamedTuple

import cv2
import numpy as np

from melb.compare.pair import Pair
from melb.compare.reference import scaled
from melb.imaging.arrays import WHITE, Array
from melb.imaging.filters import Channel, blur, luma

SAMPLES, ROUNDS = 6000, 6
KNOTS = np.linspace(0, WHITE, 13, dtype=np.float32)[1:-1]
"""Levels at which a channel's tone curve may bend."""
OUTLIER, LEAST_SPREAD = 4.5, 0.5
"""In spreads: the error from which a sample has no weight. And the least spread, in grey levels."""
STIFF_COLOUR = 1.5
"""Squared grey levels of colour, below which a picture is too grey to tell what became of it."""
WIDE = (4.0, 8.0, 16.0)
"""Samples: the blurs that stand for the surroundings in a control such as clarity or shadows."""
LOOK_TERMS, STIFF_LOOK = len(WIDE) + 8, 0.02
HALF_TRUSTED_CONTRAST = 12.0
CLIPPED = 3.0
"""Grey levels from black or white within which a sample may stand for anything beyond."""
BENT_EDGE = 4.0
"""How much rougher than the rest the fit is along an edge across which the tone curve bends."""
PLACES, TONES, TABLE_ROUNDS = 8, 12, 6
"""The table's cells along a side, and over the levels."""
LENIENCE, SURELY_ALIKE = 3.0, 0.85
"""Its outliers lie this many times further out, and never where detail agrees this well."""
WORTH_A_TABLE = 0.85
"""It is used only if it brings the usual error down to this share."""


class Redone(NamedTuple):
    expected: Array
    """What the picture would be without local edits."""
    uneven: bool
    """Whether the light differed from place to place."""
    rough: Channel
    """The size of what fits only roughly: local contrast, vibrance and the like, and edges."""


def redone(pair: Pair, likeness: Channel, contrast: Channel) -> Redone:
    chosen = np.flatnonzero(pair.seen)
    chosen = chosen[:: len(chosen) // SAMPLES + 1 | 1]
    ease = 1 + contrast.take(chosen) / HALF_TRUSTED_CONTRAST
    target, grey = pair.after.reshape(-1, 3)[chosen], luma(pair.before)
    shared = [
        np.ones_like(grey),
        *cv2.split(pair.before),
        grey - blur(grey, 1),
        grey - blur(grey, 2.5),
        *(cv2.Sobel(grey, cv2.CV_32F, *axis, ksize=1) for axis in ((1, 0), (0, 1))),
    ]
    brightest, darkest = reduce(cv2.max, shared[1:4]), reduce(cv2.min, shared[1:4])
    vividness = (brightest - darkest) / np.float32(WHITE)
    around = [_widely(grey, each) for each in WIDE]
    glow = _widely(brightest, WIDE[1]) - around[1]
    y, x = np.meshgrid(
        *(np.linspace(-1, 1, side, dtype="f4") for side in grey.shape), indexing="ij"
    )
    light = [x, y, x * x - 1 / 3, x * y, y * y - 1 / 3]
    terms = [
        [
            *shared,
            own - grey - blur(own - grey, 1.5),
            *(own * each for each in light),
            *(np.abs(own - knot) for knot in KNOTS),
            *(each - grey for each in around),
            own * (around[1] - grey) / WHITE,
            own * glow / WHITE,
            _widely(own - grey, WIDE[0]) - (own - grey),
            (own - grey) * vividness,
            (shared[1] - shared[3]) * vividness,
            (shared[2] - grey) * vividness,
            (own - grey) * (grey / WHITE - 0.5),
            brightest - grey,
        ]
        for own in shared[1:4]
    ]
    designs = [np.array([term.take(chosen) for term in each], np.float64) for each in terms]
    weight = np.square(likeness.take(chosen).clip(0.1))
    fitted = target
    for _ in range(ROUNDS):
        clipped = (
            (np.abs(target - WHITE / 2) > WHITE / 2 - CLIPPED)
            & (fitted is not target)
            & (np.abs(fitted - WHITE / 2) > WHITE / 2)
        )
        amounts = [
            _solved(design, target[:, c], weight * ~clipped[:, c] / ease**2, c)
            for c, design in enumerate(designs)
        ]
        fitted = np.stack([a @ design for a, design in zip(amounts, designs, strict=True)], 1)
        weight = _trust(np.abs(fitted.clip(0, WHITE) - target).max(1) / ease, weight)
    # The last terms overlap with the others, so what they add is the difference that they make.
    plain = [
        _solved(design[:-LOOK_TERMS], fitted[:, c], weight / ease**2, c)
        for c, design in enumerate(designs)
    ]
    expected, without = (
        cv2.merge([_combined(t[: len(a)], a) for t, a in zip(terms, each, strict=True)]).clip(
            0, WHITE
        )
        for each in (amounts, plain)
    )
    look = expected - without
    rough = luma(np.abs(look)) + BENT_EDGE * _bent_edges(grey, luma(expected), chosen)
    sure = likeness.take(chosen) > SURELY_ALIKE
    return Redone(*_relit(pair, expected, chosen, ease, weight, sure), rough)


def _bent_edges(before: Channel, after: Channel, chosen: Array) -> Channel:
    """The picture's tone was bent before it was reduced, and the fit's after. Edges show that."""
    classes = (before.take(chosen) // 8).astype(np.intp)
    counts = np.bincount(classes)
    was, became = (
        np.bincount(classes, each.take(chosen))[counts > 0] / counts[counts > 0]
        for each in (before, after)
    )
    curve = np.interp(np.arange(256), was, became).astype(np.float32)
    bent_first, blurred_first = (
        cv2.LUT(cv2.convertScaleAbs(each), curve) for each in (before, blur(before, 1))
    )
    return np.asarray((np.abs(blur(bent_first, 1) - blurred_first) - 1).clip(0))


def _widely(values: Channel, sigma: float) -> Channel:
    """A wide blur, made at a quarter of the size."""
    small = cv2.resize(values, scaled(values.shape, 0.25)[::-1], interpolation=cv2.INTER_AREA)
    return cv2.resize(blur(small, sigma / 4), values.shape[::-1], interpolation=cv2.INTER_CUBIC)


def _combined(terms: list[Channel], amounts: Array) -> Channel:
    total = np.zeros_like(terms[0])
    for term, amount in zip(terms, amounts.tolist(), strict=True):
        cv2.scaleAdd(term, amount, total, total)
    return total


def _solved(design: Array, target: Array, weight: Array, channel: int) -> Array:
    """Least squares, held lightly to "no change" for colours and tones that the picture lacks."""
    unchanged = np.eye(len(design))[1 + channel]
    root = np.sqrt(weight / (weight.sum() + 1e-9))
    weighted = design * root  # times its own transpose, which is half the work
    stiffness = np.diag(
        [1e-6, *[STIFF_COLOUR] * 3, *[0.02] * 10, *[0.3] * len(KNOTS), *[STIFF_LOOK] * LOOK_TERMS]
    )
    error = (target - design[1 + channel]) * root
    return np.asarray(
        unchanged
        + np.linalg.solve(
            weighted @ weighted.T + stiffness[: len(design), : len(design)], weighted @ error
        )
    )


def _trust(error: Array, weight: Array) -> Array:
    """Tukey's weights, with the spread taken from the samples that were trusted so far."""
    order = np.argsort(error)
    middle = error[order[np.searchsorted(np.cumsum(weight[order]), weight.sum() / 2)]]
    return np.asarray(np.square((1 - (error / (OUTLIER * (middle + LEAST_SPREAD))) ** 2).clip(0)))


def _relit(
    pair: Pair, expected: Array, chosen: Array, ease: Array, weight: Array, sure: Array
) -> tuple[Array, bool]:
    """Local contrast and the like: a change of luma for each place and tone."""
    grey = luma(expected)
    rows, columns = grey.shape
    error = (luma(pair.after) - grey).take(chosen)
    y, x = np.divmod(chosen, columns)
    nodes, shares = _nodes((y + 0.5) / rows, (x + 0.5) / columns, grey.take(chosen) / WHITE)
    table, left = np.zeros((PLACES + 1, PLACES + 1, TONES + 1)), error
    for round in range(TABLE_ROUNDS):
        weight = np.maximum(_trust(np.abs(left) / ease / LENIENCE, weight), sure)
        totals, counts = (
            _spread(
                np.bincount(nodes.ravel(), (shares * each).ravel(), table.size).reshape(
                    table.shape
                ),
                round,
            )
            for each in (weight * left / ease, weight / ease)
        )
        table += totals / (counts + 0.5)
        left = error - (table.take(nodes) * shares).sum(0)
    before, after = (np.percentile(np.abs(each) / ease, 70) for each in (error, left))
    if after + LEAST_SPREAD / 4 > WORTH_A_TABLE * before:
        return expected, False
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
    change = below + (above - below) * (tone - lower)
    return (expected + change[..., None]).clip(0, WHITE), True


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
    for axis in range(3):
        apart = np.subtract.outer(*[np.arange(table.shape[axis])] * 2)
        table = np.moveaxis(
            np.tensordot((0.5 / (1 + round) ** 1.5) ** np.abs(apart), table, (1, axis)), 0, axis
        )
    return table
