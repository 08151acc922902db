"""A register's place, a folder or a URL, as files that are tagged with one key."""

import contextlib
import os
from collections.abc import Callable, Iterator

from melb.errors import BadOption, FileError
from melb.keys import Key
from melb.notices import Notice
from melb.register import records
from melb.storage import places
from melb.storage.disk import PathLike

LARGEST = 64 << 20

Complain = Callable[[Notice], None]


def refuse(problem: str) -> None:
    raise FileError(problem)


def ignore(_: str) -> None:
    """For a file that is about to be made again."""


class Folder:
    """Paths are relative to the place, with slashes."""

    def __init__(self, place: str, key: Key) -> None:
        self.place, self.key = place, key

    def paths(self, folder: str, ending: str, complain: Complain) -> Iterator[str]:
        below = self._at(folder)
        if not places.is_url(below):
            try:
                os.stat(below)
            except (FileNotFoundError, NotADirectoryError):
                return
            except OSError:
                pass
        for place in places.walk(below):
            if place.endswith(ending):
                yield places.below(place, self.place) or ""
            elif place == below or (not places.is_url(place) and places.is_folder(place)):
                complain(Notice("register-folder-unreadable", path=place))

    def raw(self, path: str, most: int = LARGEST) -> bytes | None:
        """None if it is not there."""
        try:
            return places.read(self._at(path), most)
        except FileError:
            if self.exists(path):
                raise
        return None

    def read(self, path: str, complain: Complain, most: int = LARGEST) -> bytes | None:
        """The body; None if it is not there, or cannot be trusted."""
        try:
            data = self.raw(path, most)
            return None if data is None else records.verified(self.key, path, data)
        except records.Unsound:
            complain(Notice("register-damaged", path=self._at(path)))
        except FileError as error:
            complain(Notice("register-unreadable", path=path, why=str(error)))
        return None

    def exists(self, path: str) -> bool:
        return places.exists(self._at(path))

    def write_raw(self, path: str, data: bytes) -> None:
        places.write(self._at(path), data, overwrite=True)

    def write(self, path: str, body: bytes) -> None:
        self.write_raw(path, records.tagged(self.key, path, body))

    def cache(self, path: str, body: bytes) -> bool:
        """Write it if the place allows, and say whether it did."""
        with contextlib.suppress(FileError):
            self.write(path, body)
            return True
        return False

    def remove(self, path: str) -> None:
        if self.exists(path):
            places.remove(self._at(path))

    def _at(self, path: str) -> str:
        return places.join(self.place, path)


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
        raise FileError(f"There is no register at {place}. Check the path.")
    if not places.is_url(place) and not os.access(place, os.X_OK):
        raise FileError(f"The register at {place} cannot be read. Check your rights.")
