"""The register as a folder or a URL. Each entry is a file of its own, so writers never meet."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from itertools import islice

from melb import validate
from melb.errors import BadOption, FileError
from melb.keys import Key, key_list
from melb.register import entries
from melb.register.entries import Kept
from melb.results import Entry
from melb.storage import places
from melb.storage.disk import PathLike

MOST_READ = 8
"""Entries that a look-up reads. Two pictures share an id and a salt once in 65,536 pairs."""
LARGEST = 64 << 20
SUFFIX = ".entry"

Complain = Callable[[str], None]


def _refuse(problem: str) -> None:
    raise FileError(problem)


class Register:
    """The entries that one key has in a folder, or under a URL such as s3://bucket/register.

    An entry that does not verify raises FileError, or is named to `on_damage` and passed over.
    """

    def __init__(self, place: PathLike, key: Key, *, on_damage: Complain = _refuse) -> None:
        self.place, (self._key,), self._complain = checked(place), key_list([key]), on_damage

    def __repr__(self) -> str:
        return f"<melb.Register {self.place}>"

    def entries(self, id: int | None = None) -> Iterator[Entry]:
        """Those with this id, or else all."""
        return (kept.entry for kept in self.kept(id))

    def remove(self, id: int) -> int:
        """Remove every entry with this id, sound or not, and say how many there were."""
        validate.whole("id", id, 0, 2**64 - 1)
        paths = list(self._paths(entries.folder(self._key, id)))
        for path in paths:
            places.remove(places.join(self.place, path))
        return len(paths)

    def add(self, kept: Kept) -> None:
        """An entry that is there already keeps its time."""
        folder = entries.folder(self._key, kept.entry.id, kept.salt)
        path = f"{folder}/{kept.name(self._key)}{SUFFIX}"
        place = places.join(self.place, path)
        if not (places.exists(place) and list(self._read(iter([path]), lambda _: None))):
            places.write(place, kept.packed(self._key, path), overwrite=True)
        if kept.manifest_id:
            places.write(self._pointer(kept.manifest_id), path.encode(), overwrite=True)

    def kept(self, id: int | None, salt: int | None = None) -> Iterator[Kept]:
        """With a salt, it takes one listing and at most MOST_READ reads."""
        if id is not None:
            validate.whole("id", id, 0, 2**64 - 1)
        paths = self._paths(entries.folder(self._key, id, salt))
        return self._read(islice(paths, None if salt is None else MOST_READ), self._complain)

    def with_manifest(self, manifest_id: str) -> Kept | None:
        if not places.exists(pointer := self._pointer(manifest_id)):
            return None
        path = places.read(pointer, LARGEST).decode(errors="replace")
        sound = re.fullmatch(rf"v1(/[0-9a-f]+)+\{SUFFIX}", path)
        if not (sound and places.exists(places.join(self.place, path))):
            return None
        found = self._read(iter([path]), self._complain)
        return next((kept for kept in found if kept.manifest_id == manifest_id), None)

    def _pointer(self, manifest_id: str) -> str:
        digest = hashlib.sha256(manifest_id.encode(errors="replace")).hexdigest()
        return places.join(
            self.place, f"v1/manifests/{self._key.fingerprint}/{digest[:2]}/{digest}"
        )

    def _paths(self, folder: str) -> Iterator[str]:
        below = places.join(self.place, folder)
        if places.is_url(below) or os.path.lexists(below):
            for place in places.walk(below):
                if place.endswith(SUFFIX):
                    yield places.below(place, self.place) or ""
                elif not places.is_url(place) and places.is_folder(place):
                    self._complain(f"The register's folder {place} cannot be read.")

    def _read(self, paths: Iterator[str], complain: Complain) -> Iterator[Kept]:
        for path in paths:
            place = places.join(self.place, path)
            try:
                yield entries.unpacked(places.read(place, LARGEST), self._key, path)
            except entries.Unsound as problem:
                complain(
                    f"The entry {place} {problem}, and was not used. Restore it from a backup."
                )


def from_environment() -> str | None:
    return os.environ.get("MELB_REGISTER", "").strip() or None


def checked(place: PathLike) -> str:
    if isinstance(place, str) and not place.strip():
        raise BadOption("The register's place is empty. Name a folder or a URL.")
    full = places.full(place)
    if not places.is_url(full) and places.exists(full) and not places.is_folder(full):
        raise BadOption(f"{full} is a file. A register is a folder, or a URL such as s3://...")
    return full


def refuse_missing(place: str) -> None:
    """A mistyped place would otherwise pass for a register without the entry."""
    if not places.is_url(place) and not places.is_folder(place):
        raise FileError(f"There is no register at {place}. Check the path.")
