"""A picture inside a file, and the count of what is taken out of that file."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from melb.errors import TooLarge
from melb.imaging.arrays import Array
from melb.media.opened import Limits
from melb.notices import Notice

SMALLEST_SIDE = 64
"""Pixels below which a picture is an icon or a rule, and is not checked."""
MOST_PLACES = 3
SIGNED = "This document is signed, and marking would break the signature. Mark it before signing."


class Extracted(NamedTuple):
    place: str
    image: Array
    """As a viewer shows it."""
    framed: bool = False
    """Whether it is a page or a video's frame, in which a picture has a surround as of right."""
    damaged: bool = False
    stored: bool = False
    """Whether a page shows it, and so may crop it or draw over it."""
    time: float | None = None
    moving: Array | None = None
    """These two are for a video's frame: its second, and a coarse mask of what is not at rest."""
    appeared: bool = False
    """Whether something in it has just come to rest, as a still does."""
    origin: tuple[str, str, str | None, str | None] | None = None
    """The start of its place; that in the user's terms; and its page's address and date."""


class Watcher(Protocol):
    """It sees every frame of one video, and sees them again for as long as it wants more."""

    wants_more: bool

    def see(self, shown: Any) -> None: ...

    def end(self, seconds: float) -> None: ...


@dataclass
class Extraction:
    """The limits count over all that is nested in one file."""

    limits: Limits
    progress: Callable[[int, int], None] = lambda done, total: None
    notices: list[Notice] = field(default_factory=list)
    watcher: Callable[[], Watcher] | None = None
    """It is asked as each video begins."""
    members: int = 0
    unpacked: int = 0
    pictures: int = 0
    pixels: int = 0

    def count(
        self, *, members: int = 0, unpacked: int = 0, size: tuple[int, int] | None = None
    ) -> None:
        self.members, self.unpacked = self.members + members, self.unpacked + unpacked
        if size:
            self.limits.check(*size)
            self.pictures, self.pixels = self.pictures + 1, self.pixels + size[0] * size[1]
        limits = self.limits
        refuse_over(self.members, limits.members, "members")
        refuse_over(self.unpacked, limits.unpacked, "bytes when unpacked")
        refuse_over(self.pictures, limits.frames, "pictures")
        refuse_over(self.pixels, limits.all_pixels, "pixels in all")


def refuse_over(count: float, most: float, what: str) -> None:
    if count > most:
        raise TooLarge(f"The file is over the limit of {most:,.0f} {what}. Split it.")


def listed(places: list[str], most: int = MOST_PLACES) -> str:
    more = len(places) - most
    return ", ".join(places[:most]) + f" and {more} more" * (more > 0)
