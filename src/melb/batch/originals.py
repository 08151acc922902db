"""Which picture an id belongs to, from embed records."""

import os
import sqlite3
from collections.abc import Iterable

from melb.batch import records
from melb.batch.tasks import Row
from melb.errors import FileError
from melb.files.disk import PathLike

MOST_NAMED = 20


class Originals:
    def __init__(self, paths: Iterable[PathLike]) -> None:
        self._db = sqlite3.connect("")  # temporary, and on disk
        self._db.execute("CREATE TABLE marks (id, key, input, UNIQUE (id, key, input))")
        self._given = False
        for path in paths:
            self._given = True
            for row in records.read(path):
                if "verdict" in row:
                    raise FileError(f"{path} is a record of detection. Give one that embed wrote.")
                mark = str(row.get("id")), str(row.get("key")), os.fsencode(row["input"])
                self._db.execute("INSERT OR IGNORE INTO marks VALUES (?, ?, ?)", mark)

    def close(self) -> None:
        self._db.close()

    def add_to(self, row: Row) -> Row:
        """Add the inputs that were given this id as `originals`, and a sole one as `original`."""
        if not self._given or row.get("error"):
            return row
        query = "SELECT input FROM marks WHERE id = ? AND key = ? LIMIT ?"
        names = [
            os.fsdecode(name)
            for (name,) in self._db.execute(query, [row["id"], row["key"], MOST_NAMED])
        ]
        return row | {"original": names[0] if len(names) == 1 else None, "originals": names}
