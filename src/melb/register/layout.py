"""Where a register's files lie, and its caches. docs/format.md fixes the former."""

import contextlib
import hashlib
import os
import re
import shutil
import tempfile
from functools import cache
from pathlib import Path

import platformdirs

from melb.errors import BadOption, FileError
from melb.keys import Key
from melb.storage import places
from melb.storage.disk import PathLike

ENDINGS = (".melb", ".entry")
"""Of a register's files, in any version."""
VERSIONS = {"v1", "v2", "v3"}
OURS = re.compile(r"[0-9a-f]{24,32}\.melb")
"""Any other name is a stranger's, such as macOS's ._ files and a sync's conflicted copies."""
_ENDPOINTS = ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "FSSPEC_S3_ENDPOINT_URL")


def records(key: Key) -> str:
    return f"v3/{key.fingerprint}/records"


def picture(key: Key, name: str, version: str = "v3") -> str:
    return f"{version}/{key.fingerprint}/pictures/{name[:2]}/{name}.melb"


def small(key: Key, name: str = "") -> str:
    """The folder of one picture's small ones, or of all."""
    return "/".join(filter(None, (f"v3/{key.fingerprint}/small", name[:2], name)))


def fingerprints(place: str) -> dict[str, set[str]]:
    """The keys that have files in a register, each with the versions of those.

    A register that this user has had files from, and that now has none, raises FileError.
    """
    found: dict[str, set[str]] = {}
    for version in VERSIONS & places.children(place).keys() if places.is_url(place) else VERSIONS:
        for name, child in places.children(places.join(place, version)).items():
            if child.is_folder and re.fullmatch("[0-9a-f]+", name):
                found.setdefault(name, set()).add(version)
    known = cache_of(place) / "known"
    if found and not known.exists():
        with contextlib.suppress(OSError):
            known.parent.mkdir(exist_ok=True)
            known.write_bytes(os.fsencode(place))
    if not found and known.exists():
        raise FileError(
            f"The register at {place} is gone. Mount its drive, or restore it from a backup. To "
            "begin a new one there, run `melb register forget` first."
        )
    return found


def forget(place: str) -> None:
    shutil.rmtree(cache_of(place), ignore_errors=True)


def any_was_used() -> bool:
    """By this user, on this computer."""
    return any(_caches().glob("*/known"))


def _caches() -> Path:
    return Path(platformdirs.user_cache_dir("melb"), "registers")


def cache_of(place: str) -> Path:
    """In the user's own cache, never on the share."""
    store = [os.environ.get(each, "") for each in _ENDPOINTS if places.is_url(place)]
    name = hashlib.sha256(os.fsencode("\n".join([place, *store]))).hexdigest()[:24]
    caches = _caches()
    with contextlib.suppress(OSError):
        caches.mkdir(0o700, parents=True, exist_ok=True)
    return (caches if os.access(caches, os.W_OK) else Path(_temporary().name)) / name


@cache
def _temporary() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="melb-", ignore_cleanup_errors=True)


def from_environment() -> str | None:
    return os.environ.get("MELB_REGISTER", "").strip() or None


def checked(place: PathLike) -> str:
    if isinstance(place, str) and not place.strip():
        raise BadOption("The register's place is empty. Name a folder or a URL.")
    full = places.full(place)
    if os.path.isfile(full):
        raise BadOption(f"{full} is a file. A register is a folder, or a URL such as s3://...")
    return full


def refuse_missing(place: str) -> None:
    """A mistyped place would otherwise pass for a register without the entry."""
    if not places.exists(place):
        fingerprints(place)
        raise FileError(f"There is no register at {place}. Check the path.")
    if not places.is_url(place) and not os.access(place, os.X_OK):
        raise FileError(f"The register at {place} cannot be read. Check your rights.")
