"""From what the user named to one task per file, without holding them all in memory."""

import io
import os
import posixpath
import sys
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from melb.batch import storage
from melb.batch.tasks import Task
from melb.errors import FileError
from melb.files import formats
from melb.files.disk import PathLike
from melb.text import encoding_of


class Found(NamedTuple):
    task: Task
    name: str
    """Its path in a mirror of the inputs."""
    root: str | None
    """The folder in which it was found, if it was not named itself."""


def find(inputs: Iterable[PathLike], listed: PathLike | None) -> Iterator[Found]:
    folders = []
    for given in inputs:
        place = storage.full(given)
        if root := storage.pattern_root(place):
            yield from _within(root, storage.matching(place), "", f"Nothing matches {given}")
        elif storage.is_folder(place):
            folders.append(place)
        else:
            yield Found(Task(place), _last(place), None)
    for folder in folders:
        prefix = f"{_last(folder)}/" if len(folders) > 1 else ""
        yield from _within(folder, storage.walk(folder), prefix, f"{folder} is empty")
    here = str(Path.cwd())
    for line in _lines(listed) if listed else ():
        place = storage.full(line)
        name = storage.below(place, here) or os.path.splitdrive(place)[1].rpartition("://")[2]
        yield Found(Task(place), name.replace(os.sep, "/").lstrip("/"), None)


def with_outputs(found: Iterable[Found], folder: str, suffix: str | None) -> Iterator[Task]:
    """Mirror the names into `folder`. If that lies inside an input, what it holds is left out."""
    real = lru_cache(64)(storage.real)
    for task, name, root in found:
        inside = root and storage.below(real(folder), real(root))
        if root and inside and storage.below(task.input, storage.join(root, inside)):
            continue
        stem, old = posixpath.splitext(name)
        if suffix and formats.by_suffix(old) is not formats.by_suffix(suffix):
            name = stem + suffix
        if ".." in name.split("/"):  # an object's key can hold anything
            yield task._replace(problem="Its name would lead out of the output folder. Rename it.")
        else:
            yield task._replace(output=storage.join(folder, name))


def _within(root: str, places: Iterator[str], prefix: str, if_none: str) -> Iterator[Found]:
    place = None
    for place in places:
        name = storage.below(place, root) or _last(place)
        # ._name holds macOS's attributes of name.
        likely = formats.names_a_picture(name) and not _last(name).startswith("._")
        if not _last(name).startswith(".melb-"):
            yield Found(Task(place, optional=not likely), prefix + name, root)
    if place is None:
        raise FileError(f"{if_none}. Check the path.")


def _last(place: str) -> str:
    return place.replace(os.sep, "/").rpartition("/")[2]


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
    """Without spaces and quotes round it, or read as Windows' code page: whichever file exists."""
    western = tidy.encode(errors="surrogateescape").decode("cp1252", "replace")
    return next((each for each in (exact, tidy, western) if os.path.lexists(each)), tidy)
