"""The one family of errors. Each message names the cause and the next step."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from melb.notices import Voice, worded


class MelbError(Exception):
    """Bad input of any kind. Its arguments are the cause, and then any next step."""

    is_own_fault = False
    """Whether it lies in how melb was set up, and so is nothing that a service's caller did."""

    def __str__(self) -> str:
        return self.worded(Voice.COMMAND)

    def worded(self, voice: Voice) -> str:
        return " ".join(str(worded(each, voice)) for each in self.args)


class BadKey(MelbError):
    """A key is missing, mistyped or not a key."""


class BadOption(MelbError, ValueError):
    """An argument or a scheme's field has a value that cannot be used."""


class BadImage(MelbError, ValueError):
    """An array or a file does not hold a picture that melb can read."""


class TooLarge(BadImage):
    """A file is past the limits on bytes, pixels or frames."""


class BadProof(MelbError, ValueError):
    """A file is not a proof, or says something that the format does not allow."""


class CannotMark(MelbError):
    """The picture is fine, but it cannot carry a readable mark."""


class AlreadyMarked(CannotMark):
    """The picture already carries a mark of this key."""


class FileError(MelbError):
    """A file cannot be read or written."""


class MissingExtra(MelbError):
    """An optional dependency is not installed."""


def need(module: str, extra: str, purpose: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtra(
            f"{purpose} needs the {extra} extra.",
            f'In melb\'s source folder: pip install ".[{extra}]"',
        ) from None


@contextmanager
def own_fault(*kinds: type[MelbError]) -> Iterator[None]:
    try:
        yield
    except kinds as error:
        error.is_own_fault = True
        raise


@contextmanager
def about(name: str, *but: type[MelbError]) -> Iterator[None]:
    """Put a file's name before the message of any error about it, `but` those kinds."""
    try:
        yield
    except (BadImage, CannotMark, FileError, MissingExtra) as error:
        if name and not isinstance(error, but):
            error.args = (f"{name}: {error.args[0]}", *error.args[1:])
        raise


def is_out_of_memory(error: BaseException) -> bool:
    """Libraries in C and C++ say so in their own ways."""
    signs = "(nsufficient|out of) memory|bad_alloc|annot allocate|start new thread|failed to map"
    return isinstance(error, MemoryError) or bool(re.search(signs, str(error)))
