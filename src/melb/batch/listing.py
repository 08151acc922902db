"""From what the user named to one task per file, without holding them all in memory."""

import io
import os
import posixpath
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from melb.batch.sieve import LINKS, OTHER_CASE, Sieve
from melb.batch.tasks import Task
from melb.errors import FileError
from melb.inputs.text import encoding_of
from melb.media import formats, kinds
from melb.recipients import Recipient
from melb.register import layout
from melb.storage import patterns, places, remote
from melb.storage.disk import PathLike


class Found(NamedTuple):
    task: Task
    name: str
    """Its path in a mirror of the inputs."""
    root: str | None
    """The folder in which it was found, if it was not named itself."""


def find(
    inputs: Iterable[PathLike],
    listed: PathLike | None,
    sieve: Sieve | None = None,
    *,
    may_be_empty: bool = False,
) -> Iterator[Found]:
    """What is left out is counted in `sieve`."""
    sieve = sieve or Sieve()
    for found in _everything(inputs, listed, sieve, may_be_empty):
        within = found.root and places.below(found.task.input, found.root)
        if sieve.keeps(found.task.input, found.name, within):
            yield found


def _everything(
    inputs: Iterable[PathLike], listed: PathLike | None, sieve: Sieve, may_be_empty: bool
) -> Iterator[Found]:
    folders = []
    for given in inputs:
        place = places.full(given)
        if root := patterns.root(place):
            yield from _within(root, _matches(place, root, sieve), "", f"Nothing matches {given}")
        elif places.is_folder(place):
            folders.append(place)
        else:
            yield Found(Task(place), places.last(place), None)
    for folder in folders:
        prefix = f"{places.last(folder)}/" if len(folders) > 1 else ""
        files = places.walk(folder, lambda _: sieve.count(LINKS))
        yield from _within(folder, files, prefix, "" if may_be_empty else f"{folder} is empty")
    here = str(Path.cwd())
    for line in _lines(listed) if listed else ():
        place = places.full(line)
        shown = remote.shown(place)
        if remote.is_web(place):
            shown = f"{shown.rpartition('/')[0]}/{places.last(place)}"
        name = places.below(shown, here) or os.path.splitdrive(shown)[1].rpartition("://")[2]
        yield Found(Task(place), name.replace(os.sep, "/").lstrip("/"), None)


def _matches(pattern: str, root: str, sieve: Sieve) -> Iterator[str]:
    missed, matched = None, False
    for place, exactly in patterns.matching(pattern, root):
        if exactly:
            matched = True
            yield place
        else:
            missed = place
            sieve.count(OTHER_CASE)
    if missed and not matched:
        raise FileError(f"Nothing matches {pattern}, but {missed} differs only in letter case.")


def with_outputs(
    found: Iterable[Found], folder: str, format: str | None, recipients: Sequence[Recipient] = ()
) -> Iterator[Task]:
    """Mirror the names into `folder`, or into each recipient's folder there.

    If that lies inside an input, what it holds is left out.
    """
    real = lru_cache(64)(places.real)
    for task, name, root in found:
        inside = root and places.below(real(folder), real(root))
        if root and inside and places.below(task.input, places.join(root, inside)):
            continue
        name = "/".join(filter(None, name.split("/")))  # an object's key may hold //
        stem, old = posixpath.splitext(name)
        name = stem + kinds.written_suffix(old, format)
        if ".." in name.split("/"):  # an object's key can hold anything
            yield task._replace(problem="Its name would lead out of the output folder. Rename it.")
        elif not recipients:
            yield task._replace(output=places.join(folder, name))
        else:
            for each in recipients:
                output = places.join(folder, f"{each.folder}/{name}")
                yield task._replace(output=output, recipient=each)


def _within(root: str, found: Iterator[str], prefix: str, if_none: str) -> Iterator[Found]:
    place = None
    for place in found:
        name = places.below(place, root) or places.last(place)
        # ._name holds macOS's attributes of name.
        likely = formats.names_a_picture(name) and not places.last(name).startswith("._")
        if not places.last(name).startswith(".melb-") and not name.endswith(layout.ENDINGS):
            yield Found(Task(place, optional=not likely), prefix + name, root)
    if place is None and if_none:
        raise FileError(f"{if_none}. Check the path.")


def _lines(listed: PathLike) -> Iterator[str]:
    """One path a line. Blank lines are passed over."""
    try:
        with open(
            sys.stdin.fileno() if listed == "-" else listed, "rb", closefd=listed != "-"
        ) as raw:
            text = io.TextIOWrapper(raw, encoding_of(raw.peek(256)[:256]), "surrogateescape")
            for line in text:
                exact = line.rstrip("\n")
                tidy = exact.strip().strip('"\ufeff\x1a')
                if tidy:
                    yield tidy if tidy == exact and tidy.isascii() else _as_on_disk(exact, tidy)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise FileError(f"Cannot read the list {listed}: {cause}. Give a text file.") from None


def _as_on_disk(exact: str, tidy: str) -> str:
    """Without spaces and quotes, in Windows' code page, or with other accents: as it exists."""
    western = tidy.encode(errors="surrogateescape").decode("cp1252", "replace")
    spellings = (
        exact,
        tidy,
        western,
        *(normalize(form, each) for each in (tidy, western) for form in ("NFC", "NFD")),
    )
    return next((each for each in spellings if os.path.lexists(places.full(each))), tidy)
