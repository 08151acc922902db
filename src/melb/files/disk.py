"""Reading a file, and putting a new one in place all at once or not at all."""

import contextlib
import os
import secrets
import stat
from pathlib import Path
from typing import BinaryIO, TypeAlias

from melb.errors import FileError
from melb.files import formats
from melb.files.document import Limits

PathLike: TypeAlias = str | os.PathLike[str]

HEADER_FIRST = 32 << 20
"""Bytes from which a file's header is checked before the rest is read."""


def read(source: PathLike | BinaryIO, limits: Limits) -> bytes:
    try:
        if not isinstance(source, str | os.PathLike):
            return read_stream(source, limits)
        with Path(source).open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            limits.check_bytes(size)
            if size > HEADER_FIRST:
                formats.check_header(file, limits)
            return file.read() if size else read_stream(file, limits)
    except OSError as error:
        raise FileError(f"Cannot read the file: {error.strerror}. Check the path.") from None


def read_stream(stream: BinaryIO, limits: Limits) -> bytes:
    parts: list[bytes] = []
    size = 0
    while part := stream.read(1 << 22):
        if not parts and len(part) >= formats.HEAD_BYTES:
            formats.identify(part)
        parts.append(part)
        limits.check_bytes(size := size + len(part))
    return b"".join(parts)


def refuse_existing(path: PathLike, overwrite: bool) -> None:
    if not os.path.lexists(path):
        return
    if Path(path).exists() and not Path(path).is_file():
        raise FileError(f"{path} is a folder or a device. Name a file to write.")
    if not overwrite:
        raise FileError(f"{path} already exists. Choose another name, or pass --overwrite.")


def write(path: PathLike, data: bytes, *, overwrite: bool) -> None:
    """Write and flush the whole file, and only then give it its name."""
    refuse_existing(path, overwrite)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".melb-{secrets.token_hex(8)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            replacing = overwrite and target.exists()
            if not _write_nameless(draft if replacing else target, data):
                with draft.open("xb") as file:
                    _fill(file, data)
                if not replacing:
                    _name_if_free(draft, target)
            if replacing:
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
                draft.replace(target)
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise FileError(
            f"Cannot write {path}: {error.strerror}. Nothing was changed; try another place."
        ) from None


def _fill(file: BinaryIO, data: bytes) -> None:
    file.write(data)
    file.flush()
    os.fsync(file.fileno())


def _write_nameless(target: Path, data: bytes) -> bool:
    """On Linux a file can have no name until it is whole, so even a kill leaves nothing."""
    with contextlib.ExitStack() as stack:
        try:
            own = os.open("/proc/self/fd", os.O_RDONLY)
            stack.callback(os.close, own)
            descriptor = os.open(target.parent, os.O_TMPFILE | os.O_WRONLY, 0o666)
        except (AttributeError, OSError):
            return False
        _fill(stack.enter_context(os.fdopen(descriptor, "wb")), data)
        try:
            os.link(str(descriptor), target, src_dir_fd=own, follow_symlinks=True)
        except FileExistsError:
            raise
        except OSError:
            return False
    return True


def _name_if_free(draft: Path, target: Path) -> None:
    try:
        os.link(draft, target)
    except OSError:
        if os.path.lexists(target):
            raise
        draft.rename(target)  # FAT and some network drives have no hard links
