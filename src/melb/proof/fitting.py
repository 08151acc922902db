"""Move a layout to where the pattern agrees best. The prover does it, and so does the map."""

from collections.abc import Sequence

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.proof.cells import Cells, Sampler, centres
from melb.proof.layout import KNOTS, LIMITS, PLACING, TILTS, Layout
from melb.proof.pattern import Pattern

SPREADS = {
    **dict.fromkeys(PLACING, 0.04),
    **dict.fromkeys(TILTS, 6.0),
    "gamma": 12.0,
    "gain": 15.0,
    "offset": 8.0,
    "sharpness": 12.0,
    **dict.fromkeys(KNOTS, 2.0),
}
"""How far each field may be expected to be out: in its own units, or in cells if it places."""
USUAL_NOISE = {"noise": 4, "noise where busy": 12, "noise where flat": 4}
ROUNDS = 6
STEP_PRICE = 0.1
"""The agreement that each step of a search must gain."""


class Fit:
    """Near one layout, where each field moves the levels in proportion."""

    def __init__(self, sampler: Sampler, pattern: Pattern, layout: Layout) -> None:
        self._pattern, self._start, self._cells = (
            pattern,
            layout,
            sampler.cells(layout, roughly=True),
        )
        self._weights = self._cells.weights(pattern, USUAL_NOISE)
        places, level = centres(layout), self._cells.level
        cell = 16 * float(np.linalg.norm(np.diff(places, axis=2), axis=0).mean())
        self._spreads = {n: each * (cell if n in PLACING else 1) for n, each in SPREADS.items()}

        def slope(name: str, by: float) -> Array:
            return np.asarray(
                (sampler.cells(_plus(layout, name, by), roughly=True).level - level) / by
            )

        per_pixel = 16 * np.array([slope(name, cell / 50) for name in "xy"])
        self._slopes = {name: slope(name, 1) for name in SPREADS if name not in PLACING + TILTS}
        for name in PLACING + TILTS:
            self._slopes[name] = (per_pixel * (centres(_plus(layout, name, 1)) - places)).sum(0)

    def cells(self, layout: Layout) -> Cells:
        moves = (each * (layout[n] - self._start[n]) for n, each in self._slopes.items())
        return self._cells._replace(level=self._cells.level + sum(moves))

    def searched(self, layout: Layout, name: str, reach: int) -> Layout:
        """With the best whole step of one field. Agreement wraps round, so no slope leads there."""
        angles, steps = self.cells(layout).angles(self._pattern), np.arange(-reach, reach + 1)
        speed = 2 * np.pi * self._cells.teeth / self._pattern.period * self._slopes[name]
        scores = [(self._weights * np.cos(angles + each * speed)).sum() for each in steps]
        return _plus(layout, name, int(steps[np.argmax(scores - STEP_PRICE * np.abs(steps))]))

    def settled(self, layout: Layout, names: Sequence[str]) -> Layout:
        """By Gauss and Newton's method, on the cells whose neighbours agree."""
        spreads = np.array([self._spreads[name] for name in names])
        speed = 2 * np.pi * self._cells.teeth / self._pattern.period
        design = np.array([(self._slopes[n] * speed).ravel() for n in names]) * spreads[:, None]
        for _ in range(ROUNDS):
            angles = self.cells(layout).angles(self._pattern)
            near = (cv2.GaussianBlur(self._weights * e, (0, 0), 3) for e in (np.cos(angles), 1))
            agreement = (next(near) / (next(near) + 1e-3)).clip(0, 0.8)
            force = (self._weights * agreement).ravel()
            normal = (design * force * (agreement.ravel() + 0.15)) @ design.T + np.eye(len(names))
            moves = np.linalg.solve(normal, design @ (force * np.sin(angles).ravel())) * spreads
            for name, by in zip(names, moves, strict=True):
                layout = _plus(layout, name, -by)
        return layout


def _plus(layout: Layout, name: str, by: float) -> Layout:
    low, high = LIMITS[name]
    return {**layout, name: min(max(layout[name] + by, low), high)}
