"""What embedding and detection return."""

from dataclasses import asdict, dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, Generic, TypeAlias, TypeVar

import cv2
import numpy as np

from melb.arrays import Array

ImageT = TypeVar("ImageT")
Box: TypeAlias = tuple[int, int, int, int]
"""Left, top, right and bottom in pixels; right and bottom lie just outside."""

UNSURE, DOUBTED = 0.5, 0.4
"""The value of the map where it cannot tell, and in a doubtful region."""

REGION_SIDE = 2048
"""Regions are measured on a map of at most this many pixels a side."""

PLAIN_TONE = (64, 128, 192)
"""The grey levels that `Processing.tone` follows, and so its value when the tone is unchanged."""


class Verdict(StrEnum):
    INTACT = "intact"
    NONE = "none"
    ALTERED = "altered"
    TRACE = "trace"


class Reason(StrEnum):
    """Why a verdict is `trace`."""

    WORN = "worn"
    COPIED = "copied"
    DOUBTFUL = "doubtful"


@dataclass(frozen=True, eq=False)
class Marked(Generic[ImageT]):
    """A marked picture, of the type, shape and dtype that came in."""

    image: ImageT = field(repr=False)
    id: int | None
    psnr: float
    text: str | None = None
    replaced: int | None = None
    """The id of the mark that was taken out, if there was one and it could be read."""
    notices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Entry:
    """What the register holds on a marked copy, or on a picture that was entered unmarked."""

    id: int
    size: tuple[int, int]
    """Width and height."""
    time: str
    """When it was entered: ISO 8601, in UTC."""
    name: str | None = None
    note: str | None = None
    recipient: str | None = None
    text: str | None = None
    replaced: int | None = None
    marked: bool = True
    """If not, no picture carries the id, which only names the entry."""

    def to_dict(self) -> dict[str, Any]:
        """It has `marked` only if that is false."""
        fields = asdict(self) | {"id": id_text(self.id), "replaced": id_text(self.replaced)}
        if self.marked:
            del fields["marked"]
        return fields


@dataclass(frozen=True)
class Credentials:
    """A valid C2PA signature that belongs to the picture."""

    signer: str
    known: bool
    """Whether its certificate leads back to one that is trusted."""
    source: str
    """Where the manifest was: "file", or "recovered" from the register by the mark's id."""
    claims: tuple[str, ...]
    """The actions that it lists, such as c2pa.created."""
    generated: bool
    """Whether it declares the picture AI-generated."""
    organisation: str | None = None
    time: str | None = None
    """From a timestamp server, if one was used."""
    parent: str | None = None
    """The signer of the credentials that the source had."""


@dataclass(frozen=True, eq=False)
class Before:
    """The picture as it was marked."""

    image: Array
    """RGB or RGBA, in uint8."""
    to_picture: Array | None
    """3 x 3, to the picture given; None if that is another picture."""
    within: Box


@dataclass(frozen=True)
class Region:
    """A changed or doubtful part of the picture given."""

    box: Box
    area: int
    """Changed pixels inside the box."""
    confidence: float
    """From 0 to 1: the chance that it is an edit."""


@dataclass(frozen=True)
class Processing:
    """What was done to the whole picture since it was marked. None means not known."""

    offset: tuple[int, int] | None = None
    """Where the marked picture's top left corner, or the paper's grid, now lies: x and y."""
    original_size: tuple[int, int] | None = None
    """Width and height when it was marked."""
    scale: float | None = None
    stretch: float | None = None
    """The scale of the marked picture's width over that of its height."""
    turn: float | None = None
    """Degrees anticlockwise, after any mirror."""
    mirrored: bool | None = None
    """Whether left and right were swapped."""
    kept: float | None = None
    """The share of the marked picture that is in view: below 1 after a crop."""
    tone: tuple[int, ...] | None = None
    """What the grey levels 64, 128 and 192 have become."""
    tilt: float | None = None
    """Perspective: how much farther off the farthest corner is than the nearest. 0.1 is a tenth."""
    swapped: bool | None = None
    """Whether red and blue have changed places, as between OpenCV's arrays and others."""
    negative: bool | None = None
    """Whether it was inverted. `tone` is then that of the picture inverted again."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """The paper scheme's evidence. Each array has one entry per block."""

    size: int
    origin: tuple[int, int]
    """The first block's left and top, in pixels."""
    share: Array = field(repr=False)
    """The share of green coefficients, averaged over the channels."""
    tested: Array = field(repr=False)
    """False for blocks that the entropy rule leaves out."""
    green: Array = field(repr=False)
    cleaned: Array = field(repr=False)
    """`green` with lone blocks recoloured."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A coarse map, from which the full-size one is drawn on demand."""

    belief: Array
    changed: Array
    """float32; above one half where the picture was changed."""
    to_pixels: Array
    """3 x 3, or 2 x 3: from (column, row) of the grid to (x, y) of the picture, by centres."""
    smooth: bool
    doubtful: Array | None = None
    """Likewise, where it may have been."""
    within: Box | None = None
    """The part of the picture that it describes, if not all."""
    changed_beyond: bool = False
    """Whether the rest counts as changed; otherwise nothing is known of it."""
    chance: Array | None = None
    """In and round each region, the chance that it is an edit. By default, the lack of belief."""

    def draw(
        self, values: Array, outside: float, beyond: float, shape: tuple[int, int], zoom: float
    ) -> Array:
        """`values` at every pixel of the picture, as scaled by `zoom` to `shape`.

        Off the grid it is `outside`, or `beyond` where that counts as changed.
        """
        scaled = np.array([[zoom, 0, (zoom - 1) / 2], [0, zoom, (zoom - 1) / 2], [0, 0, 1]])
        matrix = scaled @ np.vstack([self.to_pixels, [0, 0, 1]])[:3]
        flags = cv2.INTER_LINEAR if self.smooth else cv2.INTER_NEAREST
        warp, rows = (cv2.warpPerspective, 3) if matrix[2, :2].any() else (cv2.warpAffine, 2)
        outside = beyond if self.changed_beyond else outside
        drawn = warp(values, matrix[:rows], shape[::-1], flags=flags, borderValue=(outside,))
        if self.within:
            left, top, right, bottom = (round(side * zoom) for side in self.within)
            for strip in (drawn[:top], drawn[bottom:], drawn[:, :left], drawn[:, right:]):
                strip[:] = outside
        return drawn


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


def id_text(value: int | None) -> str | None:
    """An id as 16 hex digits, since JSON numbers and spreadsheets lose 64-bit integers."""
    return None if value is None else f"{value:016x}"
