"""What one key has in a register: entering copies, and finding them again."""

import getpass
import os
import platform
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache

from melb.compare.features import Features
from melb.compare.reference import Reference
from melb.errors import FileError
from melb.inputs import validate
from melb.inputs.text import readable
from melb.keys import Key, key_list
from melb.register import layout, records, reduced
from melb.register.catalogue import Catalogue
from melb.register.journal import Journal, journal_of
from melb.register.pictures import Complain, ignore
from melb.register.records import Description, State, StoredEntry
from melb.report.values import Entry, id_text
from melb.storage.disk import PathLike

MOST_TOLD = 10
"""Problems with a register's files, at one time."""


def refuse(problem: str) -> None:
    raise FileError(problem)


class Store:
    """It looks for news when it is first used, and then whenever it writes."""

    def __init__(self, place: PathLike, key: Key, *, on_damage: Complain = refuse) -> None:
        self.place, (self._key,), self.on_damage = layout.checked(place), key_list([key]), on_damage
        self._journal: Journal | None = None

    @property
    def journal(self) -> Journal:
        return self._journal or self.refreshed()

    @property
    def catalogue(self) -> Catalogue:
        return self.journal.catalogue

    def telling(self, on_damage: Complain) -> "Store":
        """The same register, with its problems told elsewhere."""
        return Store(self.place, self._key, on_damage=on_damage)

    def refreshed(self) -> Journal:
        own = journal_of(self.place, self._key)
        own.sync()
        for problem in own.problems()[:MOST_TOLD] if self.on_damage is not ignore else ():
            self.on_damage(problem)
        self._journal = own
        return own

    def entries(self, id: int | None = None) -> Iterator[Entry]:
        """Those with this id, or else all; oldest first."""
        return (each.entry for each in self.kept(id))

    def kept(self, id: int | None) -> Iterator[StoredEntry]:
        if id is None:
            return self.catalogue.copies("state = 'live'")
        validate.whole("id", id, 0, 2**64 - 1)
        return self.catalogue.copies("state = 'live' AND id = ?", id_text(id))

    def has(self, id: int, description: Description) -> bool:
        """Whether an entry with this id has that note and recipient."""
        tag = description.recipient and records.recipient_tag(self._key, description.recipient)
        return bool(
            self.catalogue.one(
                "SELECT 1 FROM copies JOIN records ON records.id = record WHERE copies.id = ? AND "
                "+tag IS ? AND state = 'live' AND nullif(json_extract(fields, '$.note'), '') IS ? "
                "LIMIT 1",
                *(id_text(id), tag, description.note),
            )
        )

    def copies(self, id: int, salt: int) -> list[StoredEntry]:
        """All that went out with this mark, whatever became of their entries; oldest first."""
        return list(self.catalogue.copies("id = ? AND salt = ?", id_text(id), salt))

    def copies_of(self, source: str) -> list[StoredEntry]:
        return list(self.catalogue.copies("source = ?", source))

    def made_from(self, id: int) -> list[StoredEntry]:
        """The copies whose marks replaced one with this id."""
        return list(self.catalogue.copies("replaced = ?1 AND id != ?1", id_text(id)))

    def is_alone(self, stored: StoredEntry) -> bool:
        """Whether no other picture has its id. Those of one document or animation count as one."""
        return not self.catalogue.one(
            "SELECT 1 FROM copies WHERE id = ? AND source != ? AND state != 'void' LIMIT 1",
            *(id_text(stored.entry.id), stored.source),
        )

    def in_doubt(self, stored: StoredEntry) -> bool:
        """Whether a record is missing that tells of someone else with this mark."""
        doubts = records.doubts_on(stored)
        return any(doubts.intersection(each) for each in self.catalogue.missing().values())

    def lacks_pushes(self, id: int, salt: int) -> bool:
        """Whether version 1 of the register has this copy, and nothing yet traces its seal."""
        older = [e for e in self.copies(id, salt) if e.picture and (e.entry.version or 2) == 2]
        return bool(older) and not any(each.pushes for each in older)

    def disclose(self, marks: Iterable[tuple[int, int]], file: str) -> None:
        """A proof on the file with this hash gives away the seals of these ids and salts."""
        targets = sorted({records.mark_name(*each) for each in marks})
        fields = {"kind": "disclosure", "targets": targets, "file": file, "by": operator()}
        self.journal.append([(fields, b"")])

    def with_manifest(self, manifest_id: str) -> StoredEntry | None:
        found = self.catalogue.copies("state = 'live' AND manifest = ?", readable(manifest_id))
        return next(found, None)

    def with_public_manifest(self, manifest_id: str) -> StoredEntry | None:
        own = "record IN (SELECT record FROM acts WHERE target = ? AND kind = 'public')"
        return next(self.catalogue.copies(f"{own} AND state = 'live'", readable(manifest_id)), None)

    def image_of(self, stored: StoredEntry) -> bytes | None:
        """Its reduced picture, as the file that is kept."""
        complain = ignore if stored.state == State.PURGED else self.on_damage
        found = stored.picture and self.journal.pictures.read(
            stored.picture, stored.source, complain
        )
        return found[1].image if found else None

    def reference(self, stored: StoredEntry) -> Reference | None:
        return reduced.unpacked(it, stored.entry.size) if (it := self.image_of(stored)) else None

    def features_of(self, stored: StoredEntry) -> Features | None:
        if stored.picture is None:
            return None
        return self.journal.pictures.features(stored.picture, stored.source, ignore, keep=False)

    def add(self, some: Sequence[StoredEntry], delivery: str | None = None) -> list[Entry]:
        """All or none. An entry that is there already keeps its time."""
        return self._add(some, delivery)[0]

    @contextmanager
    def holding(
        self, some: Sequence[StoredEntry], delivery: str, provisional: bool = False
    ) -> Iterator[None]:
        """Enter them; and if the body raises, withdraw those that were not there before.

        A `provisional` entry may be withdrawn later too, so no other delivery rests on it.
        """
        added = self._add(some, delivery, provisional)[1]
        try:
            yield
        except Exception:
            with suppress(FileError):
                if added:
                    self.journal.append([({"kind": "withdrawal", "targets": added}, b"")])
            raise
        if len(added) < len(some):  # another writer's, which may have been withdrawn since
            self.refreshed()
            self._add(some, delivery, provisional)

    def _add(
        self, some: Sequence[StoredEntry], delivery: str | None, provisional: bool = False
    ) -> tuple[list[Entry], list[str]]:
        """And the ids of the new records. Pictures go first, so that no entry lacks one."""
        own, key, entries, facts = self.journal, self._key, [], {}
        told: dict[str, object] = {"delivery": delivery or secrets.token_hex(8), "by": operator()}
        told |= {"provisional": True} if provisional else {}
        for each in some:
            if each.reduced:
                name = records.digest(key, "3/picture", each.reduced.image)
                each = replace(each, picture=name, source=name)
            fields, data = each.as_record()
            same = records.sameness(key, fields, data)
            there = own.catalogue.column(
                "SELECT record FROM copies WHERE id = ? AND salt = ? AND same = ? "
                "AND +state = 'live' AND +manifest IS ? AND NOT EXISTS "
                "(SELECT 1 FROM acts WHERE target = copies.record AND kind = 'expiry')",
                *(fields["id"], each.salt, same, each.manifest_id),
            )
            known = [
                StoredEntry.of(record.fields, record.data)
                for record in map(own.catalogue.record, there)
                if record.fields.get("delivery") == delivery
                or not (provisional or record.fields.get("provisional"))
            ]
            entries.append(known[0].entry if known else each.entry)
            if any(e.picture and own.pictures.read(e.picture, e.source, ignore) for e in known):
                continue
            for name in {e.picture for e in known or [each] if e.picture}:
                if each.reduced and not own.pictures.has(name):
                    own.pictures.write(name, each.entry.size, each.reduced)
            if not known:
                facts[same] = fields | told, data
        return entries, own.append(list(facts.values()))


def operator() -> str:
    """Who makes a delivery."""
    return readable(os.environ.get("MELB_OPERATOR", "").strip()) or _account()


@cache
def _account() -> str:
    with suppress(KeyError, OSError):
        return readable(f"{getpass.getuser()}@{platform.node()}")
    return readable(platform.node())
