"""What verifying found. docs/proofs.md describes the fields."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from melb.imaging.arrays import Array, Box
from melb.report.assessment import Assessment
from melb.report.overlay import SURE
from melb.report.values import Region, Verdict, id_text

SIDE = 800
"""Pixels of the map on which the area is measured."""


@dataclass(frozen=True, eq=False)
class Sealed:
    """A picture of the file that carries the signer's pattern."""

    z: float
    needed: float
    place: str | None
    id: int | None
    text: str | None
    recipient: str | None
    """The signer's word."""
    outline: Assessment = field(repr=False)
    preview: Array = field(repr=False)

    @property
    def verdict(self) -> Verdict:
        return self.outline.verdict

    @property
    def regions(self) -> tuple[Region, ...]:
        return self.outline.regions

    @property
    def doubts(self) -> tuple[Region, ...]:
        return self.outline.doubts

    @property
    def share(self) -> float:
        """Of the whole picture that carries the pattern."""
        return float(self._carried.mean())

    @property
    def area(self) -> tuple[Box, ...]:
        """The boxes of its connected parts, largest first."""
        parts = cv2.connectedComponentsWithStats(self._carried.view(np.uint8))[2][1:]
        zoom = np.tile(np.divide(self.outline.shape, self._carried.shape)[::-1], 2)
        boxes = np.c_[parts[:, :2], parts[:, :2] + parts[:, 2:4]][np.argsort(-parts[:, 4])]
        return tuple(map(tuple, np.rint(boxes * zoom).astype(int).tolist()))

    @cached_property
    def _carried(self) -> Array:
        return self.outline.belief(SIDE) >= SURE

    def to_dict(self) -> dict[str, Any]:
        return {
            "verdict": str(self.verdict),
            "place": self.place,
            "z": round(self.z, 1),
            "needed": round(self.needed, 1),
            "share": round(self.share, 3),
            "area": self.area,
            "regions": list(map(asdict, self.regions)),
            "doubts": list(map(asdict, self.doubts)),
            "id": id_text(self.id),
            "text": self.text,
            "recipient": self.recipient,
        }


@dataclass(frozen=True)
class Dated:
    """A small picture that the signer had committed to."""

    time: str | None
    """ISO 8601, in UTC. None unless an authority that the verifier trusts has stamped it."""
    authority: str
    """Without a `time`, this is only what the stamp calls itself."""
    picture: bytes = field(repr=False)
    """A JPEG."""


@dataclass(frozen=True, eq=False)
class Verification:
    """If it does not hold, it tells nothing else that the document says."""

    kind: str
    signer: str
    pinned: bool
    """Whether the caller named this signer."""
    problem: str | None = None
    verdict: Verdict = Verdict.NONE
    regions: tuple[Region, ...] = ()
    seals: tuple[Sealed, ...] = ()
    dates: tuple[Dated, ...] = ()
    note: str | None = None
    """The signer's word: a proof's note, or a report's headline."""
    preview: Array | None = field(default=None, repr=False)
    """Of the file, for a proof with a date."""

    @property
    def holds(self) -> bool:
        return self.problem is None

    def __bool__(self) -> bool:
        return self.holds

    def to_dict(self) -> dict[str, Any]:
        """The fields that `melb verify --json` prints."""
        return {
            "holds": self.holds,
            "problem": self.problem,
            "kind": self.kind,
            "signer": self.signer,
            "pinned": self.pinned,
            "verdict": str(self.verdict),
            "regions": list(map(asdict, self.regions)),
            "seals": [each.to_dict() for each in self.seals],
            "dates": [{"time": each.time, "authority": each.authority} for each in self.dates],
            "note": self.note,
        }
