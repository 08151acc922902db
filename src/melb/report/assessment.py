"""A verdict on one area, with its map."""

from dataclasses import dataclass, field
from functools import cached_property

import cv2
import numpy as np

from melb.imaging.arrays import Array, Box
from melb.report.maps import Blocks, Grid
from melb.report.values import UNSURE, Before, Processing, Reason, Region, Verdict

REGION_SIDE = 2048
"""Regions are measured on a map of at most this many pixels a side."""


@dataclass(frozen=True, eq=False)
class Assessment:
    """docs/python.md describes the fields, as those of a report."""

    shape: tuple[int, int]
    """Of the whole picture given."""
    verdict: Verdict = Verdict.NONE
    score: float = 0.0
    p_value: float | None = None
    reason: Reason | None = None
    finest: int | None = None
    box: Box | None = None
    inset: bool = False
    processing: Processing | None = None
    compared: bool = False
    blocks: Blocks | None = field(default=None, repr=False)
    grid: Grid | None = field(default=None, repr=False)
    before: Before | None = field(default=None, repr=False)
    decimals: int = field(default=3, repr=False)
    """Of a region's confidence."""

    @cached_property
    def regions(self) -> tuple[Region, ...]:
        """The connected parts of what was changed, largest first."""
        return self._parts(self.changed(REGION_SIDE)) if self.verdict == Verdict.ALTERED else ()

    @cached_property
    def doubts(self) -> tuple[Region, ...]:
        """Regions that may have been changed, or could not be checked, largest first."""
        if self.grid is None or (doubts := self.grid.maps.doubtful) is None or not doubts.any():
            return ()
        return self._parts(self.doubtful(REGION_SIDE))

    def belief(self, longest: float = np.inf) -> Array:
        """float32, at most `longest` pixels a side: that the mark holds; 0.5 is "cannot tell"."""
        return self._drawn(self.grid.maps.belief if self.grid else None, UNSURE, 0.001, longest)

    def changed(self, longest: float = np.inf) -> Array:
        changed = self.grid.maps.changed if self.grid and self.verdict == Verdict.ALTERED else None
        return self._drawn(changed, 0, 1, longest) > UNSURE

    def doubtful(self, longest: float = np.inf) -> Array:
        return self._drawn(self.grid.maps.doubtful if self.grid else None, 0, 0, longest) > UNSURE

    def _drawn(self, values: Array | None, outside: float, beyond: float, longest: float) -> Array:
        zoom = min(1.0, longest / max(self.shape))
        shape = max(1, round(self.shape[0] * zoom)), max(1, round(self.shape[1] * zoom))
        if self.grid is None or values is None:
            return np.full(shape, outside, np.float32)
        return self.grid.draw(values, outside, beyond, shape, zoom)

    def _parts(self, mask: Array) -> tuple[Region, ...]:
        chance = self._drawn(
            self.grid.maps.chances if self.grid else None, UNSURE, 0.999, REGION_SIDE
        )
        down, across = (full / part for full, part in zip(self.shape, mask.shape, strict=True))
        count, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
        means = np.bincount(labels.ravel(), chance.ravel(), count) / np.maximum(stats[:, 4], 1)
        regions = []
        for (x, y, width, height, area), mean in zip(stats[1:].tolist(), means[1:], strict=True):
            far = round((x + width) * across), round((y + height) * down)
            box, confidence = (int(x * across), int(y * down), *far), min(float(mean), 0.999)
            regions.append(
                Region(box, round(area * across * down), round(confidence, self.decimals))
            )
        return tuple(sorted(regions, key=lambda region: -region.area))
