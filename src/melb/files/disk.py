"""Reading a file, and putting a new one in place all at once or not at all."""

import errno
import os
import secrets
from pathlib import Path
from typing import TypeAlias

from melb.errors import FileError

PathLike: TypeAlias = str | os.PathLike[str]


def read(path: PathLike) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def refuse_existing(path: PathLike, overwrite: bool) -> None:
    if Path(path).is_dir():
        raise FileError(f"{path} is a folder. Name a file to write.")
    if not overwrite and os.path.lexists(path):
        raise FileError(f"{path} already exists. Choose another name, or pass --overwrite.")


def write(path: PathLike, data: bytes, *, overwrite: bool) -> None:
    """Write beside the target, flush, then give the file its name in one step."""
    target = Path(path)
    refuse_existing(target, overwrite)
    draft = target.with_name(f".melb-{secrets.token_hex(8)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if overwrite:
                draft.replace(target)
            else:
                _name_if_free(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise FileError(
            f"Cannot write {target}: {error.strerror}. Nothing was changed; try another place."
        ) from None


def _name_if_free(draft: Path, target: Path) -> None:
    try:
        os.link(draft, target)
    except OSError as error:
        if error.errno == errno.EEXIST or os.path.lexists(target):
            raise
        draft.rename(target)  # FAT and some network drives have no hard links
