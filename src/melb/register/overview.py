"""Every entry of a register in memory, by picture, for browsing. It follows the register."""

import hashlib
import threading
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from melb.inputs.text import searchable
from melb.keys import Key
from melb.notices import Notice
from melb.register.catalogue import RELIST
from melb.register.store import Store
from melb.report.values import Entry, id_text


def name_of(key: Key, source: str) -> str:
    """A picture's name in an overview, from what its entries have in common."""
    return hashlib.sha256(f"{key.fingerprint} {source}".encode()).hexdigest()[:24]


@dataclass
class Picture:
    name: str
    store: Store
    entries: dict[str, Entry] = field(default_factory=dict)
    """By their paths, oldest first."""

    @cached_property
    def words(self) -> str:
        told = (
            each
            for e in self.entries.values()
            for each in (e.name, e.recipient, e.note, e.text, e.time[:10], id_text(e.id))
        )
        return searchable("\n".join(dict.fromkeys(filter(None, told))))


class Overview:
    def __init__(self, place: str, keys: list[Key]) -> None:
        self._place, self._keys, self._lock = place, keys, threading.Lock()
        self._read: dict[str, tuple[str, Entry]] = {}
        self._pictures: dict[str, Picture] = {}
        self._news: list[bytes | None] = []
        self._fresh_until = 0.0
        self.problems: list[Notice] = []

    def pictures(self) -> dict[str, Picture]:
        """By name, newest first."""
        with self._lock:
            problems: list[Notice] = []
            stores = {key: Store(self._place, key, on_damage=problems.append) for key in self._keys}
            news, start = [each.news() for each in stores.values()], time.monotonic()
            if news != self._news or start >= self._fresh_until:
                listed = {path: key for key, each in stores.items() for path in each.paths()}
                # Writers announce an entry just before it is there, so look once more soon.
                wait = RELIST * (time.monotonic() - start)
                self._fresh_until = start + (wait if news == self._news else min(wait, 2))
                if listed.keys() != self._read.keys():
                    self._follow(listed, stores)
                self._news, self.problems = news, problems
            return self._pictures

    def search(self, words: str, recipient: str | None, since: str, until: str) -> list[Picture]:
        """`since` and `until` are dates in ISO 8601, or empty."""
        wanted, until = searchable(words).split(), until or "9999"
        return [
            picture
            for picture in self.pictures().values()
            if all(word in picture.words for word in wanted)
            and any(
                since <= each.time[:10] <= until and recipient in (None, each.recipient)
                for each in picture.entries.values()
            )
        ]

    def recipients(self) -> Counter[str]:
        """How many pictures each has."""
        each = ({e.recipient for e in p.entries.values()} for p in self.pictures().values())
        return Counter(name for names in each for name in names if name)

    def _follow(self, listed: dict[str, Key], stores: dict[Key, Store]) -> None:
        self._read = {path: each for path, each in self._read.items() if path in listed}
        new = defaultdict[Key, list[str]](list)
        for path in listed.keys() - self._read.keys():
            new[listed[path]].append(path)
        for key, paths in new.items():
            for path, kept in stores[key].at(paths):
                self._read[path] = name_of(key, kept.source), kept.entry
        pictures: dict[str, Picture] = {}
        for path, (name, entry) in sorted(self._read.items(), key=lambda e: (e[1][1].time, e[0])):
            pictures[name] = pictures.pop(name, Picture(name, stores[listed[path]]))
            pictures[name].entries[path] = entry
        self._pictures = dict(reversed(pictures.items()))
