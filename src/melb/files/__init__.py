"""Embedding and detection on files. docs/files.md says what each format keeps."""

import os
from collections.abc import Iterable
from typing import BinaryIO

from melb.api import DEFAULT_SCHEME, Checking, Scheme
from melb.errors import BadOption, FileError, about
from melb.files import disk, formats
from melb.files.marking import LIMITS, MarkedFile, Options, detect_bytes, embed_bytes
from melb.keys import Key, key_list
from melb.results import Report

__all__ = ["MarkedFile", "detect_file", "embed_file"]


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
) -> MarkedFile:
    """Write a marked copy of a picture file, with its format and metadata.

    `format`, or another extension on `destination`, converts it. Either end may be a binary stream.
    """
    options = Options(scheme, quality, strip_metadata, text, replace)
    name, new_name = _name(source, "read"), _name(destination, "write")
    target = formats.for_output(name, new_name) if format is None else formats.named(format)
    if isinstance(destination, str | os.PathLike):
        disk.refuse_existing(destination, overwrite)
    with about(name):
        data, marked = embed_bytes(disk.read(source, LIMITS), key, id, options, target)
    if isinstance(destination, str | os.PathLike):
        disk.write(destination, data, overwrite=overwrite)
        return marked
    try:
        destination.write(data)
        destination.flush()
    except OSError as error:
        raise FileError(f"Cannot write the output: {error.strerror}. Try a file.") from None
    return marked


def detect_file(
    source: disk.PathLike | BinaryIO,
    key: Key | Iterable[Key],
    *,
    scheme: Scheme = DEFAULT_SCHEME,
    quick: bool = False,
) -> Report:
    """Look for a mark in every frame of a picture file, turned as a viewer shows it."""
    keys, checking = key_list(key), Checking(scheme, quick)
    with about(_name(source, "read")):
        return detect_bytes(disk.read(source, LIMITS), keys, checking)


def _name(file: object, method: str) -> str:
    """A path as text; empty for a stream."""
    if isinstance(file, str | os.PathLike) and "\0" not in os.fspath(file):
        return str(os.fspath(file))
    if hasattr(file, method) and not hasattr(file, "encoding"):
        return ""
    raise BadOption(f"Expected a path or a file opened in binary mode, not {type(file).__name__}.")
