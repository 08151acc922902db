"""One key's records in one register: read what is new, add to them, and keep their files few.

A file is never changed. It is deleted only by a writer that has just put all its records in a new
one. So writers need no lock, and two copies of a register can be poured together.
"""

import os
import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import Any

from melb.errors import FileError
from melb.keys import Key
from melb.notices import Notice
from melb.register import layout, legacy, records
from melb.register.catalogue import DAMAGED, HELD_WELL, LOST, UNREADABLE, Catalogue
from melb.register.database import DamagedCache
from melb.register.pictures import Pictures
from melb.register.records import Record, Witnesses
from melb.register.vault import Unsound, Vault
from melb.storage import places
from melb.storage.places import Child

TIERS = ((128 << 10, 96), (8 << 20, 64))
"""So many files under so many bytes are joined into one."""
LARGEST = 32 << 20
"""Bytes of records in one file."""
TURN = 8
"""One writer in so many joins them when it is due, or several would do the same work at once."""
WITNESSED = 4
"""Each file tells of so many records before its own."""
RELIST = 50
"""What takes long to list is listed again once so many times as long has passed."""
TRIES, AT_ONCE = 3, 16


class Journal:
    def __init__(self, place: str, key: Key, cache: Path) -> None:
        self.key, self.vault, self.catalogue = key, Vault(place, key), Catalogue(cache, key)
        self.pictures = Pictures(self.vault, self.catalogue)
        self.fingerprints: dict[str, set[str]] = {}
        """Of every key that has files here."""
        self._news: bytes | None = None
        self._old_until = self._keys_until = 0.0

    def sync(self, *, afresh: bool = False) -> None:
        """It takes one listing, and reads only files that are new or changed, or `afresh` all."""
        with self.catalogue.lock:
            try:
                self._sync(afresh)
            except DamagedCache:
                self._sync(afresh)

    def problems(self) -> list[Notice]:
        """What is wrong with the files, and what that affects."""
        told, catalogue = [], self.catalogue
        for file, path, problem, why in catalogue.rows(
            "SELECT number, path, problem, why FROM files WHERE problem IS NOT NULL"
        ):
            where = self.vault.at(path)
            if problem == UNREADABLE:
                told.append(Notice("register-unreadable", path=path, why=why))
            elif problem == DAMAGED:
                told.append(Notice("register-damaged", path=where))
            if catalogue.one(f"SELECT 1 FROM holds WHERE file = ? AND NOT {HELD_WELL}", file):
                names = catalogue.column(
                    "SELECT DISTINCT name FROM holds JOIN copies USING (record) "
                    "WHERE file = ? AND name IS NOT NULL LIMIT 3",
                    file,
                )
                such_as = f", on {', '.join(names)}" if names else ""
                told.append(Notice("register-lost-records", path=where, such_as=such_as))
        if lacking := self.lacking():
            since, until = (records.time_of(each(lacking)) for each in (min, max))
            told.append(Notice("register-incomplete", since=since, until=until))
        return told

    def unerased(self) -> list[Notice]:
        """Of files that a sync has brought back. No reader uses them, and any writer mends it."""
        return [Notice("register-holds-erased", path=self.vault.at(e)) for e in self._stale()]

    def lacking(self) -> list[str]:
        """The missing records whose loss nobody has accepted."""
        accepted = "SELECT 1 FROM acts WHERE target = ? AND kind = 'loss'"
        return [id for id in self.catalogue.missing() if not self.catalogue.one(accepted, id)]

    def other_keys(self, given: Iterable[Key]) -> str:
        """The fingerprints, listed in words, of the keys with files here that are left out."""
        return ", ".join(sorted(self.fingerprints.keys() - {each.fingerprint for each in given}))

    def count_live(self) -> int:
        return int(
            self.catalogue.one("SELECT count(DISTINCT same) FROM copies WHERE state = 'live'")
        )

    def append(self, facts: Sequence[tuple[dict[str, Any], bytes]]) -> list[str]:
        """As one file, so all or none. It gives their records' ids."""
        self.witness()
        if not facts:
            return []
        newest = self.catalogue.one("SELECT max(id) FROM records") or "0"
        stamp = max(time.time_ns(), int(newest[:16], 16) + 1)
        some = [Record(records.record_id(stamp + n), *each) for n, each in enumerate(facts)]
        self.write(some)
        self.sync()
        self.tidy()
        return [each.id for each in some]

    def witness(self) -> None:
        """Write the receipt of any file whose writer was killed before it could."""
        catalogue = self.catalogue
        unwitnessed = catalogue.column(
            "SELECT number FROM files WHERE old = 0 AND problem IS NULL AND "
            "EXISTS (SELECT 1 FROM holds WHERE file = number) AND "
            "(SELECT max(record) FROM holds WHERE file = number) NOT IN "
            "(SELECT record FROM witnesses)"
        )
        for file in unwitnessed:
            ids = catalogue.column("SELECT record FROM holds WHERE file = ? ORDER BY 1", file)
            self._write_receipt(list(map(catalogue.record, ids)))
        if unwitnessed:
            self.sync()

    def write(self, some: Iterable[Record], witnesses: Witnesses | None = None) -> None:
        """In order of their ids. Each file is followed by its receipt."""
        latest = self.catalogue.column("SELECT id FROM records ORDER BY id DESC LIMIT ?", WITNESSED)
        witnesses = records.witnesses_of(map(self.catalogue.record, latest)) | (witnesses or {})
        for run in _runs(some):
            own = {each.id for each in run}
            witnesses |= records.witnesses_of(e for each in run for e in self._sharers(each))
            self._write(run, {id: each for id, each in witnesses.items() if id not in own})
            witnesses = self._write_receipt(run)

    def tidy(self) -> None:
        """Write anew the files that hold what was erased, and join small ones."""
        sized = "SELECT path FROM files WHERE problem IS NULL AND old = 0 AND size BETWEEN ? AND ?"
        if stale := self._stale():
            self.rewrite(stale)
        least = 0
        for most, many in TIERS:
            paths = self.catalogue.column(sized, least, most)
            if len(paths) >= 2 * many or (len(paths) >= many and not secrets.randbelow(TURN)):
                self.rewrite(paths)
            least = most + 1

    def rewrite(self, paths: Sequence[str]) -> None:
        """Put these files' records, as they now stand, in new files; and then delete them."""
        self.discard(self.copy_out(paths))

    def discard(self, paths: Sequence[str]) -> None:
        for path in paths:
            for each in () if path.startswith("v3/") else legacy.dependents(self.vault, path):
                self.vault.remove(each)
            self.vault.remove(path)
        self._old_until = 0
        self.sync()

    def copy_out(self, paths: Sequence[str]) -> list[str]:
        """From the catalogue, so it serves for lost files too. It gives those that may now go."""
        catalogue, ids, witnesses, whole = self.catalogue, set[str](), Witnesses(), []
        with catalogue.changing():  # another process may be forgetting them
            for path in paths:
                file = catalogue.one("SELECT number FROM files WHERE path = ?", path)
                own = catalogue.column("SELECT record FROM holds WHERE file = ?", file)
                told = catalogue.rows("SELECT record, doubts FROM witnesses WHERE file = ?", file)
                witnesses |= {id: doubts.split() for id, doubts in told}
                ids.update(own)
                whole += catalogue.column(
                    "SELECT path FROM files WHERE number = ? AND problem IS NULL", file
                )
        for path in paths:
            if not path.startswith("v3/"):
                self.pictures.adopt(path)
        others = {id: each for id, each in witnesses.items() if id not in ids}
        self.write(map(catalogue.record, sorted(ids)), others)
        places.flush(self.vault.at(layout.records(self.key)))
        return whole

    def _write_receipt(self, run: Sequence[Record]) -> Witnesses:
        """Without it, the loss of the newest file would not show, nor which names that bears on."""
        weighty = [each for each in run if each.fields.get("replaced") or self._sharers(each)]
        weighty += [each for each in run if each.fields["kind"] == "disclosure"]
        if witnesses := records.witnesses_of([*weighty, *run[-1:]]):
            self._write([], witnesses)
        return witnesses

    def _stale(self) -> list[str]:
        return self.catalogue.column("SELECT path FROM files WHERE stale AND problem IS NULL")

    def _sharers(self, record: Record) -> list[Record]:
        """The other copies that may be the very same as this one."""
        found = self.catalogue.column(
            "SELECT record FROM copies WHERE id = ? AND salt = ? AND +source = ? AND record != ?",
            *map(record.fields.get, ("id", "salt", "source")),
            record.id,
        )
        return list(map(self.catalogue.record, found))

    def _write(self, some: Sequence[Record], witnesses: Witnesses) -> None:
        path = f"{layout.records(self.key)}/{secrets.token_hex(16)}.melb"
        self.vault.write(path, *records.packed(some, witnesses))

    def _sync(self, afresh: bool) -> None:
        catalogue, folder = self.catalogue, layout.records(self.key)
        if catalogue.reopened() or afresh:
            self._old_until = self._keys_until = 0
        before = None
        for _ in range(TRIES):  # a listing is not of one moment, so trouble is looked at again
            known = self._known(old=False)
            children = places.children(folder_at := self.vault.at(folder)).items()
            listed = {f"{folder}/{name}": e for name, e in children if layout.OURS.fullmatch(name)}
            if listed == before:
                break
            begun = listed and self.key.fingerprint in self.fingerprints
            if not (begun and places.is_url(folder_at) and time.monotonic() < self._keys_until):
                start, self.fingerprints = time.monotonic(), layout.fingerprints(self.vault.place)
                self._keys_until = _again_at(start)
            if listed and known and not known.keys() & listed.keys() and self._is_another(listed):
                catalogue.clear()
                known, self._old_until = {}, 0
            self._sync_old(afresh)
            vanished = self._follow(known, listed, afresh and before is None)
            lost = catalogue.one("SELECT 1 FROM files WHERE problem = ?", LOST)
            if not (vanished or lost or catalogue.missing()):
                break
            before = listed
        catalogue.shred_if_due()

    def _sync_old(self, afresh: bool) -> None:
        known = self.catalogue.one("SELECT 1 FROM files WHERE old = 1")
        if not (known or self.fingerprints.get(self.key.fingerprint, set()) - {"v3"}):
            return
        news, start = legacy.news(self.vault), time.monotonic()
        if news != self._news or start >= self._old_until:
            known, listed = self._known(old=True), legacy.listing(self.vault)
            self._news, self._old_until = news, _again_at(start)
            self._follow(known, listed, afresh)

    def _known(self, *, old: bool) -> dict[str, str]:
        """Taken before a listing, so that what another process reads since is not missed there."""
        return dict(
            self.catalogue.remembered(f"SELECT path, version FROM files WHERE old = {old:d}")
        )

    def _follow(self, known: dict[str, str], listed: dict[str, Child], afresh: bool) -> bool:
        """Say whether a file went between the listing and the reading."""
        waiting = [path for path, e in listed.items() if afresh or known.get(path) != e.version]
        gone = known.keys() - listed.keys()
        batch: list[Any] = []
        size, vanished = 0, False
        for path, found in self._read_all(sorted(waiting, key=lambda path: listed[path].size)):
            if isinstance(found, Unsound):
                self.catalogue.note(path, listed[path], DAMAGED)
            elif isinstance(found, FileError):
                self.catalogue.note(path, listed[path]._replace(version=""), UNREADABLE, str(found))
            elif found:
                batch.append((path, listed[path], *found))
                size += listed[path].size
            vanished |= found is None
            if size > LARGEST // 4:
                self.catalogue.take(batch)
                batch, size = [], 0
        if batch:
            self.catalogue.take(batch)
        if gone:
            self.catalogue.lose(gone)
        return vanished

    def _read_all(self, paths: list[str]) -> Iterator[tuple[str, Any]]:
        if len(paths) < 3 or not places.is_url(self.vault.place):
            yield from zip(paths, map(self._read, paths), strict=True)
            return
        with ThreadPoolExecutor(AT_ONCE) as pool:
            for first in range(0, len(paths), AT_ONCE):
                some = paths[first : first + AT_ONCE]
                yield from zip(some, pool.map(self._read, some), strict=True)

    def _read(self, path: str) -> tuple[list[Record], Witnesses] | Exception | None:
        try:
            if path.startswith("v3/"):
                return (content := self.vault.read(path)) and records.unpacked(content)
            return (record := legacy.record(self.vault, path)) and ([record], {})
        except (Unsound, FileError) as error:
            return error

    def _is_another(self, listed: Iterable[str]) -> bool:
        """Whether another register has been put here: its files know none of the records here."""
        for _, found in self._read_all(list(listed)):
            if not isinstance(found, tuple):
                return False
            ids = [each.id for each in found[0]] + list(found[1])
            if any(self.catalogue.one("SELECT 1 FROM records WHERE id = ?", id) for id in ids):
                return False
        return True


def _runs(some: Iterable[Record]) -> Iterator[list[Record]]:
    """At least one, of LARGEST bytes or so."""
    run, size = list[Record](), 0
    for each in some:
        if size > LARGEST:
            yield run
            run, size = [], 0
        run.append(each)
        size += len(each.data) + 400
    yield run


def _again_at(start: float) -> float:
    return start + RELIST * (time.monotonic() - start)


def journal_of(place: str, key: Key) -> Journal:
    """One for each register and key in a process."""
    return _of(place, key, layout.cache_of(place) / key.fingerprint, os.getpid())


@lru_cache(maxsize=16)
def _of(place: str, key: Key, cache: Path, process: int) -> Journal:
    return Journal(place, key, cache)
