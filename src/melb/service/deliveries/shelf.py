"""Deliveries on the disk: one SQLite file, and beside it a folder of files for each."""

import hashlib
import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from platformdirs import user_data_path
from starlette.exceptions import HTTPException

from melb.service.settings import Settings
from melb.storage import systems

_OF = "delivery TEXT REFERENCES deliveries ON DELETE CASCADE"
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS deliveries (name TEXT PRIMARY KEY, stamp INT, by TEXT, key TEXT,
    choices TEXT, until REAL, entered INT DEFAULT 0, closed INT DEFAULT 0);
CREATE TABLE IF NOT EXISTS people ({_OF}, number INT, name TEXT, id TEXT, note TEXT,
    PRIMARY KEY (delivery, number));
CREATE TABLE IF NOT EXISTS files ({_OF}, number INT, name TEXT, size INT, suffix TEXT,
    state TEXT, error TEXT, notices TEXT, PRIMARY KEY (delivery, number));
CREATE TABLE IF NOT EXISTS copies ({_OF}, file INT, person INT, id TEXT, marks TEXT, size INT,
    error TEXT, sent INT DEFAULT 0, PRIMARY KEY (delivery, file, person),
    FOREIGN KEY (delivery, person) REFERENCES people ON DELETE CASCADE);
CREATE TABLE IF NOT EXISTS sent ({_OF}, mark TEXT, PRIMARY KEY (delivery, mark));
"""


class Shelf:
    def __init__(self, settings: Settings) -> None:
        self.days, self._named = settings.keep_days, settings.deliveries
        own = hashlib.sha256(os.fsencode(settings.register or "")).hexdigest()[:16]
        self._place = (self._named or user_data_path("melb", False) / "deliveries") / own

    @property
    def exists(self) -> bool:
        """It is made when it is first written to."""
        return self._place.exists()

    @cached_property
    def folder(self) -> Path:
        """A service whose user has no home gets a temporary one."""
        try:
            self._place.mkdir(0o700, parents=True, exist_ok=True)
            systems.keep_private(self._place)
        except OSError:
            if self._named:
                raise
            self._temporary = tempfile.TemporaryDirectory(prefix="melb-")
            self._place = Path(self._temporary.name)
        return self._place

    @contextmanager
    def opened(self, *, to_change: bool = True) -> Iterator[sqlite3.Connection]:
        """All or nothing. What is deleted is overwritten."""
        with explained(), closing(sqlite3.connect(self.folder / "deliveries-1.sqlite", 60)) as db:
            db.row_factory = sqlite3.Row
            db.executescript(f"PRAGMA foreign_keys = 1; PRAGMA secure_delete = 1; {_SCHEMA}")
            with db:
                db.execute("BEGIN IMMEDIATE" if to_change else "BEGIN")
                yield db

    def rows(self, query: str, *values: Any) -> list[Any]:
        if not self.exists:
            return []
        with self.opened(to_change=not query.startswith("SELECT")) as db:
            return db.execute(query, values).fetchall()

    def size(self) -> int:
        sums = (
            self.rows(f"SELECT total(size) FROM {each}")
            for each in ("copies", "files WHERE suffix NOTNULL")
        )
        return int(sum(row[0] for rows in sums for row in rows))


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        advice = "See that it is there, and has room."
        raise HTTPException(
            507, f"The folder of deliveries cannot be used ({cause}). {advice}"
        ) from None
