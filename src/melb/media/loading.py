"""Read and write a file's bytes. Reading stops early on one that is too large or is no picture."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from melb.errors import BadOption, FileError
from melb.media import formats, kinds
from melb.media.opened import Limits
from melb.notices import Notice
from melb.storage import places, remote
from melb.storage.content import CHUNK, Content, Spool, chunks
from melb.storage.disk import PathLike

HEADER_FIRST = 32 << 20
"""Bytes from which a file's header is checked before the rest is read."""


def read(source: PathLike | BinaryIO, limits: Limits) -> bytes:
    try:
        if not isinstance(source, str | os.PathLike):
            return _read_stream(source, limits)
        with Path(source).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check_bytes(size)
            if size > HEADER_FIRST:
                formats.check_header(file, limits)
            return file.read() if size else _read_stream(file, limits)
    except OSError as error:
        raise FileError(f"Cannot read the file: {error.strerror}. Check the path.") from None


def read_place(place: str, limits: Limits) -> bytes:
    """A path or a URL."""
    if not places.is_url(place):
        return read(place, limits)
    with remote.opened(place) as (file, size):
        limits.check_bytes(size or 0)
        return _read_stream(file, limits)


def content(source: PathLike | BinaryIO, limits: Limits) -> Content:
    """As `read`, but a document or a video stays on the disk. A video has a limit of its own."""
    try:
        if not isinstance(source, str | os.PathLike):
            return _spooled_if_video(source, limits)
        if not Path(source).is_file():
            with Path(source).open("rb") as pipe:
                return _spooled_if_video(pipe, limits)
        spool = Spool(Path(source).open("rb"), Path(source))  # noqa: SIM115
    except OSError as error:
        raise FileError(f"Cannot read the file: {error.strerror}. Check the path.") from None
    if not (kind := kinds.sniff(spool[: kinds.HEAD_BYTES])):
        return read(source, limits)
    own = replace(limits, bytes=limits.video_bytes) if kind in kinds.VIDEO else limits
    own.check_bytes(len(spool))
    return spool


def content_of(place: str, limits: Limits) -> Content:
    """A path or a URL."""
    if not places.is_url(place):
        return content(place, limits)
    with remote.opened(place) as (file, size):
        return _spooled_if_video(file, limits, size or 0)


def write(
    destination: PathLike | BinaryIO, data: Content, *, overwrite: bool
) -> tuple[Notice, ...]:
    if isinstance(destination, str | os.PathLike):
        return places.write(os.fspath(destination), data, overwrite=overwrite)
    try:
        for each in [data] if isinstance(data, bytes) else chunks(data):
            destination.write(each)
        destination.flush()
    except OSError as error:
        raise FileError(f"Cannot write the output: {error.strerror}. Try a file.") from None
    return ()


def name_of(file: object, method: str) -> str:
    """A path as text; empty for a stream that has this method."""
    if isinstance(file, str | os.PathLike) and "\0" not in os.fspath(file):
        return str(os.fspath(file))
    if hasattr(file, method) and not hasattr(file, "encoding"):
        return ""
    raise BadOption(f"Expected a path or a file opened in binary mode, not {type(file).__name__}.")


def is_wanted(place: str, *, documents: bool) -> bool:
    """Whether it is a picture; or, with `documents`, anything that may hold some."""
    if (head := _head(place)) is None:
        return True  # reading it will say what is wrong
    return bool(
        formats.sniff(head) or (documents and (kinds.sniff(head) or kinds.named_document(place)))
    )


def could_hold_a_picture(place: str) -> bool:
    head = _head(place) or b""
    return b"base64," in head if kinds.is_text(head) else kinds.could_hold_a_picture(place, head)


def _head(place: str) -> bytes | None:
    try:
        if places.is_url(place):
            with remote.opened(place, ahead=kinds.HEAD_BYTES) as (file, _):
                return bytes(file.read(kinds.HEAD_BYTES))
        with Path(place).open("rb") as file:
            return file.read(kinds.HEAD_BYTES)
    except OSError:
        return None


def _spooled_if_video(stream: BinaryIO, limits: Limits, size: int = 0) -> Content:
    head = b""
    while len(head) < kinds.HEAD_BYTES and (part := stream.read(kinds.HEAD_BYTES)):
        head += part
    is_video = kinds.sniff(head) in kinds.VIDEO
    limits = replace(limits, bytes=limits.video_bytes) if is_video else limits
    limits.check_bytes(size)
    parts = _parts(stream, limits, head)
    return Spool.of(parts) if is_video else b"".join(parts)


def _read_stream(stream: BinaryIO, limits: Limits) -> bytes:
    return b"".join(_parts(stream, limits, stream.read(CHUNK)))


def _parts(stream: BinaryIO, limits: Limits, part: bytes) -> Iterator[bytes]:
    """From the first, which has been read."""
    size = 0
    if len(part) >= kinds.HEAD_BYTES:
        kinds.identify(part)
    while part:
        limits.check_bytes(size := size + len(part))
        yield part
        part = stream.read(CHUNK)
