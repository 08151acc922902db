"""Commit to a register's entries in a Merkle tree, and have an authority stamp its root."""

import hashlib
import json
from collections.abc import Callable, Iterator
from itertools import zip_longest
from typing import NamedTuple

from melb.keys import public_bytes, stream
from melb.notices import Notice
from melb.proof.dates import Leaf, node, stamp_in
from melb.register import authority, reduced
from melb.register.catalogue import IN_SIGHT
from melb.register.records import StoredEntry, mark_name
from melb.register.store import Store

MOST_LEAVES = 20_000
"""Of one tree."""
HASH = 32
Path = list[tuple[str, bytes]]
"""From a leaf to the root: on which side each other hash lies, and that hash."""


class Stamped(NamedTuple):
    entries: int
    time: str | None
    """The authority's, in UTC. None if no entry was waiting."""


def stamp(
    store: Store, url: str, progress: Callable[[int, int], None] = lambda done, total: None
) -> Stamped:
    """All that this authority has not stamped yet. An earlier stamp is the better one."""
    name, catalogue, count, time = authority.name_of(url), store.catalogue, 0, None
    own = [id for id in _stamps(store) if catalogue.record(id).fields["authority"] == name]
    waiting = catalogue.column(
        f"SELECT record FROM copies WHERE {IN_SIGHT} AND NOT EXISTS (SELECT 1 FROM acts WHERE "
        "target = copies.record AND acts.record IN (SELECT value FROM json_each(?))) "
        "ORDER BY source, record",
        json.dumps(own),
    )
    for first in range(0, len(waiting), MOST_LEAVES):
        leaves, pictures = {}, _Pictures(store)
        for done, id in enumerate(waiting[first : first + MOST_LEAVES], first + 1):
            stored = StoredEntry.of(*catalogue.record(id)[1:])
            if (both := pictures.of(stored)) is not None:
                leaves[id] = _leaf(store, id, stored, *both).hash()
            progress(done, len(waiting))
        if leaves:
            answer = authority.stamp(url, root_of(list(leaves.values())))
            fields = {"kind": "stamp", "authority": name, "targets": list(leaves)}
            store.journal.append([(fields, b"".join(leaves.values()) + answer)])
            told, count = stamp_in(answer), count + len(leaves)
            time = told and f"{told.time:%Y-%m-%dT%H:%M:%SZ}"
    return Stamped(count, time)


def earliest(store: Store, source: str) -> Iterator[tuple[Leaf, Path, bytes]]:
    """For each authority that has stamped a copy of this picture: a leaf, and its answer."""
    catalogue, done = store.catalogue, set[str]()
    for stamp_id, id in catalogue.rows(
        "SELECT acts.record, min(copies.record) FROM copies JOIN acts ON target = copies.record "
        "WHERE source = ? AND kind = 'stamp' AND picture IS NOT NULL GROUP BY 1 ORDER BY 1",
        source,
    ):
        _, fields, data = catalogue.record(stamp_id)
        if fields["authority"] in done:
            continue
        stored, targets = StoredEntry.of(*catalogue.record(id)[1:]), fields["targets"]
        leaves = [data[at : at + HASH] for at in range(0, HASH * len(targets), HASH)]
        original, number = store.image_of(stored) or b"", targets.index(id)
        small = store.journal.pictures.small(stored.picture or "", store.on_damage)
        tries = (_leaf(store, id, stored, original, each) for each in small)
        if leaf := next((each for each in tries if each.hash() == leaves[number]), None):
            done.add(fields["authority"])
            yield leaf, path_of(leaves, number), data[HASH * len(targets) :]
        else:
            store.on_damage(Notice("stamp-unopened", authority=fields["authority"]))


class _Pictures:
    """It remembers the last, since the copies of one picture come together."""

    def __init__(self, store: Store) -> None:
        self._store, self._last = store, dict[str, tuple[bytes, bytes] | None]()

    def of(self, stored: StoredEntry) -> tuple[bytes, bytes] | None:
        """The kept original and its small picture, which may be empty. None if it is damaged."""
        if not (name := stored.picture):
            return b"", b""
        if name not in self._last:
            original = self._store.image_of(stored)
            self._last = {name: (original, self._small(name, original)) if original else None}
        return self._last[name]

    def _small(self, name: str, original: bytes) -> bytes:
        """It is kept, as another encoder would give other bytes."""
        pictures = self._store.journal.pictures
        if not (small := next(pictures.small(name, self._store.on_damage), None)):
            pictures.write_small(name, small := reduced.small(original))
        return small


def _stamps(store: Store) -> list[str]:
    return store.catalogue.column("SELECT id FROM records WHERE kind != 'copy' AND kind = 'stamp'")


def _leaf(store: Store, id: str, stored: StoredEntry, original: bytes, small: bytes) -> Leaf:
    key, entry = store.journal.key, stored.entry
    secrets = stream(key, "proof/1/leaf", 2 * HASH, id.encode())
    mark = mark_name(entry.id, stored.salt).encode()
    rest = hashlib.sha256(secrets[HASH:] + hashlib.sha256(original).digest() + mark).digest()
    return Leaf(public_bytes(key), secrets[:HASH], entry.marked, small, rest)


def root_of(leaves: list[bytes]) -> bytes:
    return _tiers(leaves)[-1][0]


def _tiers(leaves: list[bytes]) -> list[list[bytes]]:
    """Up to the root. A hash without a partner goes up as it is."""
    tiers = [leaves]
    while len(last := tiers[-1]) > 1:
        pairs = zip_longest(last[::2], last[1::2])
        tiers.append([node(left, right) if right else left for left, right in pairs])
    return tiers


def path_of(leaves: list[bytes], number: int) -> Path:
    path = []
    for height, tier in enumerate(_tiers(leaves)):
        if (other := (number >> height) ^ 1) < len(tier):
            path.append(("right" if other & 1 else "left", tier[other]))
    return path
