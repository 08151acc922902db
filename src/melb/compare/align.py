"""Refine a guess until the two pictures' detail coincides, to a small fraction of a pixel.

It is Lucas-Kanade, from coarse to fine. Each step measures the slip in small blocks, and fits a
homography to that, with a smooth flow on top for a lens or a warp. Blocks whose detail differs get
no weight, so an edit pulls nothing out of place. The simplest geometry that fits is kept.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from melb.compare.reference import Probe, Reference, scaled
from melb.imaging.arrays import Array, Box
from melb.imaging.filters import Channel, blur, resized
from melb.imaging.geometry import Transform, common, corners, moved, shifting, tangent
from melb.report.framing import box_round

SAMPLES = (56, 128, 300)
"""Along the side of what is in view, at each level in turn."""
FINEST_STEP = 1.0
"""Working pixels between samples."""
MOST_STEPS, SETTLED = 5, 0.04
"""At each level; and the move, in samples, below which it ends."""
BLOCK = 6
"""Samples a side."""
NODES = 15
"""The flow's control points along a side of the reference."""
STIFFNESS, SLACK = 0.02, 0.0003
"""What the flow pays for bending and for moving at all, against the mean node's evidence."""
WARPED, TILTED = 0.12, 0.1
"""Samples: the median flow, and the greatest gain from more freedom, below which it is dropped."""
GAIN = 0.25
"""Times the flow squared: the share by which the fit must gain, or the flow follows noise."""
UNFITTED = 0.5
"""The share of the usual flow that is left unfitted where there is little detail, or at the rim."""
SCALES = (0.02, 50.0)
"""Picture pixels for each working pixel that a geometry may have."""
FARTHEST = 3.0
"""The most by which one corner in view may be farther off than another."""


@dataclass(frozen=True, eq=False)
class Alignment:
    to_picture: Transform
    """From the reference, at its full size."""
    size: tuple[int, int]
    """That width and height."""
    within: Box
    """The part of the picture that counts."""
    flow: Array | None = None
    """2 x NODES x NODES: the reference's pixels that each point moves, before `to_picture`."""
    slip: float = 0.0
    """The reference's pixels by which it may still be off, as it was warped."""

    @cached_property
    def box(self) -> Box:
        """Round the reference, as far as it is in view."""
        return box_round(self.to_picture, self.size, self.within)

    @cached_property
    def in_view(self) -> Array:
        """2 x 2: the least and the greatest x and y of the reference that are in view."""
        left, top, right, bottom = self.box
        outline = shifting(left, top) @ corners((bottom - top, right - left))
        seen = moved(np.linalg.inv(self.to_picture), outline)
        return np.asarray(np.array([seen.min(1), seen.max(1)]).clip(0, self.size))

    @cached_property
    def scale(self) -> float:
        """The picture's pixels for each of the reference's, in the middle of what is in view."""
        return float(abs(np.linalg.det(tangent(self.to_picture, *self.in_view.mean(0)))) ** 0.5)

    def places(self, x: Array, y: Array) -> tuple[Array, Array]:
        """For the grid of these columns and rows of the reference: x and y in the picture."""
        across, down = x.astype(np.float32)[None], y.astype(np.float32)[:, None]
        if self.flow is not None:
            slip = _splines(y / self.size[1]) @ self.flow @ _splines(x / self.size[0]).T
            across, down = across + slip[0], down + slip[1]
        x, y, far = (a * across + (b * down + c) for a, b, c in self.to_picture.astype("f4"))
        np.maximum(far, np.float32(1e-3), out=far)
        return x / far, y / far

    def plausible(self, reference: Reference) -> bool:
        left, top, right, bottom = self.box
        if min(right - left, bottom - top) < 2 * BLOCK or not np.ptp(self.in_view, axis=0).all():
            return False
        (x0, y0), (x1, y1) = self.in_view
        far = self.to_picture[2] @ shifting(x0, y0) @ corners((y1 - y0, x1 - x0))
        sides = np.linalg.svd(tangent(self.to_picture, *self.in_view.mean(0))[:2, :2])[1]
        scale = self.scale * self.size[1] / reference.working_shape[0]
        return bool(
            far.max() < FARTHEST * far.min()
            and sides[0] < FARTHEST * sides[1]
            and SCALES[0] < scale < SCALES[1]
        )

    @classmethod
    def of(cls, to_picture: Transform, reference: Reference, within: Box) -> Self:
        middle = [reference.size[0] / 2, reference.size[1] / 2, 1]
        return cls(to_picture / (to_picture[2] @ middle or 1), reference.size, within)


def refined(
    reference: Reference, picture: Probe, guess: Alignment, least: float
) -> Alignment | None:
    """None if it leads nowhere, or the share of the detail that agrees stays below `least`."""
    if not guess.plausible(reference):
        return None
    best, pixel = guess, reference.size[1] / reference.working_shape[0]
    side = float(np.ptp(guess.in_view, axis=0).prod() ** 0.5)
    finest = max(FINEST_STEP * pixel, 0.9 / guess.scale)
    steps = sorted({max(side / count, finest) for count in SAMPLES}, reverse=True)
    source = _Source(picture, guess, steps[-1])
    for number, step in enumerate(steps):
        level = _Level(reference, source, best, step)
        found = level.settled(best, flowing=number > 0 or len(steps) == 1, least=least / 2)
        if found is None or (number and level.agreement < least):
            return None
        best = found
    flow, fit = level.usual_flow(best), level.fit
    straight = level.settled(replace(best, flow=None), flowing=False)
    if flow >= WARPED and not (straight and fit < (1 + GAIN * flow**2) * level.fit):
        return replace(best, slip=UNFITTED * flow * steps[-1])
    return level.simplest(straight) if straight else best


class _Source:
    """The part of the picture round the guess, in grey, no denser than the finest level needs."""

    def __init__(self, picture: Probe, guess: Alignment, step: float) -> None:
        left, top, right, bottom = guess.box
        margin = max(right - left, bottom - top) // 8
        around = left - margin, top - margin, right + margin, bottom + margin
        self.box = common(around, guess.within)
        part = picture.part(self.box)
        self._shape = part.shape
        self._grey = part.grey(scaled(part.shape, min(1, 1.5 / (step * guess.scale))))

    def at(self, pixels: float) -> Channel:
        """Fit to be sampled this many of the picture's pixels apart."""
        shape = scaled(self._shape, 1.5 / pixels)
        return resized(self._grey, shape) if shape[0] < len(self._grey) else self._grey


class _Level:
    def __init__(self, reference: Reference, source: _Source, at: Alignment, step: float) -> None:
        shape, self._reference = scaled(reference.size[::-1], 1 / step), reference
        self._steps = np.divide(reference.size, shape[::-1])
        first, last = at.in_view / self._steps
        (left, top), (right, bottom) = (
            first.astype(int).tolist(),
            np.ceil(last).astype(int).tolist(),
        )
        before = resized(reference.working_grey, shape)[top:bottom, left:right]
        self._x = (left + np.arange(before.shape[1]) + 0.5) * self._steps[0]
        self._y = (top + np.arange(len(before)) + 0.5) * self._steps[1]
        self._source, self._box = source.at(step * at.scale), source.box
        self._blocks = scaled(before.shape, 1 / BLOCK)
        self._before = _detail(before)
        self._slopes = [
            cv2.Sobel(self._before, -1, *axis, ksize=1, scale=0.5) for axis in ((1, 0), (0, 1))
        ]
        across, down = self._slopes
        self._power = self._pooled(self._before**2)
        products = (across * across, across * down, across * down, down * down)
        self._tensor = np.stack([self._pooled(each).ravel() for each in products], 1).reshape(
            -1, 2, 2
        )
        x, y = (
            (start + (np.arange(count) + 0.5) * length / count) * each
            for start, count, length, each in zip(
                (left, top), self._blocks[::-1], before.shape[::-1], self._steps, strict=True
            )
        )
        self._points = np.array(
            [*(each.ravel() for each in np.meshgrid(x, y)), np.ones(x.size * y.size)]
        )
        self._down, self._across = _splines(y / reference.size[1]), _splines(x / reference.size[0])
        self._weights = np.ones(len(self._tensor))
        self.agreement = 0.0

    def settled(self, at: Alignment, *, flowing: bool, least: float = 0) -> Alignment | None:
        """It gives up if less than `least` of the detail agrees after one step."""
        for step in range(MOST_STEPS):
            before, at = at, self._stepped(at, flowing)
            if not at.plausible(self._reference) or (step and self.agreement < least):
                return None
            moves = np.hypot(*(self._landed(at) - self._landed(before))) / at.scale
            if self._mean(moves) < SETTLED * self._steps[0]:
                break
        return at

    @property
    def fit(self) -> float:
        """At the last step: how much detail agreed, and how closely."""
        return float(self._weights.sum())

    def usual_flow(self, at: Alignment) -> float:
        """In samples: the median, over the detail that agrees."""
        sizes = np.hypot(*self._flow(at)) / self._steps[0]
        order = np.argsort(sizes)
        weights = np.cumsum(self._weights[order])
        return float(sizes[order[np.searchsorted(weights, weights[-1] / 2)]])

    def simplest(self, at: Alignment) -> Alignment:
        """The whole picture resized, or else an affine map, if it does as well."""
        points, landed = self._points[:, self._weights >= self._weights.mean()], self._landed(at)
        landed = landed[:, self._weights >= self._weights.mean()]
        affine = np.vstack([np.linalg.lstsq(points.T, landed.T, rcond=None)[0].T, [0, 0, 1]])
        left, top, right, bottom = at.box
        width, height = at.size
        filling = shifting(left, top) @ np.diag(
            [(right - left) / width, (bottom - top) / height, 1]
        )
        for simple in (filling, affine):
            off = np.hypot(*((simple @ points)[:2] - landed)) / at.scale / self._steps[0]
            if off.max() < TILTED and (found := replace(at, to_picture=simple)).plausible(
                self._reference
            ):
                return found
        return at

    def _stepped(self, at: Alignment, flowing: bool) -> Alignment:
        """One Gauss-Newton step, for the homography's eight freedoms and then the flow's."""
        tensor, pull = self._measured(at)
        centre, radius = self._points[:2].mean(1), np.ptp(self._points[:2], axis=1).max() / 2 + 1
        x, y = (self._points[:2] - centre[:, None]) / radius
        one, nought = np.ones_like(x), np.zeros_like(x)
        moves = np.array([
            [x, y, one, nought, nought, nought, -x * x, -x * y],
            [nought, nought, nought, x, y, one, -x * y, -y * y],
        ]).transpose(0, 2, 1)  # fmt: skip
        weighted = np.einsum("nab,bnk->ank", tensor, moves)
        normal = moves[0].T @ weighted[0] + moves[1].T @ weighted[1]
        evidence = normal[2, 2] + normal[5, 5] + 1e-9
        normal += np.eye(8) * evidence * 1e-4
        if flowing:  # the flow is fitted anew, so what it had is added back to the slip
            pull = pull + np.einsum("nab,bn->na", tensor, self._flow(at))
        slip = moves[0].T @ pull[:, 0] + moves[1].T @ pull[:, 1]
        if flowing:
            share = np.ptp(at.in_view, axis=0).prod() / np.prod(at.size)
            entries = tensor[:, 0, 0], tensor[:, 0, 1], tensor[:, 1, 1]
            xx, xy, yy = map(self._between_nodes, entries)
            own = np.block([[xx, xy], [xy, yy]]) + _PENALTY * evidence / (2 * NODES**2 * share)
            mixed = np.vstack([self._at_nodes(each.T).T for each in weighted])
            normal = np.block([[normal, mixed.T], [mixed, own]])
            slip = np.concatenate([slip, self._at_nodes(pull.T).ravel()])
        amounts = np.linalg.solve(normal, slip)
        to_points = shifting(*centre) @ np.diag([radius, radius, 1])
        step = np.eye(3) + np.append(amounts[:8] / radius, 0).reshape(3, 3)
        to_picture = at.to_picture @ to_points @ step @ np.linalg.inv(to_points)
        flow = amounts[8:].reshape(2, NODES, NODES).astype(np.float32) if flowing else None
        return replace(Alignment.of(to_picture, self._reference, at.within), flow=flow)

    def _measured(self, at: Alignment) -> tuple[Array, Array]:
        """Per block: its weighted structure tensor, and that times its slip in pixels."""
        (x, y), (left, top, right, bottom) = at.places(self._x, self._y), self._box
        rim = 2 * self._steps[0] * at.scale
        seen = (x > left + rim) & (x < right - rim) & (y > top + rim) & (y < bottom - rim)
        rows, columns = self._source.shape
        x, y = (x - left) * (columns / (right - left)), (y - top) * (rows / (bottom - top))
        after = cv2.remap(
            self._source, x - 0.5, y - 0.5, cv2.INTER_CUBIC, None, cv2.BORDER_REPLICATE
        )
        after, inside = _detail(after), self._pooled(seen.astype(np.float32))
        shared, power = (blur(self._pooled(after * each), 0.7) for each in (self._before, after))
        own = blur(self._power, 0.7)
        alike = (shared / np.sqrt(own * power + 1e-4)).clip(0)
        self._weights = (alike**2 / (1.1 - alike**2) * (inside > 0.9) * own).ravel() + 1e-9
        self.agreement = float((own * inside)[alike > 0.6].sum() / ((own * inside).sum() + 1e-9))
        error = self._before - after
        pull = np.stack([self._pooled(error * each).ravel() for each in self._slopes], 1)
        weights = (self._weights / (own.ravel() + 1e-3)).astype(np.float32)
        return self._tensor * weights[:, None, None], pull * weights[:, None] * self._steps

    def _flow(self, at: Alignment) -> Array:
        if at.flow is None:
            return np.zeros_like(self._points[:2])
        return np.asarray(self._down @ at.flow @ self._across.T).reshape(2, -1)

    def _at_nodes(self, values: Array) -> Array:
        """From n x blocks to n x nodes: the sums under each node's spline."""
        sums = self._down.T @ values.reshape(-1, *self._blocks) @ self._across
        return np.asarray(sums).reshape(len(values), -1)

    def _between_nodes(self, values: Array) -> Array:
        """Nodes x nodes: the sums under both their splines, which are taken an axis at a time."""
        down, across = (
            (e[:, :, None] * e[:, None]).reshape(len(e), -1) for e in (self._down, self._across)
        )
        sums = (down.T @ values.reshape(self._blocks) @ across).reshape((NODES,) * 4)
        return np.asarray(sums).swapaxes(1, 2).reshape(NODES**2, -1)

    def _landed(self, at: Alignment) -> Array:
        return moved(at.to_picture, self._points + np.pad(self._flow(at), ((0, 1), (0, 0))))

    def _mean(self, values: Array) -> float:
        return float(np.average(values, weights=self._weights))

    def _pooled(self, values: Channel) -> Channel:
        return cv2.resize(values, self._blocks[::-1], interpolation=cv2.INTER_AREA)


def _detail(grey: Channel) -> Channel:
    """A band of detail at about unit contrast everywhere, and so the same under any tone curve."""
    band = blur(grey, 0.8) - blur(grey, 2.4)
    return np.asarray(band / np.sqrt(cv2.blur(cv2.blur(band * band, (7, 7)), (7, 7)) + 1))


def _splines(shares: Array) -> Array:
    """Places x NODES: each control point's cubic B-spline, at these shares of a side."""
    t = np.abs(shares[:, None] * (NODES - 3) + 1 - np.arange(NODES))
    return np.asarray(((2 - t).clip(0) ** 3 - 4 * (1 - t).clip(0) ** 3) / 6, np.float32)


def _penalty() -> Array:
    bend, same = np.diff(np.eye(NODES), 2, axis=0), np.eye(NODES)
    bending = np.kron(bend.T @ bend, same) + np.kron(same, bend.T @ bend)
    return np.kron(np.eye(2), STIFFNESS * bending / 12 + SLACK * np.eye(NODES**2))


_PENALTY = _penalty()
