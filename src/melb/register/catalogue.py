"""What the records that have been read add up to. The order in which they come does not matter."""

import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from melb.inputs.text import searchable
from melb.keys import Key
from melb.register import records
from melb.register.database import DamagedCache, Database
from melb.register.records import ERASED, PURGED, Record, State, StoredEntry, Witnesses
from melb.storage.places import Child

LOST, DAMAGED, UNREADABLE = "lost", "damaged", "unreadable"
"""A file's `problem`."""
IN_SIGHT = "state IN ('live', 'erased')"
HELD_WELL = (
    "EXISTS (SELECT 1 FROM holds other JOIN files sound ON sound.number = other.file "
    "WHERE other.record = holds.record AND sound.problem IS NULL)"
)


class Catalogue(Database):
    def __init__(self, folder: Path, key: Key) -> None:
        super().__init__(folder)
        self._key = key

    def take(self, files: Iterable[tuple[str, Child, Sequence[Record], Witnesses]]) -> None:
        """Files that were read. One that has more of a copy than may be kept is marked stale."""
        with self.changing():
            touched: set[str] = set()
            for path, child, some, witnesses in files:
                file = self.note(path, child, None)
                for id, doubts in witnesses.items():
                    self.rows("REPLACE INTO witnesses VALUES (?, ?, ?)", file, id, " ".join(doubts))
                for each in some:
                    touched.update(self._take(file, each))
            self._settle(touched)

    def note(self, path: str, child: Child, problem: str | None, why: str | None = None) -> Any:
        """It gives the file's number."""
        old = not path.startswith("v3/")
        self.rows(
            "INSERT INTO files (path, old, size, version, problem, why) VALUES "
            "(?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT (path) DO UPDATE SET "
            "size = ?3, version = ?4, problem = ?5, why = ?6",
            *(path, old, child.size, child.version, problem, why),
        )
        return self.one("SELECT number FROM files WHERE path = ?", path)

    def lose(self, paths: Iterable[str]) -> None:
        """Files that are no longer there. Each is forgotten once others hold all its records.

        In the older versions, deleting an entry was the way to remove it.
        """
        with self.changing():
            for path in paths:
                self.rows("UPDATE files SET problem = ?, version = '' WHERE path = ?", LOST, path)
            for file, old in self.rows("SELECT number, old FROM files WHERE problem = ?", LOST):
                only = self.column(
                    f"SELECT record FROM holds WHERE file = ? AND NOT {HELD_WELL}", file
                )
                if old or not only:
                    for table, column in (
                        ("holds", "file"),
                        ("witnesses", "file"),
                        ("files", "number"),
                    ):
                        self.rows(f"DELETE FROM {table} WHERE {column} = ?", file)
                for id in only if old else ():
                    if not self.one("SELECT 1 FROM holds WHERE record = ?", id):
                        sources = self.column("SELECT source FROM copies WHERE record = ?", id)
                        self.rows("DELETE FROM copies WHERE record = ?", id)
                        self.rows("DELETE FROM records WHERE id = ?", id)
                        self._follow(sources)

    def clear(self) -> None:
        with self.changing():
            for table in self.column("SELECT name FROM sqlite_master WHERE type = 'table'"):
                self.rows(f"DELETE FROM {table}")
            self.shred_later()

    def record(self, id: str) -> Record:
        """It may be written back to the register, so it is checked first."""
        found = self.rows("SELECT crc, fields, data FROM records WHERE id = ?", id)
        crc, fields, data = found[0] if found else (None, "", b"")
        if crc != zlib.crc32(data, zlib.crc32(fields.encode())):
            self.delete()
            raise DamagedCache
        return Record(id, json.loads(fields), data)

    def copies(self, where: str, *values: Any) -> Iterator[StoredEntry]:
        """Oldest first. A copy that was entered twice in one way comes once, live if it can."""
        found = self.rows(
            "SELECT min((state != 'live') || (picture ISNULL) || record), state, "
            "EXISTS (SELECT 1 FROM acts WHERE target = id || '-' || salt), picture FROM copies "
            f"WHERE state != 'void' AND {where} GROUP BY +same",
            *values,
        )
        for id, state, shown, picture in sorted((id[2:], *rest) for id, *rest in found):
            stored = StoredEntry.of(*self.record(id)[1:], State(state), bool(shown))
            yield (
                stored if picture == stored.picture else replace(stored, picture=None, pushes=None)
            )

    def missing(self) -> Witnesses:
        """Records that a file tells of, and that none was found to hold."""
        found = self.remembered(
            "SELECT record, doubts FROM witnesses WHERE record NOT IN (SELECT id FROM records)"
        )
        return {id: doubts.split() for id, doubts in found}

    def _take(self, file: int, record: Record) -> list[str]:
        """The copies whose state it may change."""
        id, fields, kind = record.id, record.fields, record.fields["kind"]
        known = self.one("SELECT blank FROM records WHERE id = ?", id)
        if known is None or known < record.blank:
            self._keep(record, known is not None)
        self.rows("INSERT OR IGNORE INTO holds VALUES (?, ?)", file, id)
        if known is not None and known > record.blank:
            self.rows("UPDATE files SET stale = 1 WHERE number = ?", file)
        if known is not None and known >= record.blank:
            return []
        if kind in ("erasure", "purge"):
            self.shred_later()
        targets = fields.get("targets", [])
        for each in targets:
            self.rows("INSERT OR IGNORE INTO acts VALUES (?, ?, ?)", each, kind, id)
        if fields.get("public"):
            self.rows("INSERT OR IGNORE INTO acts VALUES (?, 'public', ?)", fields["public"][0], id)
        if kind == "erasure":
            return self.column("SELECT record FROM copies WHERE tag = ?", *targets)
        if kind == "restoral":
            undone = self.column("SELECT fields FROM records WHERE id = ?", *targets)
            return [each for removal in undone for each in json.loads(removal)["targets"]]
        return [id] if kind == "copy" else list(targets)

    def _keep(self, record: Record, again: bool) -> None:
        """`again`, with less in it: the files that hold it so far must then be written anew."""
        (id, fields, data), text = record, json.dumps(record.fields)
        if again:
            held = "SELECT file FROM holds WHERE record = ?"
            self.rows(f"UPDATE files SET stale = 1 WHERE number IN ({held})", id)
        self.rows(
            "REPLACE INTO records VALUES (?, ?, ?, ?, ?, ?)",
            *(id, fields["kind"], record.blank, zlib.crc32(data, zlib.crc32(text.encode()))),
            *(text, data),
        )
        if fields["kind"] != "copy":
            return
        recipient, name, manifest = (
            _storable(fields[e]) for e in ("recipient", "name", "manifest")
        )
        told = map(fields.get, ("name", "recipient", "note", "text"))
        self.rows(
            "REPLACE INTO copies VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 'live')",
            *(id, fields["id"], fields["salt"], fields["source"], fields["picture"]),
            records.sameness(self._key, fields, data),
            recipient and records.recipient_tag(self._key, fields["recipient"]),
            *(recipient, name, fields["replaced"], manifest, fields.get("delivery")),
            fields["time"],
            _storable(searchable("\n".join(filter(None, told)))),
        )

    def _settle(self, ids: set[str]) -> None:
        """Give these copies their states."""
        sources = set()
        for id in sorted(ids):
            for source, tag, was, blank in self.rows(
                "SELECT source, tag, state, blank FROM copies "
                "JOIN records ON records.id = record WHERE record = ?",
                id,
            ):
                acts = self.column(
                    "SELECT kind FROM acts WHERE target IN (?1, ?2) "
                    "AND (target = ?1 OR record > ?1) "  # an erasure is of earlier copies
                    "AND NOT EXISTS (SELECT 1 FROM acts undo WHERE undo.target = acts.record "
                    "AND undo.kind = 'restoral')",
                    *(id, tag),
                )
                state, level = _outcome(set(acts), blank)
                if level > blank:
                    if state != State.VOID:
                        self.shred_later()
                    self._keep(self.record(id).blanked(level), True)
                if state != was or level > blank:
                    self.rows("UPDATE copies SET state = ? WHERE record = ?", state.value, id)
                if "expiry" in acts:
                    self.rows("UPDATE copies SET picture = NULL WHERE record = ?", id)
                sources.add(source)
        self._follow(sources)

    def _follow(self, sources: Iterable[str]) -> None:
        """A picture is kept while a copy could be restored, and shown while one is in sight."""
        for source in sources:
            self.rows(
                "INSERT INTO pictures SELECT ?1, (SELECT picture FROM copies WHERE source = ?1 AND "
                "state IN ('live', 'erased', 'binned') AND picture NOTNULL LIMIT 1), "
                "(SELECT max(record) FROM copies "
                f"WHERE source = ?1 AND {IN_SIGHT}), NULL WHERE true "
                "ON CONFLICT (source) DO UPDATE SET picture = excluded.picture, "
                "newest = excluded.newest",
                source,
            )


def _outcome(acts: set[str], blank: int) -> tuple[State, int]:
    """Of the kinds of record that bear on a copy: its state, and how blank it must be."""
    if "withdrawal" in acts:
        return State.VOID, PURGED
    if "purge" in acts or blank == PURGED:
        return State.PURGED, PURGED
    level = ERASED if "erasure" in acts else blank
    return State.BINNED if "removal" in acts else State.ERASED if level else State.LIVE, level


def _storable(text: str | None) -> str | None:
    return text and text.encode(errors="replace").decode()
