"""A register by picture, by recipient and by delivery, under any number of keys."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from melb.inputs.text import readable
from melb.keys import Key
from melb.notices import Notice
from melb.register.catalogue import IN_SIGHT
from melb.register.query import Query
from melb.register.records import StoredEntry
from melb.register.store import Store


class Picture(NamedTuple):
    source: str
    store: Store
    copies: list[StoredEntry]
    """Those in sight, oldest first."""


class Overview:
    def __init__(self, place: str, keys: Sequence[Key]) -> None:
        self.problems: list[Notice] = []
        self.stores = [Store(place, key, on_damage=self.problems.append) for key in keys]

    def picture(self, source: str) -> Picture | None:
        for store in self.stores:
            if copies := list(
                store.catalogue.copies(f"source = ? AND {IN_SIGHT}", readable(source))
            ):
                return Picture(source, store, copies)
        return None

    def search(self, query: Query, most: int) -> tuple[int, list[str]]:
        """How many fit, and the sources of the newest."""
        total, found = 0, list[Any]()
        for store in self.stores:
            tests = query.tests(store.journal.key)
            some = f" AND source IN (SELECT source FROM copies WHERE {{}} AND +{IN_SIGHT})"
            fitting = "".join(some.format(test) for test, _ in tests)
            rows = store.catalogue.rows(
                f"WITH fit AS (SELECT newest, source FROM pictures WHERE newest > ''{fitting}) "
                "SELECT newest, source, (SELECT count(*) FROM fit) FROM fit "
                "ORDER BY 1 DESC LIMIT ?",
                *(each for _, values in tests for each in values),
                min(most, 1 << 62),
            )
            total, found = total + (rows[0][2] if rows else 0), found + rows
        return total, [source for _, source, _ in sorted(found, reverse=True)[:most]]

    def recipients(self) -> Counter[str]:
        """How many pictures each has."""
        counts = Counter[str]()
        for store in self.stores:
            counts.update(
                dict(
                    store.catalogue.remembered(
                        "SELECT (SELECT recipient FROM copies WHERE tag = own.tag), "
                        "count(DISTINCT source) FROM copies own INDEXED BY copies_tag "
                        "WHERE tag IS NOT NULL AND state = 'live' GROUP BY tag"
                    )
                )
            )
        return counts


def deliveries(store: Store, most: int = 0) -> Iterator[dict[str, Any]]:
    """All, or so many of the last; oldest first. Versions 1 and 2 did not tell of them."""
    for first, name, pictures, copies, recipients in store.catalogue.remembered(
        "SELECT min(record), delivery, count(DISTINCT source), count(*), count(DISTINCT tag) "
        f"FROM copies WHERE delivery IS NOT NULL AND {IN_SIGHT} GROUP BY delivery ORDER BY 1"
    )[-most:]:
        fields = store.catalogue.record(first).fields
        told = {"delivery": name, "time": fields["time"], "by": fields["by"]}
        yield told | {"pictures": pictures, "copies": copies, "recipients": recipients}
