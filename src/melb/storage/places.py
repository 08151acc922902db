"""Local paths and fsspec URLs, behind the same few functions.

A place is an absolute path or a URL, as text: pathlib would fold a URL's double slash.
"""

import os
import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple
from urllib.parse import unquote

from melb.errors import BadOption, FileError
from melb.storage import disk, remote

_URL = re.compile(r"[a-zA-Z][\w+.-]+://")


class Stamp(NamedTuple):
    version: str
    """It changes whenever the file does, and sometimes when it does not."""
    modified: float | None


def is_url(place: str) -> bool:
    return bool(_URL.match(place))


def full(given: disk.PathLike) -> str:
    if not isinstance(given, str | os.PathLike) or "\0" in os.fspath(given):
        raise BadOption("Expected a path or a URL. A list of them must be plain text, one a line.")
    place = os.fspath(given).removeprefix("file://")
    try:
        os.fsencode(place)
    except UnicodeEncodeError:  # under an ASCII locale, names on disk are still UTF-8
        place = os.fsdecode(place.encode(errors="replace"))
    if remote.is_web(place):
        return place
    return place.rstrip("/") if is_url(place) else os.path.abspath(place)


def join(folder: str, name: str) -> str:
    return f"{folder}/{name}" if is_url(folder) else os.path.join(folder, *name.split("/"))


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
    return remote.exists(place) if is_url(place) else os.path.lexists(place)


def is_folder(place: str) -> bool:
    return remote.is_folder(place) if is_url(place) else os.path.isdir(place)


def stamp(place: str) -> Stamp | None:
    """None if the file is gone, or its store does not tell."""
    if not is_url(place):
        try:
            state = os.stat(place)
        except OSError:
            return None
        return Stamp(f"{state.st_size}/{state.st_mtime_ns}/{state.st_ctime_ns}", state.st_mtime)
    told = {name.lower(): value for name, value in (remote.details(place) or {}).items()}
    time = told.get("lastmodified") or told.get("mtime")
    if not (version := told.get("etag") or time):
        return None
    modified = time.timestamp() if isinstance(time, datetime) else None
    return Stamp(f"{told.get('size')}/{str(version).strip(chr(34))}", modified)


def walk(folder: str) -> Iterator[str]:
    """Every file below. Links to folders are not followed; an unreadable one is given as a file."""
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
        except OSError:
            yield current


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


def write(place: str, data: bytes, *, overwrite: bool) -> None:
    (remote.write if is_url(place) else disk.write)(place, data, overwrite=overwrite)


def remove(place: str) -> None:
    if is_url(place):
        remote.remove(place)
        return
    try:
        os.unlink(place)
    except OSError as error:
        raise FileError(f"Cannot remove {place}: {error.strerror}. Check your rights.") from None
