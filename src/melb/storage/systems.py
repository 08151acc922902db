"""What Windows and macOS need done in another way."""

import contextlib
import getpass
import os
import subprocess
import sys
import time
from pathlib import Path

from melb.storage import content

PATIENCE = (0.01, 0.05, 0.2, 0.5, 1.0)
"""Seconds between tries. On Windows, a virus scanner or a reader holds a file for a moment."""


def sync(descriptor: int) -> None:
    """On macOS, fsync leaves the data in the drive's own cache."""
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):  # network drives refuse it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def replace(draft: Path, target: Path) -> None:
    """Windows replaces no file that is open, as a source is when it is marked in place."""
    for pause in PATIENCE if sys.platform == "win32" else ():
        with contextlib.suppress(PermissionError):
            draft.replace(target)
            return
        content.let_go_of(target)
        time.sleep(pause)
    draft.replace(target)


def keep_private(path: Path) -> None:
    """A mode protects nothing on Windows, where a file takes its folder's rights."""
    if sys.platform == "win32":
        program = Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32", "icacls.exe")
        user = "\\".join(filter(None, (os.environ.get("USERDOMAIN"), getpass.getuser())))
        rights = f"{user}:{'(OI)(CI)' if path.is_dir() else ''}F"
        command = [str(program), str(path), "/inheritance:r", "/grant:r", rights]
        subprocess.run(command, capture_output=True, check=False)  # FAT has no rights to set
