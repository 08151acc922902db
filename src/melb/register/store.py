"""Entries and their pictures. Each is a file of its own, so writers never wait for each other."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain, islice

from melb.compare.features import KEPT, Features
from melb.compare.reference import Reference
from melb.errors import FileError
from melb.inputs import validate
from melb.inputs.text import tidy_name
from melb.keys import Key, key_list
from melb.notices import Notice
from melb.register import layout, records, reduced
from melb.register.folder import Complain, Folder, checked, ignore, refuse
from melb.register.records import Description, StoredEntry
from melb.report.values import Entry
from melb.storage import places
from melb.storage.disk import PathLike

MOST_READ = 8
"""Entries that a look-up by id reads. Two pictures share an id and a salt once in 65,536 pairs."""
ERASED = "someone who was erased"
AT_ONCE = 16
"""Requests to a remote store."""


class Store:
    """What one key has in a register. `melb.Register` is this, and can read files too."""

    def __init__(self, place: PathLike, key: Key, *, on_damage: Complain = refuse) -> None:
        self.place, (self._key,), self.on_damage = checked(place), key_list([key]), on_damage
        self._folder = Folder(self.place, self._key)

    def __repr__(self) -> str:
        return f"<melb.Register {self.place}>"

    def quiet(self) -> "Store":
        """The same, but it passes over damage without a word."""
        return Store(self.place, self._key, on_damage=ignore)

    def entries(self, id: int | None = None) -> Iterator[Entry]:
        """Those with this id, or else all."""
        return (kept.entry for kept in self.kept(id))

    def has(self, id: int, description: Description) -> bool:
        """Whether an entry with this id has that note and recipient."""
        return any(
            (each.note or None, each.recipient) == description[1:] for each in self.entries(id)
        )

    def remove(self, id: int) -> int:
        """Remove every entry with this id, sound or not, and say how many there were.

        A picture goes with the last of its entries.
        """
        validate.whole("id", id, 0, 2**64 - 1)
        return self.remove_at(list(self.paths(id)))

    def remove_at(self, paths: list[str]) -> int:
        for path in paths:
            self._folder.remove(path)
            if picture := layout.picture_named(path):
                self._folder.remove(layout.link_to(path))
                self._remove_if_unused(picture)
        if any(map(layout.picture_named, paths)):  # a register of version 1 gets no new file
            self._announce()
        return len(paths)

    def remove_recipient(self, name: str) -> int:
        """Remove every entry of a copy for this recipient, and say how many there were.

        Where someone else got the very same copy, an entry without name or note stays, or a leak
        would be charged to them.
        """
        validate.label("recipient", name)
        name = tidy_name(name)
        theirs = [each for each in self.at(self.paths()) if each[1].entry.recipient == name]
        for _, kept in theirs:
            if any(each.entry.recipient != name for each in self.kept(kept.entry.id, kept.salt)):
                self.add(replace(kept, entry=replace(kept.entry, recipient=ERASED, note=None)))
        return self.remove_at([path for path, _ in theirs])

    def add(self, kept: StoredEntry) -> Entry:
        """An entry that is there already keeps its time."""
        return self._add(kept)[0]

    @contextmanager
    def holding(self, some: Sequence[StoredEntry]) -> Iterator[None]:
        """Enter them; and if the body raises, take out those that were not there before."""
        added: list[str | None] = []
        try:
            added.extend(self._add(each)[1] for each in some)
            yield
        except Exception:
            with suppress(FileError):
                self.remove_at(list(filter(None, added)))
            raise
        for kept, new in zip(some, added, strict=True):
            if not new:  # another writer's, which may have been taken out since
                self._add(kept)

    def _add(self, kept: StoredEntry) -> tuple[Entry, str | None]:
        """And its path, if it is new. It is written last, so that no entry lacks its picture."""
        folder, key, body = self._folder, self._key, None
        if kept.copy:
            name, body = records.packed_picture(key, kept.copy, kept.entry.size)
            kept = replace(kept, picture=name)
        picture = kept.picture or ""
        path = layout.entry(key, kept.entry.id, kept.salt, picture, kept.name(key))
        if not folder.exists(link := layout.link_to(path)):
            folder.write_raw(link, b"")
        if body and folder.read(layout.picture(key, picture), ignore) is None:
            folder.cache(layout.features(key, picture), kept.features)
            folder.write(layout.picture(key, picture), body)
        if (there := folder.read(path, ignore)) is None:
            self._announce()
            folder.write(path, kept.packed())
        if kept.manifest_id:
            folder.write_raw(layout.manifest(key, kept.manifest_id)[1], path.encode())
        return (records.unpacked(there).entry, None) if there else (kept.entry, path)

    def kept(self, id: int | None, salt: int | None = None) -> Iterator[StoredEntry]:
        """With a salt, it takes one listing for each version and at most MOST_READ reads."""
        if id is not None:
            validate.whole("id", id, 0, 2**64 - 1)
        return self._read(islice(self.paths(id, salt), None if salt is None else MOST_READ))

    def with_manifest(self, manifest_id: str) -> StoredEntry | None:
        pointers = map(self._folder.raw, layout.manifest(self._key, manifest_id))
        paths = (each.decode(errors="replace") for each in pointers if each)
        found = self._read(filter(layout.is_entry, paths))
        return next((kept for kept in found if kept.manifest_id == manifest_id), None)

    def copy_of(self, kept: StoredEntry) -> bytes | None:
        """An entry's reduced picture, as WebP."""
        if kept.picture is None:
            return kept.copy
        path = layout.picture(self._key, kept.picture)
        if body := self._folder.read(path, self.on_damage):
            return records.parts(body)[1]
        if not self._folder.exists(path):
            self.on_damage(Notice("register-lost-picture", path=path))
        return None

    def reference(self, kept: StoredEntry) -> Reference | None:
        return reduced.unpacked(copy, kept.entry.size) if (copy := self.copy_of(kept)) else None

    def holders(self) -> Iterator[str]:
        """The path of every file that holds a picture: in version 1, that is each entry."""
        old, new = layout.entries(self._key)[0], layout.pictures(self._key)
        yield from self._folder.paths(old, layout.ENTRY, self.on_damage)
        yield from self._folder.paths(new, layout.OTHER, self.on_damage)

    def entries_of(self, holders: list[str]) -> list[StoredEntry]:
        """Oldest first. In version 2 they are all of a picture's; in version 1, a few."""
        picture = layout.picture_named(holders[0])
        paths = list(map(layout.linked, self._links(picture))) if picture else holders[:MOST_READ]
        return sorted(self._read(paths), key=lambda each: each.entry.time)

    def fellows(self, kept: StoredEntry) -> list[StoredEntry]:
        """The entries of its picture."""
        found = self.entries_of([layout.picture(self._key, kept.picture)]) if kept.picture else []
        return found if kept in found else [*found, kept]

    def is_whole(self, kept: StoredEntry) -> bool:
        """Whether its picture is sound, and leads to it."""
        path = layout.entry(
            self._key, kept.entry.id, kept.salt, kept.picture or "", kept.name(self._key)
        )
        return self._folder.exists(layout.link_to(path)) and self.copy_of(kept) is not None

    def features_of(self, picture: str) -> Features | None:
        """From the cache, which is mended if need be."""
        cached = self._folder.read(layout.features(self._key, picture), ignore)
        if cached and (found := records.unpacked_features(cached)) is not None:
            return found
        if not (body := self._folder.read(layout.picture(self._key, picture), self.on_damage)):
            return None
        header, webp = records.parts(body)
        cached = records.packed_features(
            Features.of(reduced.unpacked(webp, tuple(header["size"])), KEPT)
        )
        self._folder.cache(layout.features(self._key, picture), cached)
        return records.unpacked_features(cached)

    def news(self) -> bytes | None:
        """It changes whenever an entry has come or gone."""
        return self._folder.raw(layout.cached(self._key, "news"))

    def _announce(self) -> None:
        self._folder.write_raw(layout.cached(self._key, "news"), secrets.token_bytes(16))

    def _remove_if_unused(self, picture: str) -> None:
        path = layout.picture(self._key, picture)
        if any(self._links(picture)):
            return
        data = self._folder.raw(path)
        self._folder.remove(path)
        self._folder.remove(layout.features(self._key, picture))
        if data and any(self._links(picture)):  # a writer has just counted on it
            self._folder.write_raw(path, data)

    def _links(self, picture: str) -> Iterator[str]:
        return self._folder.paths(layout.links(self._key, picture), layout.OTHER, self.on_damage)

    def paths(self, id: int | None = None, salt: int | None = None) -> Iterator[str]:
        """Those of the entries."""
        return chain.from_iterable(
            self._folder.paths(each, layout.ENTRY, self.on_damage)
            for each in layout.entries(self._key, id, salt)
        )

    def _read(self, paths: Iterable[str]) -> Iterator[StoredEntry]:
        return (kept for _, kept in self.at(paths))

    def at(self, paths: Iterable[str]) -> Iterator[tuple[str, StoredEntry]]:
        """The sound entries among these, each with its path."""

        def read(path: str) -> tuple[str, bytes | None]:
            return path, self._folder.read(path, self.on_damage)

        waiting = iter(paths)
        with ThreadPoolExecutor(AT_ONCE) as pool:
            while some := list(islice(waiting, 8 * AT_ONCE)):
                bodies = pool.map(read, some) if places.is_url(self.place) else map(read, some)
                yield from ((path, records.unpacked(body)) for path, body in bodies if body)
