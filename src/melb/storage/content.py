"""A file's content: bytes, or an open file for what may be too large to hold."""

import hashlib
import io
import os
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from melb.errors import FileError

CHUNK = 1 << 20


class Spool:
    """It owns the file, and is read like bytes, by slices. In another process it is bytes."""

    def __init__(self, file: BinaryIO, path: Path | None = None) -> None:
        self.path = path
        """Where the user keeps it, if on this computer."""
        self._file, self._lock, self._size = file, threading.Lock(), file.seek(0, os.SEEK_END)
        weakref.finalize(self, file.close)
        if path:
            _OF_PATHS.add(self)

    def let_go(self) -> None:
        """From now on it reads a copy, so that its file is no longer open."""
        copy = Spool.of(chunks(self))
        with self._lock:
            self._file.close()
            self._file, self._copy = copy._file, copy
        _OF_PATHS.discard(self)

    @classmethod
    def of(cls, parts: Iterable[bytes]) -> "Spool":
        """In a temporary file without a name, which vanishes even on a kill."""
        file = temporary()
        try:
            for part in parts:
                try:
                    file.write(part)
                    file.flush()
                except OSError as error:
                    raise no_room(error) from None
        except BaseException:
            file.close()
            raise
        return cls(file)

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, span: slice) -> bytes:
        start, stop, _ = span.indices(self._size)
        with self._lock:
            try:
                self._file.seek(start)
                return self._file.read(max(stop - start, 0))
            except OSError as error:
                raise FileError(f"Cannot read the file: {error.strerror}. Try again.") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (self[:],)


Content: TypeAlias = bytes | Spool
_OF_PATHS = weakref.WeakSet[Spool]()


def let_go_of(path: Path) -> None:
    for each in list(_OF_PATHS):
        if each.path and each.path.resolve() == path.resolve():
            each.let_go()


def temporary() -> BinaryIO:
    try:
        return tempfile.TemporaryFile()
    except OSError as error:
        raise no_room(error) from None


def no_room(error: OSError) -> FileError:
    return FileError(
        f"Cannot write a temporary file: {error.strerror}. Free some space, or set TMPDIR to a "
        "folder that has room."
    )


def chunks(content: Content, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
    stop = len(content) if stop is None else stop
    return (content[at : min(at + CHUNK, stop)] for at in range(start, stop, CHUNK))


def sha256(content: Content) -> str:
    hashed = hashlib.sha256()
    for each in [content] if isinstance(content, bytes) else chunks(content):
        hashed.update(each)
    return hashed.hexdigest()


def stream_of(content: Content) -> BinaryIO:
    return io.BytesIO(content) if isinstance(content, bytes) else io.BufferedReader(Reader(content))


class Reader(io.RawIOBase):
    """A stream of the content, with a place of its own."""

    def __init__(self, content: Content) -> None:
        self._content, self._at = content, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        part = self._content[self._at : self._at + size if size >= 0 else None]
        self._at += len(part)
        return part

    def readinto(self, buffer: Any) -> int:
        part = self.read(len(buffer))
        buffer[: len(part)] = part
        return len(part)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = max(offset + (0, self._at, len(self._content))[whence], 0)
        return self._at
