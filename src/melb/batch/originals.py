"""Which picture an id belongs to, and which copy of it, from embed records."""

import json
import sqlite3
from collections.abc import Iterable

from melb.batch import records
from melb.batch.tasks import Row
from melb.errors import FileError
from melb.storage.disk import PathLike

MOST_NAMED = 20


class Originals:
    def __init__(self, paths: Iterable[PathLike]) -> None:
        self._db = sqlite3.connect("")  # temporary, and on disk
        self._db.execute("CREATE TABLE marks (id, key, names, UNIQUE (id, key, names))")
        self._given = False
        for path in paths:
            self._given = True
            for row in records.read_with_earlier(path):
                if "verdict" in row:
                    raise FileError(f"{path} is a record of detection. Give one that embed wrote.")
                if row.get("id"):
                    names = json.dumps([row["input"], row.get("output"), row.get("recipient")])
                    mark = str(row["id"]), str(row.get("key")), names
                    self._db.execute("INSERT OR IGNORE INTO marks VALUES (?, ?, ?)", mark)

    def close(self) -> None:
        self._db.close()

    def add_to(self, row: Row) -> Row:
        """Add, to the row and to each of its marks and frames, the files that were given its id.

        The inputs are `originals`, a sole one is `original`, and the outputs are `copies`.
        """
        if not self._given or row.get("error"):
            return row
        query = "SELECT names FROM marks WHERE id = ? AND key = ? LIMIT ?"
        found = [
            json.loads(names)
            for (names,) in self._db.execute(query, [row["id"], row["key"], MOST_NAMED])
        ]
        inputs, outputs, recipients = (
            list(dict.fromkeys(each[column] for each in found if each[column]))
            for column in range(3)
        )
        row = row | {"original": inputs[0] if len(inputs) == 1 else None, "originals": inputs}
        row |= {"copies": outputs, "recipients": recipients}
        return row | {
            name: list(map(self.add_to, row[name])) for name in ("marks", "frames") if name in row
        }
