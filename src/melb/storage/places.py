"""Local paths and fsspec URLs, behind the same few functions.

A place is an absolute path or a URL, as text: pathlib would fold a URL's double slash.
"""

import errno
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import unquote

from melb.errors import BadOption, FileError
from melb.inputs.text import readable
from melb.notices import Notice
from melb.storage import disk, remote, systems
from melb.storage.content import Content

_URL = re.compile(r"[a-zA-Z][\w+.-]+://")


class Stamp(NamedTuple):
    version: str
    """It changes whenever the file does, and sometimes when it does not."""
    modified: float | None


class Child(NamedTuple):
    is_folder: bool
    size: int
    version: str
    """As a stamp's."""


def is_url(place: str) -> bool:
    return bool(_URL.match(place))


def full(given: disk.PathLike) -> str:
    if not isinstance(given, str | os.PathLike) or "\0" in os.fspath(given):
        raise BadOption("Expected a path or a URL. A list of them must be plain text, one a line.")
    place = os.fspath(given).removeprefix("file://")
    if remote.is_web(place):
        return place
    return place.rstrip("/") if is_url(place) else os.path.abspath(_on_disk(place))


def join(folder: str, name: str) -> str:
    if is_url(folder):
        return f"{folder}/{readable(name)}"
    return os.path.join(folder, *map(_on_disk, name.split("/")))


def _on_disk(name: str) -> str:
    """Under a locale that lacks its letters, a name on disk is still UTF-8."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(readable(name).encode(errors="replace"))
    return name


def last(place: str) -> str:
    """The file's own name."""
    name = remote.shown(place).replace(os.sep, "/").rstrip("/").rpartition("/")[2]
    return re.sub(r"[/\\\0]", "_", unquote(name)) if remote.is_web(place) else name


def below(place: str, folder: str) -> str | None:
    """The way from the folder down to the place, with slashes; None if it is not inside."""
    place, folder = place.replace(os.sep, "/"), folder.replace(os.sep, "/").rstrip("/") + "/"
    return place[len(folder) :] if place.startswith(folder) else None


def real(place: str) -> str:
    """The same for every name of one file."""
    return place if is_url(place) else os.path.realpath(place)


def exists(place: str) -> bool:
    """True also if there is no telling, as in a folder that may not be entered."""
    if is_url(place):
        return remote.exists(place)
    try:
        os.lstat(place)
    except OSError as error:
        return error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG, errno.EINVAL)
    return True


def is_folder(place: str) -> bool:
    return remote.is_folder(place) if is_url(place) else os.path.isdir(place)


def stamp(place: str) -> Stamp | None:
    """None if the file is gone, or its store does not tell."""
    if not is_url(place):
        try:
            state = os.stat(place)
        except OSError:
            return None
        return Stamp(_version(state), state.st_mtime)
    told = {name.lower(): value for name, value in (remote.details(place) or {}).items()}
    time = told.get("lastmodified") or told.get("mtime")
    if not (version := told.get("etag") or time):
        return None
    modified = time.timestamp() if isinstance(time, datetime) else None
    return Stamp(f"{told.get('size')}/{str(version).strip(chr(34))}", modified)


def walk(folder: str, on_link: Callable[[str], None] = lambda _: None) -> Iterator[str]:
    """Every file below. An unreadable folder is given as a file.

    A link to a folder, or to nothing, is not followed but told to `on_link`.
    """
    if is_url(folder):
        yield from remote.files(folder)
        return
    waiting = [folder]
    while waiting:
        try:
            with os.scandir(current := waiting.pop()) as entries:
                for entry in entries:
                    if entry.is_dir(follow_symlinks=False):
                        waiting.append(entry.path)
                    elif entry.is_file():
                        yield entry.path
                    elif entry.is_symlink():
                        on_link(entry.path)
        except OSError:
            yield current


def children(folder: str) -> dict[str, Child]:
    """By name, from one listing. A folder that is not there has none."""
    if is_url(folder):
        return {name: _child(told) for name, told in remote.listing(folder, deep=False)}
    found = {}
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                with suppress(FileNotFoundError):
                    state = entry.stat()
                    found[entry.name] = Child(entry.is_dir(), state.st_size, _version(state))
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        raise FileError(f"Cannot read {folder}: {error.strerror}. Check your rights.") from None
    return found


def descendants(folder: str) -> dict[str, Child]:
    """Every file below, by the way down to it."""
    if is_url(folder):
        return {name: _child(told) for name, told in remote.listing(folder, deep=True)}
    found = {}
    for name, child in children(folder).items():
        inside = descendants(join(folder, name)) if child.is_folder else {"": child}
        found.update({f"{name}/{rest}".rstrip("/"): each for rest, each in inside.items()})
    return found


def _child(details: dict[str, Any]) -> Child:
    told = {name.lower(): value for name, value in details.items()}
    version = told.get("etag") or told.get("lastmodified") or told.get("mtime")
    return Child(told["type"] == "directory", told["size"] or 0, f"{told['size']}/{version}")


def _version(state: os.stat_result) -> str:
    return f"{state.st_size}/{state.st_mtime_ns}/{state.st_ctime_ns}"


def content(place: str) -> bytes | None:
    """All of it, by one request; None if it is not there."""
    if is_url(place):
        return remote.content(place)
    try:
        with open(place, "rb") as file:
            return file.read()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise FileError(f"Cannot read {place}: {error.strerror}. Check your rights.") from None


def read(place: str, most: int) -> bytes:
    """At most this many bytes."""
    if is_url(place):
        with remote.opened(place) as (stream, _):
            return stream.read(most)
    try:
        with open(place, "rb") as file:
            return file.read(min(most, os.fstat(file.fileno()).st_size))
    except OSError as error:
        raise FileError(f"Cannot read {place}: {error.strerror}. Check the path.") from None


def write(place: str, data: Content, *, overwrite: bool) -> tuple[Notice, ...]:
    """Gives notices of what a file that it replaced has lost."""
    if not is_url(place):
        return disk.write(place, data, overwrite=overwrite)
    remote.write(place, data, overwrite=overwrite)
    return ()


def remove(place: str) -> None:
    if is_url(place):
        remote.remove(place)
        return
    try:
        os.unlink(place)
    except OSError as error:
        raise FileError(f"Cannot remove {place}: {error.strerror}. Check your rights.") from None


def discard(place: str) -> None:
    """Remove it, unless someone else has."""
    try:
        remove(place)
    except FileError:
        if exists(place):
            raise


def prune(folder: str) -> None:
    """Remove the empty folders below, and this one if that empties it."""
    for each, _, _ in () if is_url(folder) else os.walk(folder, topdown=False):
        with suppress(OSError):
            os.rmdir(each)


def flush(folder: str) -> None:
    """Make the names in a folder outlast a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            systems.sync(descriptor)
        finally:
            os.close(descriptor)
