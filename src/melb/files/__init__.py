"""Embedding and detection on files. docs/files.md says what each format keeps."""

import dataclasses
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from melb.api import (
    DEFAULT_SCHEME,
    UNRECORDED,
    Checking,
    Scheme,
    check_recipient,
    register_place,
    to_compare,
)
from melb.compare.reference import Against
from melb.credentials.signing import prepared
from melb.errors import BadOption, FileError, about
from melb.files import delivering, formats, reading
from melb.files.checking import detect_bytes
from melb.files.marker import Options
from melb.files.marking import MarkedFile
from melb.files.opened import LIMITS
from melb.files.registering import Register
from melb.files.viewing import shown_frame
from melb.imaging import pixels
from melb.inputs import validate
from melb.keys import Key, key_list
from melb.register.entries import Described
from melb.results import Report
from melb.storage import disk, places, remote

__all__ = ["MarkedFile", "Register", "detect_file", "embed_file"]


def embed_file(
    source: disk.PathLike | BinaryIO,
    destination: disk.PathLike | BinaryIO,
    key: Key,
    *,
    id: int | None = None,
    text: str | None = None,
    replace: bool = False,
    scheme: Scheme = DEFAULT_SCHEME,
    format: str | None = None,
    quality: int | None = None,
    strip_metadata: bool = False,
    overwrite: bool = False,
    register: disk.PathLike | None = None,
    name: str | None = None,
    note: str | None = None,
    recipient: str | None = None,
    sign: disk.PathLike | None = None,
    signing_key: disk.PathLike | None = None,
    generated: bool = False,
    timestamp: str | None = None,
) -> MarkedFile:
    """Write a marked copy of a picture file, with its format and metadata.

    `format`, or another extension on `destination`, converts it. Either end may be a binary stream.
    """
    validate.label("name", name)
    place, signing = (
        register_place(scheme, register),
        prepared(sign, signing_key, generated, timestamp),
    )
    options = Options(scheme, quality, strip_metadata, text, replace, place, note, signing)
    path, new_path = _name(source, "read"), _name(destination, "write")
    target = formats.for_output(path, new_path) if format is None else formats.named(format)
    if isinstance(destination, str | os.PathLike):
        disk.refuse_existing(destination, overwrite)
    told = Described(
        name or Path(path).name or None, None, check_recipient(recipient, scheme, text)
    )
    with about(path):
        data = reading.read(source, LIMITS)
        copy = delivering.prepared(data, key, id, options, target, LIMITS, told)
    marked = copy.deliver(partial(_write, destination, overwrite=overwrite))
    unrecorded = (UNRECORDED,) * bool(told.recipient and not place)
    return dataclasses.replace(marked, notices=marked.notices + unrecorded)


def _write(destination: disk.PathLike | BinaryIO, data: bytes, overwrite: bool) -> tuple[str, ...]:
    if isinstance(destination, str | os.PathLike):
        return places.write(os.fspath(destination), data, overwrite=overwrite)
    try:
        destination.write(data)
        destination.flush()
    except OSError as error:
        raise FileError(f"Cannot write the output: {error.strerror}. Try a file.") from None
    return ()


def detect_file(
    source: disk.PathLike | BinaryIO,
    key: Key | Iterable[Key],
    *,
    scheme: Scheme = DEFAULT_SCHEME,
    quick: bool = False,
    register: disk.PathLike | None = None,
    against: object = None,
    trust: disk.PathLike | None = None,
) -> Report:
    """Look for a mark in every frame of a picture file, turned as a viewer shows it."""
    keys, checking = key_list(key), Checking.of(scheme, quick, register, reference(against), trust)
    with about(_name(source, "read")):
        return detect_bytes(reading.read(source, LIMITS), keys, checking)


def reference(against: Any) -> Against | None:
    """The picture to compare with, from a path, a URL, a stream, an array or a Pillow image."""
    if isinstance(against, str | os.PathLike):
        with about(remote.shown(_name(against, "read"))):
            data = reading.read_place(place := places.full(against), LIMITS)
            return to_compare(pixels.unpack(shown_frame(data, 0)), places.last(place))
    if hasattr(against, "read"):
        against = shown_frame(reading.read(against, LIMITS), 0)
    return None if against is None else to_compare(pixels.unpack(against))


def _name(file: object, method: str) -> str:
    """A path as text; empty for a stream."""
    if isinstance(file, str | os.PathLike) and "\0" not in os.fspath(file):
        return str(os.fspath(file))
    if hasattr(file, method) and not hasattr(file, "encoding"):
        return ""
    raise BadOption(f"Expected a path or a file opened in binary mode, not {type(file).__name__}.")
