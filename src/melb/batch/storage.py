"""Local paths and fsspec URLs, behind the same few functions.

A place is an absolute path or a URL, as text: pathlib would fold a URL's double slash.
"""

import glob
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from melb.errors import BadOption, FileError, MelbError, MissingExtra, need
from melb.files import disk, formats
from melb.files.marking import LIMITS

_URL = re.compile(r"[a-zA-Z][\w+.-]+://")
_WILDCARD = re.compile(r"[*?[]")
_WHOLE_OBJECTS = {"s3", "gs", "gcs", "az", "abfs"}
"""Stores in which an object appears only once it is complete."""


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
    return place.rstrip("/") if is_url(place) else os.path.abspath(place)


def join(folder: str, name: str) -> str:
    return f"{folder}/{name}" if is_url(folder) else os.path.join(folder, *name.split("/"))


def below(place: str, folder: str) -> str | None:
    """The way from the folder down to the place, with slashes; None if it is not inside."""
    place, folder = place.replace(os.sep, "/"), folder.replace(os.sep, "/").rstrip("/") + "/"
    return place[len(folder) :] if place.startswith(folder) else None


def real(place: str) -> str:
    """The same for every name of one file."""
    return place if is_url(place) else os.path.realpath(place)


@contextmanager
def _remote(url: str) -> Iterator[tuple[Any, str]]:
    core = need("fsspec.core", "s3", "A URL")
    try:
        yield core.url_to_fs(url, use_listings_cache=False)
    except MelbError:
        raise
    except ImportError as error:
        raise MissingExtra(
            f"{error}. For S3, in melb's source folder: pip install '.[s3]'"
        ) from None
    except Exception as error:  # each store has errors of its own
        cause = f"{type(error).__name__}: {error}".splitlines()[0][:200]
        raise FileError(f"Cannot use {url} ({cause}). Check it and your credentials.") from None


def exists(place: str) -> bool:
    if not is_url(place):
        return os.path.lexists(place)
    with _remote(place) as (store, path):
        return bool(store.exists(path))


def is_folder(place: str) -> bool:
    if not is_url(place):
        return os.path.isdir(place)
    with _remote(place) as (store, path):
        return not place.startswith("http") and bool(store.isdir(path))


def pattern_root(place: str) -> str | None:
    """The folder above the first wildcard; None for a plain name, or a file really named so."""
    wildcard = _WILDCARD.search(place)
    if not wildcard or place.startswith("http") or exists(place):
        return None
    return place[: max(place.rfind(each, 0, wildcard.start()) for each in ("/", os.sep))] or os.sep


def matching(pattern: str) -> Iterator[str]:
    if not is_url(pattern):
        yield from filter(os.path.isfile, glob.iglob(pattern, recursive=True))
        return
    with _remote(pattern) as (store, path):
        found = store.glob(path, detail=True)
        yield from (store.unstrip_protocol(name) for name in found if found[name]["type"] == "file")


def walk(folder: str) -> Iterator[str]:
    """Every file below. Links to folders are not followed; an unreadable one is given as a file."""
    if is_url(folder):
        with _remote(folder) as (store, path):
            for parent, _, names in store.walk(path, on_error="raise"):
                yield from (folder + f"{parent}/{name}"[len(path) :] for name in names if name)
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


def is_picture(place: str) -> bool:
    if is_url(place):
        with _remote(place) as (store, path), store.open(path, block_size=4096) as file:
            return bool(formats.sniff(file.read(formats.HEAD_BYTES)))
    try:
        with Path(place).open("rb") as file:
            return bool(formats.sniff(file.read(formats.HEAD_BYTES)))
    except OSError:
        return True  # reading it will say what is wrong


def read(place: str) -> bytes:
    if not is_url(place):
        return disk.read(place, LIMITS)
    with _remote(place) as (store, path), store.open(path) as file:
        LIMITS.check_bytes(getattr(file, "size", 0) or 0)
        return disk.read_stream(file, LIMITS)


def write(place: str, data: bytes, overwrite: bool) -> None:
    if not is_url(place):
        disk.write(place, data, overwrite=overwrite)
        return
    with _remote(place) as (store, path):
        if not overwrite and store.exists(path):
            raise FileError(f"{place} already exists. Choose another name, or pass --overwrite.")
        if place.partition(":")[0] in _WHOLE_OBJECTS:
            store.pipe_file(path, data)
            return
        parent = path.rpartition("/")[0]
        store.makedirs(parent, exist_ok=True)
        store.pipe_file(draft := f"{parent}/.melb-{secrets.token_hex(8)}.tmp", data)
        store.mv(draft, path)
