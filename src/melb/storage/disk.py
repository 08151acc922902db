"""Putting a new file in place all at once, or not at all."""

import contextlib
import os
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

from melb.errors import FileError
from melb.notices import Notice
from melb.storage import systems
from melb.storage.content import Content, chunks

PathLike: TypeAlias = str | os.PathLike[str]


def refuse_existing(
    path: PathLike, overwrite: bool, advice: str = "Choose another name, or pass --overwrite."
) -> None:
    if not os.path.lexists(path):
        return
    if Path(path).exists() and not Path(path).is_file():
        raise FileError(f"{path} is a folder or a device. Name a file to write.")
    if not overwrite:
        raise FileError(f"{path} already exists. {advice}")


def write(
    path: PathLike, data: Content, *, overwrite: bool, private: bool = False
) -> tuple[Notice, ...]:
    """Write and flush the whole file, and only then give it its name.

    A `private` one can be read by its owner alone. It gives notices of whatever a file that it
    replaced has lost.
    """
    mode = 0o600 if private else 0o666
    refuse_existing(path, overwrite)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".melb-{secrets.token_hex(8)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            if not (overwrite and target.exists()):
                try:
                    _write_new(target, draft, data, mode)
                    return ()
                except FileExistsError:  # another writer got there first
                    if not overwrite:
                        raise
                    draft.unlink(missing_ok=True)
            if not _write_nameless(draft, data, mode):
                _write_draft(draft, data, mode)
            notices: tuple[Notice, ...] = ()
            with contextlib.suppress(FileNotFoundError):
                notices = tuple(_inherit(draft, target))
            systems.replace(draft, target)
            return notices
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()
    except OSError as error:
        raise FileError(
            f"Cannot write {path}: {error.strerror}. Nothing was changed; try another place."
        ) from None


def _inherit(draft: Path, target: Path) -> Iterator[Notice]:
    """Give the draft the target's owner, group, attributes and mode, as far as is allowed."""
    old, new, lost = target.stat(), draft.stat(), list[str]()
    for name, ids, same in (
        ("group", (-1, old.st_gid), old.st_gid == new.st_gid),
        ("owner", (old.st_uid, -1), old.st_uid == new.st_uid),
    ):
        try:
            if not same:
                os.chown(draft, *ids)
        except OSError:
            lost.append(name)
    attributes: list[str] = []
    with contextlib.suppress(AttributeError, OSError):
        attributes = os.listxattr(target)
    for attribute in attributes:
        try:
            os.setxattr(draft, attribute, os.getxattr(target, attribute))
        except OSError:
            lost.append(f"attributes ({attribute})")
    with contextlib.suppress(PermissionError):  # FAT has no modes
        draft.chmod(stat.S_IMODE(old.st_mode))
    if lost:
        yield Notice("attributes-lost", lost=" and ".join(lost))
    if old.st_nlink > 1:
        yield Notice("hard-links")


def _write_new(target: Path, draft: Path, data: Content, mode: int) -> None:
    if not _write_nameless(target, data, mode):
        _write_draft(draft, data, mode)
        _name_if_free(draft, target)


def _write_draft(draft: Path, data: Content, mode: int) -> None:
    with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        if not mode & 0o077:
            systems.keep_private(draft)
        _fill(file, data)


def _fill(file: BinaryIO, data: Content) -> None:
    file.writelines([data] if isinstance(data, bytes) else chunks(data))
    file.flush()
    systems.sync(file.fileno())


def _write_nameless(target: Path, data: Content, mode: int) -> bool:
    """On Linux a file can have no name until it is whole, so even a kill leaves nothing."""
    with contextlib.ExitStack() as stack:
        try:
            own = os.open("/proc/self/fd", os.O_RDONLY)
            stack.callback(os.close, own)
            descriptor = os.open(target.parent, os.O_TMPFILE | os.O_WRONLY, mode)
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
