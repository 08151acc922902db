"""The files of a run, in a temporary database on disk, so that memory does not grow with them."""

import os
import pickle
import sqlite3
import sys
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby, islice

from melb.batch.tasks import Row, Task
from melb.inputs.text import comparable
from melb.media import kinds
from melb.pipeline.request import AT_ONCE
from melb.storage import places

_SCHEMA = """
CREATE TABLE tasks (
    address BLOB, recipient TEXT, name BLOB, task BLOB, optional INT, problem TEXT,
    source BLOB, target BLOB, id TEXT, done INT DEFAULT 0, UNIQUE (address, recipient)
);
CREATE INDEX by_name ON tasks (name);
CREATE INDEX by_target ON tasks (target) WHERE target IS NOT NULL;
"""
_SHARED = "Another input has the same output. Rename one, or mark them in separate runs."
_AN_INPUT = "Its output would replace another input. Choose another output folder."


class Plan:
    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.executescript(_SCHEMA)
        self._real_folder = lru_cache(256)(places.real)

    def close(self) -> None:
        self._db.close()

    def add(self, tasks: Iterable[Task]) -> None:
        """A file named twice is done once. Every input is listed before any output is written."""
        rows = (
            (
                os.fsencode(task.address),
                task.recipient.name if task.recipient else "",
                _key(task.input),
                pickle.dumps(task),
                task.optional,
                task.problem,
                task.output and self._identity(task.input),
                task.output and self._identity(task.output),
            )
            for task in tasks
        )
        self._db.executemany(
            "INSERT OR IGNORE INTO tasks VALUES (?, ?, ?, ?, ?, ?, ?, ?, NULL, 0)", rows
        )
        # Of the inputs that share an output, a likely picture goes before a file that may be none.
        self._db.execute(
            """UPDATE tasks SET problem = ? WHERE target IS NOT NULL AND EXISTS (
                SELECT 1 FROM tasks AS other WHERE other.target = tasks.target
                AND (other.optional, other.rowid) < (tasks.optional, tasks.rowid))""",
            [_SHARED],
        )
        self._db.execute(
            """UPDATE tasks SET problem = ?
            WHERE target != source AND target IN (SELECT source FROM tasks)""",
            [_AN_INPUT],
        )

    def described_by(self, row: Row) -> list[tuple[int, Task]]:
        """The waiting tasks that an earlier row may be about, each with its number."""
        query = "SELECT rowid, task FROM tasks WHERE name = ? AND recipient = ? AND NOT done"
        found = self._db.execute(query, [_key(row["input"]), row.get("recipient") or ""])
        return [(number, pickle.loads(task)) for number, task in found]

    def set_done(self, number: int | None, output: str | None) -> None:
        """Also keep the output that it made from being claimed by another input."""
        self._db.execute("UPDATE tasks SET done = 1 WHERE rowid = ?", [number])
        if output:
            query = "UPDATE tasks SET problem = ? WHERE target = ? AND NOT done"
            self._db.execute(query, [_SHARED, self._identity(output)])

    def give_id(self, input: str, output: str | None, id: int) -> set[int]:
        """To the file with this input or else this output; gives the ids that it has now had."""
        for column, value in (("name", _key(input)), ("target", output and self._identity(output))):
            found = self._db.execute(
                f"SELECT rowid, id FROM tasks WHERE {column} = ?", [value]
            ).fetchone()
            if found:
                self._db.execute("UPDATE tasks SET id = ? WHERE rowid = ?", [str(id), found[0]])
                return {id, int(found[1] or id)}
        return set()

    def without_id(self) -> int:
        return self._count("id IS NULL AND NOT optional")

    def remaining(self) -> int:
        return self._count("NOT done")

    def waiting(self) -> Iterator[Task]:
        query = "SELECT task, id, problem FROM tasks WHERE NOT done ORDER BY address, recipient"
        tasks = (
            pickle.loads(task)._replace(id=id and int(id), problem=problem)
            for task, id, problem in self._db.execute(query)
        )
        for address, same in groupby(tasks, lambda task: task.address):
            while some := list(islice(same, AT_ONCE)):
                whose = tuple(e.recipient for e in some if e.recipient and not e.problem)
                party = whose if kinds.named_video(address) else ()
                yield from (each._replace(party=party) for each in some)

    def _count(self, condition: str) -> int:
        return int(self._db.execute(f"SELECT count(*) FROM tasks WHERE {condition}").fetchone()[0])

    def _identity(self, place: str) -> bytes:
        """Equal for two names of one file, through linked folders or a disk that ignores case."""
        if not places.is_url(place):
            folder, _, name = places.full(place).rpartition(os.sep)
            place = self._real_folder(folder + os.sep) + os.sep + name
            place = place.casefold() if sys.platform in ("darwin", "win32") else place
        return _key(place)


def _key(place: str) -> bytes:
    return comparable(place).encode(errors="backslashreplace")
