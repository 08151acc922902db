"""One delivery on the shelf: its people, its files and their copies."""

import json
import secrets
import shutil
import sqlite3
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import IntEnum, StrEnum, auto
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException

from melb.register.store import operator
from melb.service.deliveries.order import MOST_COPIES, Order, Person
from melb.service.deliveries.shelf import Shelf, explained

DAY, NOBODY = 86_400, -1
"""Seconds; and the person's number in a delivery without recipients."""
GONE = "This delivery was deleted, or its time ran out. Mark its files again."


class State(StrEnum):
    """Of a file. One whose source is kept has a `suffix`, which is empty until it is done."""

    AWAITED = auto()
    REFUSED = auto()
    """It came, and was not kept."""
    WAITING = auto()
    DONE = auto()
    FAILED = auto()


class Sent(IntEnum):
    """Of a copy."""

    NOT = 0
    BEGUN = 1
    WHOLE = 2
    """In a ZIP that was sent to its end."""


class Delivery:
    """Its fields are as they were when it was looked up. Its methods read the disk."""

    def __init__(self, shelf: Shelf, row: sqlite3.Row) -> None:
        self._shelf, self.name = shelf, str(row["name"])
        self.stamp, self.until = row["stamp"], row["until"]
        self.by, self.key, self.entered = row["by"], row["key"], bool(row["entered"])
        self._choices, self._folder = json.loads(row["choices"]), shelf.folder / self.name

    @property
    def order(self) -> Order:
        return Order(recipients=list(filter(None, self.people().values())), **self._choices)

    def people(self) -> dict[int, Person | None]:
        found = self._of("people", "1 ORDER BY number")
        return {each["number"]: Person(**each) if each["name"] else None for each in found}

    def files(self, where: str = "1", *values: Any) -> list[Any]:
        return self._of("files", f"{where} ORDER BY number", *values)

    def file(self, number: int) -> Any:
        if not (found := self.files("number = ?", number)):
            raise HTTPException(404, GONE)
        return found[0]

    def copies(self, where: str = "1", *values: Any) -> list[Any]:
        return self._of("copies", f"{where} ORDER BY person, file", *values)

    def sent_marks(self) -> set[str]:
        return {each["mark"] for each in self._of("sent", "1")}

    def source(self, file: int) -> Path:
        return self._folder / f"{file}.source"

    def copy(self, file: int, person: int) -> Path:
        return self._folder / f"{file}_{person}.copy"

    def expect(self, files: list[tuple[str, int]], *, anew: bool = False) -> list[int]:
        """By name and size. One that was listed before, and is not kept, has its old number."""
        lacking, numbers = defaultdict[tuple[str, int], list[int]](list), []
        with self._changing() as db:
            listed = db.execute("SELECT * FROM files WHERE delivery = ?", [self.name]).fetchall()
            for each in listed:
                if each["suffix"] is None and not anew:
                    lacking[each["name"], each["size"]].append(each["number"])
            count = len(listed)
            for file in files:
                numbers.append(lacking[file].pop(0) if lacking[file] else count)
                count = max(count, numbers[-1] + 1)
                row = self.name, numbers[-1], *file
                db.execute(
                    "REPLACE INTO files VALUES (?, ?, ?, ?, NULL, 'awaited', NULL, '{}')", row
                )
            people = db.execute("SELECT count(*) FROM people WHERE delivery = ?", [self.name])
            if count * people.fetchone()[0] > MOST_COPIES:
                raise HTTPException(413, f"A delivery holds {MOST_COPIES:,} copies. Make several.")
        return numbers

    def take_over(self, earlier: "Delivery") -> None:
        """Its files. Those that it does not have are awaited here too."""
        files = earlier.files("state != 'refused'")
        numbers = self.expect([(each["name"], each["size"]) for each in files])
        for old, new in zip(files, numbers, strict=True):
            if old["suffix"] is not None:
                with explained():
                    self._folder.mkdir(exist_ok=True)
                    shutil.copyfile(earlier.source(old["number"]), self.source(new))
                self.received(new)

    def refuse(self, file: int, why: str) -> None:
        if self.file(file)["suffix"] is None:
            self._set(file, "state = 'refused', error = ?", why)

    def received(self, file: int) -> None:
        self._set(file, "state = 'waiting', error = NULL, suffix = ''")

    def note_notices(self, file: int, told: dict[str, list[str]]) -> None:
        if codes := dict(zip(told["notices"], told["notice_codes"], strict=True)):
            self._set(file, "notices = json_patch(notices, ?)", json.dumps(codes))

    def finish(self, file: int, suffix: str) -> None:
        self._set(file, "state = 'done', suffix = ?", suffix)

    def fail(self, file: int, why: str) -> None:
        self._set(file, "state = 'failed', error = ?", why)

    def retry(self) -> None:
        failed = {each["number"] for each in self.files("state = 'failed'")}
        for file in failed | {each["file"] for each in self.copies("error NOTNULL")}:
            self._set(file, "state = 'waiting', error = NULL")

    def note_copy(
        self, file: int, person: int, id: str | None, marks: list[str], size: int,
        error: str | None = None,
    ) -> None:  # fmt: skip
        """Unless its recipient has been erased in the meantime."""
        with self._changing() as db:
            db.execute(
                "REPLACE INTO copies SELECT ?1, ?2, ?3, ?4, ?5, ?6, ?7, 0 FROM people "
                "WHERE delivery = ?1 AND number = ?3",
                (self.name, file, person, id, " ".join(marks), size, error),
            )

    def note_entering(self) -> None:
        with self._changing() as db:
            db.execute("UPDATE deliveries SET entered = 1 WHERE name = ?", [self.name])

    def note_sent(self, copies: Iterable[tuple[int, int]], how: Sent) -> None:
        own = "WHERE delivery = ? AND file = ? AND person = ?"
        with self._changing() as db:
            for copy in ((self.name, *each) for each in copies):
                db.execute(f"UPDATE copies SET sent = max(sent, {how.value}) {own}", copy)
                for (marks,) in db.execute(f"SELECT marks FROM copies {own}", copy).fetchall():
                    rows = [(self.name, each) for each in marks.split()]
                    db.executemany("REPLACE INTO sent VALUES (?, ?)", rows)

    def forget(self, person: int) -> None:
        for each in self._folder.glob(f"*_{person}.*"):
            each.unlink(missing_ok=True)
        self._shelf.rows("DELETE FROM people WHERE delivery = ? AND number = ?", self.name, person)

    def close(self) -> None:
        """Nothing more is made, or leaves."""
        self._shelf.rows("UPDATE deliveries SET closed = 1 WHERE name = ?", self.name)
        shutil.rmtree(self._folder, ignore_errors=True)

    def delete(self) -> None:
        self._shelf.rows("DELETE FROM deliveries WHERE name = ?", self.name)

    def _of(self, table: str, where: str, *values: Any) -> list[Any]:
        query = f"SELECT * FROM {table} WHERE delivery = ? AND {where}"
        return self._shelf.rows(query, self.name, *values)

    def _set(self, file: int, changes: str, *values: Any) -> None:
        with self._changing() as db:
            query = f"UPDATE files SET {changes} WHERE delivery = ? AND number = ?"
            db.execute(query, (*values, self.name, file))

    @contextmanager
    def _changing(self) -> Iterator[sqlite3.Connection]:
        """Its time is counted from its last change."""
        with self._shelf.opened() as db:
            keep = "UPDATE deliveries SET until = ? WHERE name = ? AND NOT closed"
            if not db.execute(keep, (time.time() + self._shelf.days * DAY, self.name)).rowcount:
                raise HTTPException(404, GONE)
            yield db


def look_up(shelf: Shelf, where: str = "1", *values: Any) -> list[Delivery]:
    """Newest first."""
    found = shelf.rows(f"SELECT * FROM deliveries WHERE {where} ORDER BY stamp DESC", *values)
    return [Delivery(shelf, each) for each in found]


def begin(shelf: Shelf, order: Order, key: str) -> Delivery:
    name, choices = secrets.token_hex(12), order.model_dump_json(exclude={"recipients"})
    people = [(name, n, each.name, each.id, each.note) for n, each in enumerate(order.recipients)]
    with shelf.opened() as db:
        facts = name, time.time_ns(), operator(), key, choices, time.time() + shelf.days * DAY
        db.execute("INSERT INTO deliveries VALUES (?, ?, ?, ?, ?, ?, 0, 0)", facts)
        nobody = [(name, NOBODY, None, None, None)]
        db.executemany("INSERT INTO people VALUES (?, ?, ?, ?, ?)", people or nobody)
    return look_up(shelf, "name = ?", name)[0]


def remove_strays(shelf: Shelf) -> None:
    """Folders that a worker wrote to as their delivery was deleted."""
    folders = list(shelf.folder.glob("[0-9a-f]" * 24)) if shelf.exists else []
    known = {each.name for each in look_up(shelf)}
    for each in folders:
        if each.name not in known:
            shutil.rmtree(each, ignore_errors=True)
