"""What marking and proving give."""

import math
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from melb.notices import Notice, Voice, as_json
from melb.report.values import id_text

ImageT = TypeVar("ImageT")


@dataclass(frozen=True, eq=False)
class Marked(Generic[ImageT]):
    """A marked picture, of the type, shape and dtype that came in."""

    image: ImageT = field(repr=False)
    id: int | None
    psnr: float
    text: str | None = None
    replaced: int | None = None
    """The id of the mark that was taken out, if there was one and it could be read."""
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class MarkedFile:
    """What was written."""

    scheme: str
    id: int | None
    key_fingerprint: str
    psnr: float
    """Of the mark, before any lossy encoding; the lowest over the frames."""
    format: str
    frames: int
    notices: tuple[Notice, ...]
    """Whatever could not be kept as it was."""
    text: str | None = None
    replaced: int | None = None

    def to_dict(self, voice: Voice = Voice.COMMAND) -> dict[str, Any]:
        """The fields that `melb embed --json` prints."""
        return {
            "scheme": self.scheme,
            "id": id_text(self.id),
            "text": self.text,
            "replaced": id_text(self.replaced),
            "key": self.key_fingerprint,
            "psnr": round(self.psnr, 2) if math.isfinite(self.psnr) else None,
            "format": self.format,
            "frames": self.frames,
            **as_json(self.notices, voice),
        }


@dataclass(frozen=True)
class Proved:
    """The result of proving. It is true if a proof was written; else `notices` says why not."""

    made: bool
    signer: str | None = None
    seals: int = 0
    dates: int = 0
    public: tuple[str, ...] = ()
    """In sentences: all that the proof makes public."""
    notices: tuple[Notice, ...] = ()

    def __bool__(self) -> bool:
        return self.made

    def to_dict(self) -> dict[str, Any]:
        """The fields that `melb prove --json` prints."""
        return vars(self) | as_json(self.notices, Voice.COMMAND)
