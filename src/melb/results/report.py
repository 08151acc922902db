"""The report of a detection, and the matches in it."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from melb.imaging.arrays import Array, Box
from melb.results.maps import Blocks, Grid
from melb.results.parts import (
    UNSURE,
    Before,
    Credentials,
    Entry,
    Processing,
    Reason,
    Region,
    Verdict,
    id_text,
)

REGION_SIDE = 2048
"""Regions are measured on a map of at most this many pixels a side."""


@dataclass(frozen=True, eq=False)
class Match:
    """A picture of the register's that the one given shows. It is a likeness, and no evidence."""

    name: str | None
    note: str | None
    _compared: "Report" = field(repr=False)

    @property
    def box(self) -> Box:
        return self._compared.box or (0, 0, 0, 0)

    @property
    def regions(self) -> tuple[Region, ...]:
        """Where the two differ, largest first."""
        return self._compared.regions

    @property
    def altered(self) -> Array:
        """bool, the size of the picture given: the pixels of `regions`."""
        return self._compared.altered

    @property
    def processing(self) -> Processing | None:
        return self._compared.processing

    def to_dict(self) -> dict[str, Any]:
        about = self._compared._about_the_mark()
        shared = {name: about[name] for name in ("box", "regions", "processing")}
        return {"name": self.name, "note": self.note, **shared}


@dataclass(frozen=True, eq=False)
class Report:
    """The result of detection. docs/python.md describes each field."""

    scheme: str
    verdict: Verdict
    score: float
    shape: tuple[int, int]
    id: int | None = None
    p_value: float | None = None
    key_index: int | None = None
    key_fingerprint: str | None = None
    processing: Processing | None = None
    blocks: Blocks | None = field(default=None, repr=False)
    frames: "tuple[Report, ...]" = field(default=(), repr=False)
    frame: int = 0
    _grid: Grid | None = field(default=None, repr=False)
    text: str | None = None
    reason: Reason | None = None
    finest: int | None = None
    box: Box | None = None
    inset: bool = False
    entry: Entry | None = None
    compared: bool = False
    credentials: Credentials | None = None
    notices: tuple[str, ...] = ()
    _marks: "tuple[Report, ...]" = field(default=(), repr=False)
    _before: Before | None = field(default=None, repr=False)
    _manifests: dict[str, bytes] = field(default_factory=dict, repr=False)
    """What the register kept for this very picture, by each manifest's id."""
    matches: tuple[Match, ...] = ()
    place: str | None = None
    """In a document or a video: a page, a member's name or a time."""

    @property
    def found(self) -> bool:
        return self.verdict != Verdict.NONE

    @property
    def marks(self) -> "tuple[Report, ...]":
        """A report on each marked picture in view, which judges that picture alone."""
        return self._marks or ((self,) if self.found else ())

    @cached_property
    def map(self) -> Array:
        """float32, one value per pixel: belief that the mark holds there; 0.5 is "cannot tell"."""
        return self._belief(self.shape, 1)

    @cached_property
    def altered(self) -> Array:
        """bool, one value per pixel: where the picture was changed."""
        return self._changed(self.shape, 1)

    def preview(self, longest: int) -> tuple[Array, Array]:
        """`map` and `altered`, reduced to at most `longest` pixels a side."""
        shape, zoom = self._reduced(longest)
        return self._belief(shape, zoom), self._changed(shape, zoom)

    @cached_property
    def regions(self) -> tuple[Region, ...]:
        """The connected parts of `altered`, largest first."""
        if self.verdict != Verdict.ALTERED:
            return ()
        return self._parts(self._changed(*self._reduced(REGION_SIDE)))

    @cached_property
    def doubts(self) -> tuple[Region, ...]:
        """Regions that may have been changed, or could not be checked, largest first."""
        if self._grid is None or self._grid.doubtful is None or not self._grid.doubtful.any():
            return ()
        return self._parts(self.doubtful(REGION_SIDE))

    def doubtful(self, longest: int) -> Array:
        """bool, of the size of `preview(longest)`: the pixels of `doubts`."""
        shape, zoom = self._reduced(longest)
        if self._grid is None or self._grid.doubtful is None:
            return np.zeros(shape, bool)
        return self._grid.draw(self._grid.doubtful, 0, 0, shape, zoom) > UNSURE

    def to_dict(self) -> dict[str, Any]:
        """The fields that `melb detect --json` prints."""
        return {
            "scheme": self.scheme,
            **self._about_the_mark(),
            "width": self.shape[1],
            "height": self.shape[0],
            "marks": [mark._about_the_mark() for mark in self.marks],
            "matches": [match.to_dict() for match in self.matches],
            "notices": list(self.notices),
            "frame": self.frame,
            "frames": [frame.to_dict() for frame in self.frames],
        }

    def _about_the_mark(self) -> dict[str, Any]:
        return {
            "verdict": str(self.verdict),
            "found": self.found,
            "id": id_text(self.id),
            "text": self.text,
            "p_value": self.p_value,
            "score": round(self.score, 4),
            "key": self.key_fingerprint,
            "place": self.place,
            "box": self.box,
            "inset": self.inset,
            "regions": [asdict(region) for region in self.regions],
            "doubts": [asdict(region) for region in self.doubts],
            "reason": self.reason and str(self.reason),
            "finest": self.finest,
            "processing": self.processing and asdict(self.processing),
            "entry": self.entry and self.entry.to_dict(),
            "compared": self.compared,
            "credentials": self.credentials and asdict(self.credentials),
        }

    def _reduced(self, longest: int) -> tuple[tuple[int, int], float]:
        zoom = min(1.0, longest / max(self.shape))
        return (max(1, round(self.shape[0] * zoom)), max(1, round(self.shape[1] * zoom))), zoom

    def _parts(self, mask: Array) -> tuple[Region, ...]:
        grid = self._grid
        assert grid
        chance = 1 - grid.belief if grid.chance is None else grid.chance
        chance = grid.draw(chance, UNSURE, 0.999, *self._reduced(REGION_SIDE))
        down, across = (full / part for full, part in zip(self.shape, mask.shape, strict=True))
        count, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
        means = np.bincount(labels.ravel(), chance.ravel(), count) / np.maximum(stats[:, 4], 1)
        regions = [
            Region(
                (
                    int(left * across),
                    int(top * down),
                    round((left + width) * across),
                    round((top + height) * down),
                ),
                round(area * across * down),
                round(min(mean, 0.999), 3),
            )
            for (left, top, width, height, area), mean in zip(
                stats[1:].tolist(), means[1:].tolist(), strict=True
            )
        ]
        return tuple(sorted(regions, key=lambda region: -region.area))

    def _belief(self, shape: tuple[int, int], zoom: float) -> Array:
        if self._grid is None:
            return np.full(shape, UNSURE, np.float32)
        return self._grid.draw(self._grid.belief, UNSURE, 0.001, shape, zoom)

    def _changed(self, shape: tuple[int, int], zoom: float) -> Array:
        if self._grid is None or self.verdict != Verdict.ALTERED:
            return np.zeros(shape, bool)
        return self._grid.draw(self._grid.changed, 0, 1, shape, zoom) > UNSURE
