"""The plain values of which results are made."""

import io
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
from PIL import Image

from melb.imaging.arrays import Array, Box

FOUND = 1e-6
"""The p-value at which a mark counts as found."""

UNSURE, DOUBTED = 0.5, 0.4
"""The value of the map where it cannot tell, and in a doubtful region."""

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
    VIDEO = "video"


class Join(StrEnum):
    """The edit by which a stretch of a video follows the one before."""

    CUT = "cut"
    REORDERED = "reordered"
    INSERTED = "inserted"
    SPLICED = "spliced"


class Change(StrEnum):
    """What can be done to a whole picture."""

    SIZE = "size"
    FRAMING = "framing"
    TONE = "tone"
    COLOUR = "colour"
    DETAIL = "detail"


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
    version: int | None = None
    """Of its mark. An entry from before version 3 does not say."""
    disclosed: bool = False
    """Whether a proof was made that gives away most of its seal."""

    def to_dict(self) -> dict[str, Any]:
        """It has the last three only where they are not as by default."""
        fields = asdict(self) | {"id": id_text(self.id), "replaced": id_text(self.replaced)}
        usual = {"marked": True, "version": None, "disclosed": False}.items()
        return {name: value for name, value in fields.items() if (name, value) not in usual}


@dataclass(frozen=True)
class Disclosure:
    """What a generator's provider states of a picture."""

    provider: str | None = None
    system: str | None = None
    version: str | None = None
    altered: bool = False
    """Whether the model altered the picture, and did not make it."""
    time: str | None = None
    id: str | None = None
    """These two are set by signing: the signer's own clock, and the mark's id."""

    @classmethod
    def of(cls, stated: dict[str, object]) -> "Disclosure":
        """From a manifest or a record, which may hold anything."""
        provider, system, version, time, id = (
            value[:200] if isinstance(value := stated.get(name), str) else None
            for name in ("provider", "system", "version", "time", "id")
        )
        return cls(provider, system, version, stated.get("altered") is True, time, id)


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
    """The signer of the credentials that the source had, if those are valid."""
    parent_known: bool = False
    parent_generated: bool = False
    """Whether those declare it AI-generated. From an unknown signer, that is only a claim."""
    expired: bool = False
    """Whether its certificate has ended since, with no timestamp to show that it signed before."""
    disclosure: Disclosure | None = None


@dataclass(frozen=True, eq=False)
class Before:
    """The picture as it was marked."""

    stored: Array | bytes
    to_picture: Array | None
    """3 x 3, to the picture given; None if that is another picture."""
    within: Box

    @property
    def image(self) -> Array:
        """RGB or RGBA, in uint8."""
        if not isinstance(self.stored, bytes):
            return self.stored
        return np.array(Image.open(io.BytesIO(self.stored), formats=["JPEG", "PNG"]))

    def packed(self) -> "Before":
        kind, file = "JPEG" if self.image.shape[2] == 3 else "PNG", io.BytesIO()
        Image.fromarray(self.image).save(file, kind, quality=95, subsampling=0)
        return replace(self, stored=file.getvalue())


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
    bordered: bool | None = None
    """Whether a blank margin was added."""
    rounded: bool | None = None
    """Whether the corners were rounded off. Only a comparison tells."""
    changed: tuple[Change, ...] = ()
    """All that was seen, with what the other fields show. Only a comparison sees all kinds."""

    def __post_init__(self) -> None:
        shown = {
            Change.SIZE: self.resized or self.stretched,
            Change.FRAMING: any(self.reframings.values()),
            Change.TONE: self.negative or tuple(self.tone or PLAIN_TONE) != PLAIN_TONE,
            Change.COLOUR: self.negative or self.swapped,
        }
        every = tuple(each for each in Change if each in self.changed or shown.get(each))
        object.__setattr__(self, "changed", every)

    @property
    def reframings(self) -> dict[str, bool | None]:
        """Each kind, in words, and whether it was done."""
        return {
            "cropped": self.cropped,
            "mirrored": self.mirrored,
            "turned": self.turned,
            "tilted": self.tilted,
            "stretched": self.stretched,
            "set in a border": self.bordered,
            "rounded at the corners": self.rounded,
        }

    @property
    def resized(self) -> bool:
        return abs((self.scale or 1) - 1) >= 0.005

    @property
    def stretched(self) -> bool:
        return abs((self.stretch or 1) - 1) > 0.015

    @property
    def turned(self) -> bool:
        return abs(self.turn or 0) > 0.15

    @property
    def tilted(self) -> bool:
        return (self.tilt or 0) > 0.015

    @property
    def cropped(self) -> bool:
        return self.kept is not None and self.kept < 0.995


def id_text(value: int | None) -> str | None:
    """An id as 16 hex digits, since JSON numbers and spreadsheets lose 64-bit integers."""
    return None if value is None else f"{value:016x}"
