"""Which of a picture's marked copies does a picture come from, given the unmarked original?

With the original taken away, what is left in each cell is noise and the push that the seal gave it.
A copy's pushes are keyed, so the picture agrees with those of any other copy only by chance.
docs/false-alarms.md proves the bound.
"""

import math
from dataclasses import dataclass, field
from itertools import combinations

import cv2
import numpy as np

from melb.imaging.arrays import WHITE, Array
from melb.imaging.filters import Channel, blur, halve, luma, resized
from melb.imaging.taps import Taps, resampled
from melb.sealed.format import constants as fmt
from melb.sealed.format import seal
from melb.sealed.kinds import PerCell
from melb.sealed.signal import cells

BITS, MOST_BYTES = 4, 8000
"""A push is kept to this many bits, the highest of every cell first, as far as these bytes go."""
STRIPS = 8
"""A seal is sought in the whole picture, and in every box of a grid with this many rows."""
_SPANS = np.array(list(combinations(range(STRIPS + 1), 2)))
BOXES = len(_SPANS) ** 2
AT_A_TIME = 256
"""Copies."""
PRIVATE, FOR_PRIVATE = np.s_[1::2, 1::2], 1 / 16
"""The cells that no proof discloses. They are tested alone too, with this share of the chance, in
case the register was not told of a proof."""

SLOW = 1.3
"""Cells: the blur that takes out changes of light."""
NEARBY, NOISE_NEARBY = 2.5, 2.0
"""Cells over which a gain and a shift are fitted, and over which the noise is measured."""
LEAST_NOISE = 0.35
"""Grey levels."""
KNOTS = np.linspace(0, WHITE, 7)[1:-1].tolist()
"""Levels at which a tone curve may bend."""


@dataclass(frozen=True)
class Pushes:
    """The keyed part of what one copy's seal added to each cell. Every bit is a fair coin."""

    cell: int
    bits: bytes = field(repr=False)
    disclosed: bool = field(default=False, compare=False)
    """Whether a proof is out. Its holder can then undo or forge all but the private cells."""

    @classmethod
    def of(cls, comb: seal.Comb, start: PerCell, cell: int) -> "Pushes":
        """`start` has the levels before sealing. In whole numbers, so that the bits are exact."""
        count = 1 << seal.OFFSET_BITS
        turns = np.floor(start / comb.period * count) - np.rint(comb.offset * count)
        error = (turns.astype(np.int64).ravel() + count // 2) % count
        planes = error >> seal.OFFSET_BITS - 1 - np.arange(BITS)[:, None] & 1
        return cls(cell, np.packbits(planes.astype(np.uint8))[:MOST_BYTES].tobytes())


def residual(before: Array, after: Array, seen: Array, size: tuple[int, int], cell: int) -> PerCell:
    """What `after` has that `before` does not explain, weighted by how well a push would show.

    Both are RGB on one grid that covers the original, whose width and height are `size`. Nothing
    here may depend on any copy.
    """
    plane = fmt.plane_shape(*size[::-1])
    shape = cells.count(plane, cell)
    down, across = (
        cells.kernels_at(
            (np.arange(count) + 0.5) * cell * samples / side, cell * samples / side, samples
        )
        for count, side, samples in zip(shape, plane, seen.shape, strict=True)
    )
    unsigned = [Taps(each.places, np.abs(each.weights)) for each in (down, across)]
    known = resampled(~seen, unsigned[0], unsigned[1]) < 0.25
    inside = known.astype(np.float32)
    cover = blur(inside, SLOW) + 1e-6

    def detail(values: Channel) -> PerCell:
        levels = resampled(values, down, across)
        return np.asarray((levels - blur(levels * inside, SLOW) / cover) * inside)

    grey, reach = luma(before), cell * len(seen) / plane[0]
    local = [grey, *(cv2.Sobel(grey, -1, *axis, ksize=1) for axis in ((1, 0), (0, 1)))]
    terms = [
        *local,
        before[..., 0] - grey,
        before[..., 2] - grey,
        *(blur(grey, reach * each) - grey for each in (0.2, 0.4, 0.8)),
        *(np.abs(grey - knot) for knot in KNOTS),
    ]
    design, target = np.array([detail(each) for each in terms]), detail(luma(after))
    left = target - design[0]
    for _ in range(3):
        trust: PerCell = inside / _noise(left, inside)
        left = target - np.tensordot(_solved(design, target, trust), design, 1)
    left = _without_local(left, design[: len(local)], trust)
    noise = _noise(left, inside)
    left = left.clip(-2.5 * np.sqrt(noise), 2.5 * np.sqrt(noise))
    return np.asarray(left * _reach(grey, plane, cell) / noise * inside, np.float32)


def copy_chances(residual: PerCell, copies: list[Pushes]) -> list[float]:
    """For each copy, a bound on the chance that it would agree so well, were it not the source."""
    found: list[float] = []
    for first in range(0, len(copies), AT_A_TIME):
        pushes, variance = _unpacked(some := copies[first : first + AT_A_TIME], residual.shape)
        every = _log_chances(pushes, variance, residual)
        private = _log_chances(pushes[..., *PRIVATE], variance[PRIVATE], residual[PRIVATE])
        either = np.minimum(every - math.log(1 - FOR_PRIVATE), private - math.log(FOR_PRIVATE))
        logs = np.where([each.disclosed for each in some], private, either)
        found += np.exp(logs.astype(np.float64)).clip(1e-300, 1).tolist()
    return found


def _log_chances(pushes: Array, variance: PerCell, residual: PerCell) -> Array:
    """Half of the chance goes to the whole picture, and half to the boxes."""
    down, across = (_strips(count) for count in residual.shape)
    power = down @ (residual**2 * variance) @ across.T
    z = (down @ (pushes * residual) @ across.T) / np.sqrt(power + 1e-12)
    whole, boxed = z[:, STRIPS - 1, STRIPS - 1].clip(0), z.max((1, 2)).clip(0)
    return np.asarray(np.minimum(-(whole**2) / 2, math.log(BOXES) - boxed**2 / 2) + math.log(2))


def joint_chance(chances: list[float]) -> float:
    """A bound on the chance that two or more of these copies would agree so well, by luck.

    It is Fisher's test on the best few, with every choice of those counted. The very best one is
    taken as no better than the next, since one copy is no blend.
    """
    logs = np.sort(-np.log(chances))[::-1]
    logs[0], counts = logs[1], np.arange(1, len(logs) + 1)
    sums = np.maximum(np.cumsum(logs), counts)
    choices = np.cumsum(np.log((len(logs) + 1 - counts) / counts))
    bounds = choices + counts - sums + counts * np.log(sums / counts) + math.log(len(logs))
    return math.exp(min(bounds[1:].min(), 0))


def copy_agreement(residual: PerCell, copy: Pushes) -> Array:
    """2 x cells: each one's evidence for the copy, and the variance of that, were it by chance."""
    (pushes,), variance = _unpacked([copy], residual.shape)
    if copy.disclosed:
        rows, columns = np.ogrid[: len(residual), : residual.shape[1]]
        residual = residual * seal.carries_label(rows, columns)
    return np.array([pushes * residual, variance * residual**2], np.float32)


def _unpacked(copies: list[Pushes], shape: tuple[int, ...]) -> tuple[Array, PerCell]:
    """Each copy's pushes, and their variance over all keys."""
    count = BITS * math.prod(shape)
    raw = np.frombuffer(b"".join(each.bits for each in copies), np.uint8).reshape(len(copies), -1)
    bits = np.unpackbits(raw, 1, count).reshape(len(copies), BITS, *shape)
    weights = (np.arange(count) < 8 * raw.shape[1]).reshape(bits.shape[1:])
    weights = weights * 0.5 ** np.arange(BITS, dtype=np.float32)[:, None, None]
    return weights.sum(0) - 2 * np.einsum("nbrc,brc->nrc", bits, weights), (weights**2).sum(0)


def _strips(count: int) -> Array:
    """Spans x cells: 1 where a cell lies in that run of strips."""
    strip = np.arange(count) * STRIPS // count
    return np.asarray((strip >= _SPANS[:, :1]) & (strip < _SPANS[:, 1:]), np.float32)


def _noise(left: PerCell, inside: PerCell) -> PerCell:
    """The local variance."""
    power = blur(left * left, NOISE_NEARBY) / (blur(inside, NOISE_NEARBY) + 1e-6)
    return np.asarray(power + LEAST_NOISE**2)


def _solved(design: Array, target: PerCell, trust: PerCell) -> Array:
    terms = design.reshape(len(design), -1).astype(np.float64)
    weighted = terms * trust.ravel()
    return np.linalg.solve(
        weighted @ terms.T + np.eye(len(terms)), weighted @ target.ravel()
    ).astype("f4")


def _without_local(left: PerCell, terms: Array, trust: PerCell) -> PerCell:
    """Less what a gain and a shift that vary slowly over the picture explain."""
    normal = np.array([[blur(a * b * trust, NEARBY) for b in terms] for a in terms])
    pull = np.array([blur(each * left * trust, NEARBY) for each in terms])
    amounts = np.linalg.solve(normal.T + np.eye(len(terms)), pull.T[..., None])[..., 0].T
    return np.asarray(left - (amounts * terms).sum(0), np.float32)


def _reach(grey: Channel, plane: tuple[int, int], cell: int) -> PerCell:
    """How far the writer pushes each cell, in wide periods, as its texture suggests."""
    full = cv2.resize(grey, plane[::-1]) if len(grey) < plane[0] else resized(grey, plane)
    shape = cells.count(plane, cell)
    wide = 1 - 2 * seal.slack(cells.texture(cells.deviations(full, cell)))
    smooth = (1.5 - cells.busyness(halve(full), cell, shape) / fmt.SMOOTH_BELOW).clip(0, 1)
    return np.asarray(wide + smooth * ((1 - 2 * fmt.SLACK_NARROW) / 2 - wide))
