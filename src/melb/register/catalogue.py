"""Keep the index in step with the register.

The index is only a cache. Whatever it lacks is added before a search, and a saved one that does not
verify is made again. Readers save it, each whole and sound, so it does not matter who writes last.
"""

import io
import json
import logging
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import platformdirs

from melb.compare.features import KEPT, Features
from melb.compare.guess import Guess
from melb.keys import Key, stream
from melb.notices import Notice
from melb.register import layout, reduced
from melb.register.folder import Complain, Folder, ignore
from melb.register.index import EXACT_BELOW, Index
from melb.register.store import Store

MAGIC = b"melb index 2\n"
SAVE_AFTER = 16
"""Pictures that a reader adds before it saves the index."""
OUTGROWN = 4
"""It is made again when it has this many times more pictures than it was made for, or fewer."""
SAMPLE, AT_A_TIME = 200, 500
"""Pictures from which it learns its compression, and pictures added in one step."""
RELIST = 50
"""Files may come and go with no writer's word, as when a backup is restored. So the register is
listed again anyway, once this many times as long as its last listing took has passed."""
SLOW = 500
"""Pictures to add, from which the user is told of the wait."""
LARGEST = 1 << 40

Progress = Callable[[int, int], None]
_LOG = logging.getLogger("melb")


@dataclass
class _State:
    index: Index
    made_for: int
    numbers: dict[str, int] = field(default_factory=dict)
    """For each file that holds a picture, that picture's number in the index."""
    shared: dict[str, int] = field(default_factory=dict)
    """The same for what the entries of one picture have in common in version 1."""

    def packed(self) -> bytes:
        header = json.dumps([self.made_for, self.numbers, self.shared]).encode()
        return b"".join([MAGIC, header, b"\n", self.index.packed()])

    @classmethod
    def unpacked(cls, body: bytes) -> "_State | None":
        buffer = io.BytesIO(body)
        if buffer.readline() != MAGIC:
            return None
        header = json.loads(buffer.readline())
        try:
            return cls(Index.unpacked(buffer), *header)
        except RuntimeError:  # from a later FAISS
            return None


class Catalogue:
    """One for each register and key in a process: see `of`."""

    def __init__(self, place: str, key: Key) -> None:
        self._key, self._lock = key, threading.Lock()
        self._problems: list[Notice] = []
        self._store = Store(place, key, on_damage=self._problems.append)
        self._state: _State | None = None
        self._holders: dict[int, list[str]] = {}
        self._news: bytes | None = None
        self._fresh_until, self._unsaved = 0.0, 0
        own = stream(key, "register/2/cache", 8, place.encode(errors="replace")).hex()
        self._homes = (
            (Folder(place, key), layout.cached(key, "index")),
            (Folder(platformdirs.user_cache_dir("melb"), key), f"indexes/{own}{layout.OTHER}"),
        )

    def refresh(self, complain: Complain, progress: Progress | None = None) -> int:
        """Take in what has changed, and say how many pictures there are."""
        with self._lock:
            news, start = self._store.news(), time.monotonic()
            if news != self._news or start >= self._fresh_until:
                self._problems.clear()
                listed = set(self._store.holders())
                until = start + RELIST * (time.monotonic() - start)
                self._follow(listed, progress)
                self._news, self._fresh_until = news, until
            for problem in self._problems:
                complain(problem)
            return len(self._holders)

    def search(self, asked: Features) -> list[tuple[list[str], Guess]]:
        """For each picture that may be shown, likeliest first: the files that hold it."""
        with self._lock:
            found = self._state.index.search(asked) if self._state else []
            return [(self._holders[n], guess) for n, guess in found if n in self._holders]

    def _follow(self, listed: set[str], progress: Progress | None) -> None:
        state = self._state
        if state and listed == state.numbers.keys():
            return
        if len(listed) >= EXACT_BELOW and _lacking(state, listed) >= SAVE_AFTER:
            for folder, path in self._homes:  # another reader may have done the work
                saved = (body := folder.read(path, ignore, LARGEST)) and _State.unpacked(body)
                if saved and _lacking(saved, listed) < _lacking(state, listed):
                    state, self._unsaved = saved, 0
        if state is None or _outgrown(state, listed):
            state = self._empty(sorted(listed))
        self._state = None  # if it is interrupted, it is half made
        state.numbers = {path: number for path, number in state.numbers.items() if path in listed}
        self._add(state, sorted(listed - state.numbers.keys()), progress)
        self._state, self._holders = state, defaultdict(list)
        for path, number in state.numbers.items():
            self._holders[number].append(path)
        if self._unsaved >= (1 if progress else SAVE_AFTER) and len(listed) >= EXACT_BELOW:
            self._save(state)

    def _empty(self, listed: list[str]) -> _State:
        sample = listed[:: len(listed) // SAMPLE + 1] if len(listed) >= EXACT_BELOW else []
        found = (self._features(path, {}, 0) for path in sample)
        learnt = Index.learnt([each for each in found if isinstance(each, Features)], len(listed))
        return _State(learnt, len(listed))

    def _add(self, state: _State, paths: list[str], progress: Progress | None) -> None:
        if len(paths) >= SLOW and not progress:
            _LOG.warning("melb: Indexing %d pictures of the register, once.", len(paths))
        waiting: list[Features] = []
        for done, path in enumerate(paths, 1):
            number = len(state.index) + len(waiting)
            found = self._features(path, state.shared, number)
            if isinstance(found, Features):
                waiting.append(found)
            if found is not None:
                state.numbers[path] = found if isinstance(found, int) else number
                self._unsaved += 1
            if len(waiting) == AT_A_TIME or done == len(paths):
                state.index.add(waiting)
                waiting.clear()
            if progress:
                progress(done, len(paths))

    def _features(self, path: str, shared: dict[str, int], number: int) -> Features | int | None:
        """Or the number of the picture, if it is there already; or None if it cannot be read.

        In version 1, each recipient's entry has the same picture again.
        """
        if picture := layout.picture_named(path):
            return self._store.features_of(picture)
        for kept in self._store.entries_of([path]):
            source = stream(self._key, "register/2/cache", 8, kept.source.encode())
            known = shared.setdefault(source.hex(), number)
            if known != number:
                return known
            return Features.of(reduced.unpacked(kept.copy, kept.entry.size), KEPT)
        return None

    def _save(self, state: _State) -> None:
        """In the user's own cache, if the register cannot be written to or is all of version 1."""
        body, own = state.packed(), any(map(layout.picture_named, state.numbers))
        for folder, path in self._homes[not own :]:
            if folder.cache(path, body):
                break
        self._unsaved = 0


def _lacking(state: _State | None, listed: set[str]) -> int:
    return len(listed - state.numbers.keys()) if state else len(listed)


def _outgrown(state: _State, listed: set[str]) -> bool:
    if state.made_for < EXACT_BELOW <= len(listed):
        return True
    held = len(state.index) + _lacking(state, listed)
    return held > OUTGROWN * max(min(state.made_for, len(listed)), EXACT_BELOW // 2)


@lru_cache(maxsize=8)
def of(place: str, key: Key) -> Catalogue:
    return Catalogue(place, key)
