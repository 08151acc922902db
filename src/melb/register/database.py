"""The SQLite file of a catalogue. Any number of threads and processes may share it."""

import contextlib
import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from melb.errors import FileError

NAME = "catalogue-1.sqlite"
"""A change to SCHEMA gets another name, so that two releases never share a file."""
PATIENCE = 600
"""Seconds to wait for another process."""
SCHEMA = """
CREATE TABLE files (number INTEGER PRIMARY KEY, path TEXT UNIQUE, old INT, size INT, version TEXT,
    problem TEXT, why TEXT, stale INT DEFAULT 0);
CREATE INDEX files_old ON files (old);
CREATE INDEX files_troubled ON files (problem) WHERE problem IS NOT NULL;
CREATE INDEX files_stale ON files (stale) WHERE stale;
CREATE TABLE holds (file INT, record TEXT, PRIMARY KEY (file, record)) WITHOUT ROWID;
CREATE INDEX holds_record ON holds (record);
CREATE TABLE witnesses (file INT, record TEXT, doubts TEXT, PRIMARY KEY (file, record));
CREATE TABLE records (id TEXT UNIQUE, kind TEXT, blank INT, crc INT, fields TEXT, data BLOB);
CREATE INDEX records_kind ON records (kind, id) WHERE kind != 'copy';
CREATE TABLE acts (target TEXT, kind TEXT, record TEXT, PRIMARY KEY (target, kind, record))
    WITHOUT ROWID;
CREATE TABLE copies (record TEXT PRIMARY KEY, id TEXT, salt INT, source TEXT, picture TEXT,
    same TEXT, tag TEXT, recipient TEXT, name TEXT, replaced TEXT, manifest TEXT, delivery TEXT,
    time TEXT, words TEXT, state TEXT) WITHOUT ROWID;
CREATE INDEX copies_id ON copies (id, salt);
CREATE INDEX copies_source ON copies (source, state, time, tag, words, id);
CREATE INDEX copies_delivery ON copies (delivery) WHERE delivery IS NOT NULL;
CREATE INDEX copies_tag ON copies (tag, state, source) WHERE tag IS NOT NULL;
CREATE INDEX copies_replaced ON copies (replaced) WHERE replaced IS NOT NULL;
CREATE INDEX copies_manifest ON copies (manifest) WHERE manifest IS NOT NULL;
CREATE TABLE pictures (source TEXT PRIMARY KEY, picture TEXT, newest TEXT, segment TEXT)
    WITHOUT ROWID;
CREATE INDEX pictures_segment ON pictures (segment);
CREATE TABLE segments (name TEXT PRIMARY KEY);
CREATE TABLE features (picture TEXT PRIMARY KEY, data BLOB);
"""


class Database:
    def __init__(self, folder: Path) -> None:
        self.folder, self.lock = folder, threading.RLock()
        self._connection: sqlite3.Connection | None = None
        self._identity: tuple[int, int] | None = None
        self._remembered: dict[str, tuple[Any, list[Any]]] = {}

    def reopened(self) -> bool:
        """Open it if it is new, or was deleted or replaced; and say whether that was needed."""
        with self.lock:
            if self._connection and self._identity == self._identified():
                return False
            try:
                self._open()
            except FileError:  # it was damaged, and is now deleted
                self._open()
            return True

    def rows(self, query: str, *values: Any) -> list[Any]:
        with self.lock, self._explained():
            assert self._connection
            return self._connection.execute(query, values).fetchall()

    def remembered(self, query: str) -> list[Any]:
        """Its rows, which are worked out again only after a change by anyone."""
        with self.lock:
            assert self._connection
            version = self.one("PRAGMA data_version"), self._connection.total_changes
            if self._remembered.get(query, (None,))[0] != version:
                self._remembered[query] = version, self.rows(query)
            return self._remembered[query][1]

    def column(self, query: str, *values: Any) -> list[Any]:
        return [row[0] for row in self.rows(query, *values)]

    def one(self, query: str, *values: Any) -> Any:
        return next(iter(self.column(query, *values)), None)

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """All or nothing."""
        with self.lock:
            self.rows("BEGIN IMMEDIATE")
            try:
                yield
                self.rows("COMMIT")
            except BaseException:
                with contextlib.suppress(FileError):
                    self.rows("ROLLBACK")
                raise

    def shred_later(self) -> None:
        """This is kept in the file, so it outlasts a kill."""
        self.rows("PRAGMA user_version = 1")

    def shred_if_due(self) -> None:
        """Leave nothing of what was deleted, in a free page or in the log."""
        if self.one("PRAGMA user_version"):
            self.rows("VACUUM")
            self.rows("PRAGMA user_version = 0")
            self.rows("PRAGMA wal_checkpoint(TRUNCATE)")

    def delete(self) -> None:
        for ending in ("", "-wal", "-shm"):
            with contextlib.suppress(OSError):
                (self.folder / f"{NAME}{ending}").unlink()

    def _open(self) -> None:
        self._remembered.clear()
        with self._explained():
            if self._connection:
                self._connection.close()
            if self._identified() is None:
                self.folder.mkdir(0o700, parents=True, exist_ok=True)
            self._connection = sqlite3.connect(
                self.folder / NAME, PATIENCE, isolation_level=None, check_same_thread=False
            )
            for _ in range(200):  # SQLite does not wait for this one
                with contextlib.suppress(sqlite3.OperationalError):
                    self._connection.execute("PRAGMA journal_mode = WAL")
                    break
                time.sleep(0.01)
        self.rows("PRAGMA synchronous = NORMAL")
        if not self.one("SELECT count(*) FROM sqlite_master"):
            with self.changing():
                if not self.one("SELECT count(*) FROM sqlite_master"):
                    for statement in SCHEMA.split(";"):
                        self.rows(statement)
        self._identity = self._identified()

    def _identified(self) -> tuple[int, int] | None:
        with contextlib.suppress(OSError):
            state = os.stat(self.folder / NAME)
            return state.st_dev, state.st_ino
        return None

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if type(error) is sqlite3.DatabaseError:
                self.delete()
                raise DamagedCache from None
            raise FileError(
                f"The register's catalogue in {self.folder} cannot be used ({error}). Make room "
                "there, or set XDG_CACHE_HOME to another folder."
            ) from None


class DamagedCache(FileError):
    def __init__(self, *_: object) -> None:
        super().__init__("The register's catalogue was damaged, and will be made again. Try again.")
