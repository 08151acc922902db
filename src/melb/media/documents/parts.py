"""What a reader gives. `contents` checks each part, or else names it as left out."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from melb.media.extraction import Extracted
from melb.storage.content import Content


class Page(NamedTuple):
    """What a file says of where and when it was found. Nothing vouches for it."""

    address: str | None = None
    date: str | None = None


class Part(NamedTuple):
    """A file in a file. It is read before the next part is asked for, and may raise BadImage."""

    name: str
    read: Callable[[], Content]
    where: str | None = None
    """In the user's terms, if the name is not."""
    page: Page | None = None
    addresses: tuple[str, ...] = ()
    """By which links can refer to it."""
    stored: bool = False
    """Whether a page shows it, and so may crop it or draw over it."""


class Picture(NamedTuple):
    """One that is no file of its own."""

    name: str
    size: tuple[int, int] | None
    read: Callable[[], Iterator[Extracted]]


class Link(NamedTuple):
    """A picture that is kept elsewhere. Any one of its addresses will do."""

    addresses: tuple[str, ...]
    page: Page | None = None


class Unused(NamedTuple):
    """A picture that was deleted from a document, and lingers in its file."""

    name: str


Found = Part | Picture | Link | Unused
