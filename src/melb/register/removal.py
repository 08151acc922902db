"""Taking things out of a register: to the bin, from which they can come back, or for good."""

import json
import secrets
import time
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from melb.errors import FileError
from melb.inputs import validate
from melb.inputs.text import readable, tidy_name
from melb.notices import Notice
from melb.register import records
from melb.register.catalogue import IN_SIGHT, Catalogue
from melb.register.records import State, StoredEntry
from melb.register.store import Store, operator
from melb.report.values import id_text

AT_ONCE, UNFINISHED = 5000, 2 * 86_400
"""Pictures in one record of expiry; and the seconds for which a kill after it is made good."""


class Choice(NamedTuple):
    """Copies, as a condition on the catalogue."""

    where: str
    value: str | None

    def listed(self, store: Store) -> list[StoredEntry]:
        """As a user counts them. A nameless copy counts only if it is all that keeps a picture."""
        every = list(store.catalogue.copies(self.where, self.value))
        return [each for each in every if each.state != State.ERASED] or every[:1]


class Removal(NamedTuple):
    name: str
    """One removal has one name under every key."""
    record: str
    by: str
    copies: int
    pictures: list[str]
    """The names of a few."""

    @property
    def time(self) -> str:
        return records.time_of(self.record)


def with_id(id: int) -> Choice:
    validate.whole("id", id, 0, 2**64 - 1)
    return Choice("id = ? AND state = 'live'", id_text(id))


def of_picture(source: str) -> Choice:
    return Choice(f"source = ? AND {IN_SIGHT}", source)


def of_pictures_named(name: str) -> Choice:
    named = f"SELECT source FROM copies WHERE name = ? AND {IN_SIGHT}"
    return Choice(f"source IN ({named}) AND {IN_SIGHT}", readable(name))


def of_recipient(store: Store, name: str) -> Choice:
    """In the bin too."""
    validate.label("recipient", name)
    return Choice("tag = ?", records.recipient_tag(store.journal.key, tidy_name(name)))


def remove(store: Store, choice: Choice, name: str | None = None) -> int:
    """To the bin. It gives the number of entries."""
    found = store.catalogue.rows(
        f"SELECT record, same, state FROM copies WHERE {choice.where}", choice.value
    )
    fields = {"kind": "removal", "name": name or new_name(), "by": operator()}
    targets = [record for record, _, _ in found]
    store.journal.append([(fields | {"targets": targets}, b"")] if found else [])
    return len({same for _, same, state in found if state == State.LIVE.value}) or len(found[:1])


def new_name() -> str:
    return secrets.token_hex(4)


def in_the_bin(store: Store) -> list[Removal]:
    """Oldest first."""
    catalogue, found = store.catalogue, []
    for id in catalogue.column(
        "SELECT id FROM records WHERE kind != 'copy' AND kind = 'removal' AND id NOT IN "
        "(SELECT target FROM acts WHERE kind = 'restoral') ORDER BY id"
    ):
        fields = catalogue.record(id).fields
        binned = (
            "SELECT same, name, blank FROM copies JOIN records ON records.id = record "
            "WHERE record = ? AND state = 'binned'"
        )
        if copies := [row for each in fields["targets"] for row in catalogue.rows(binned, each)]:
            names = list(dict.fromkeys(name for _, name, _ in copies if name))
            count = len({same for same, _, blank in copies if not blank}) or 1
            found.append(Removal(fields["name"], id, fields["by"], count, names[:3]))
    return found


def restore(stores: Sequence[Store], name: str | None = None, *, dry_run: bool = False) -> int:
    """Undo the removal with this name, or else the last. It gives the number of entries."""
    every = [(each, store) for store in stores for each in in_the_bin(store)]
    if name is None and every:
        name = max((each for each, _ in every), key=lambda each: each.record).name
    chosen = [(each, store) for each, store in every if each.name == name]
    for each, store in () if dry_run else chosen:
        store.journal.append([({"kind": "restoral", "targets": [each.record]}, b"")])
    return sum(each.copies for each, _ in chosen)


def withdraw(store: Store, delivery: str, sent: Collection[str]) -> None:
    """The entries of a delivery whose copies never went out. `sent` has the marks of the rest."""
    found = store.catalogue.rows(
        "SELECT record, id || '-' || salt FROM copies WHERE delivery = ? AND state != 'void'",
        delivery,
    )
    if targets := [record for record, mark in found if mark not in sent]:
        store.journal.append([({"kind": "withdrawal", "targets": targets}, b"")])


def erased_since(store: Store, names: Iterable[str], stamp: int) -> set[str]:
    """`stamp` is in nanoseconds since 1970."""
    erasures = "SELECT target FROM acts WHERE kind = 'erasure' AND record > ?"
    tags = set(store.catalogue.column(erasures, f"{stamp:016x}"))
    return {e for e in names if tags and records.recipient_tag(store.journal.key, e) in tags}


def empty_bin(store: Store) -> None:
    """For good: their words, and the pictures that nothing else keeps."""
    catalogue = store.catalogue
    if binned := catalogue.column("SELECT record FROM copies WHERE state = 'binned'"):
        store.journal.append([({"kind": "purge", "targets": binned}, b"")])
    unused = catalogue.column(
        "SELECT picture FROM copies WHERE state = 'purged' AND picture IS NOT NULL "
        "EXCEPT SELECT picture FROM copies WHERE state NOT IN ('purged', 'void')"
    )
    for name in unused:
        store.journal.pictures.remove(name)
    if unused:
        catalogue.shred_later()
        catalogue.shred_if_due()


def expire(store: Store, days: float, *, dry_run: bool = False) -> int:
    """Delete the pictures that were last entered longer ago. Their entries stay. It counts them."""
    validate.number("days", days, 0, 36_500)
    catalogue, since = store.catalogue, datetime.now(UTC) - timedelta(days)
    names = catalogue.column(
        "SELECT picture FROM copies WHERE picture NOTNULL GROUP BY picture HAVING max(time) <= ?",
        f"{since:%Y-%m-%dT%H:%M:%SZ}",
    )
    for first in range(0, 0 if dry_run else len(names), AT_ONCE):
        some = json.dumps(names[first : first + AT_ONCE])
        held = "SELECT record FROM copies WHERE picture IN (SELECT value FROM json_each(?))"
        store.journal.append([({"kind": "expiry", "targets": catalogue.column(held, some)}, b"")])
    gone = catalogue.column(
        "SELECT json_extract(fields, '$.picture') FROM acts JOIN records ON id = target WHERE "
        "acts.kind = 'expiry' AND acts.record > ? EXCEPT SELECT picture FROM copies",
        f"{time.time_ns() - UNFINISHED * 10**9:016x}",
    )
    for name in () if dry_run else gone:
        store.journal.pictures.remove(name)
    return len(names)


def erase(store: Store, name: str) -> int:
    """For good. Each copy stays, nameless, or its leak could be charged to someone else.

    The erasure is written even if no copy is found, since a laptop may still hold one.
    """
    problems = list[Notice]()  # told at the end, so that they keep nothing from being erased
    patient = store.telling(problems.append)
    choice, own = of_recipient(patient, name), patient.journal
    live = f"SELECT count(DISTINCT same) FROM copies WHERE {choice.where} AND state != 'void'"
    count = own.catalogue.one(live, choice.value)
    if own.fingerprints:
        own.append([({"kind": "erasure", "targets": [choice.value]}, b"")])
    for other in own.catalogue.folder.parent.parent.glob(f"*/{own.key.fingerprint}"):
        if other != own.catalogue.folder:  # of this register at an earlier path, or of a backup
            with suppress(FileError):
                (catalogue := Catalogue(other, own.key)).reopened()
                if catalogue.one(f"SELECT 1 FROM copies WHERE {choice.where}", choice.value):
                    catalogue.delete()
    for problem in problems:
        store.on_damage(problem)
    return int(count)
