"""Find pictures by their content, with an index that is kept in step with the catalogue.

The newest pictures are in an `Index`, in memory. Whenever those are enough, they go on the shelf as
a segment. Both are caches: whatever they lack is added before a search.
"""

import contextlib
import io
import json
import logging
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import lru_cache

from melb.compare import guess
from melb.compare.features import Features
from melb.compare.guess import Guess
from melb.errors import FileError
from melb.register import shelf
from melb.register.index import EXACT_BELOW, Index, Reach
from melb.register.journal import Journal
from melb.register.pictures import Complain, ignore
from melb.register.shelf import Segment
from melb.storage import disk

SAVE_AFTER = 16
"""Pictures that a reader adds before it saves the newest."""
OUTGROWN = 4
"""Those are indexed again when they are this many times more than it was made for."""
SAMPLE, AT_A_TIME = 200, 500
"""Pictures from which it learns its compression, and pictures added in one step."""
SLOW = 500
"""Pictures to add, from which the user is told of the wait."""

Progress = Callable[[int, int], None]
_LOG = logging.getLogger("melb")


@dataclass
class _Newest:
    index: Index
    made_for: int
    sources: list[str] = field(default_factory=list)

    def packed(self) -> bytes:
        body = json.dumps([self.made_for, self.sources]).encode() + b"\n" + self.index.packed()
        return zlib.crc32(body).to_bytes(4) + body

    @classmethod
    def unpacked(cls, data: bytes) -> "_Newest | None":
        buffer = io.BytesIO(data)
        if len(data) < 8 or buffer.read(4) != zlib.crc32(memoryview(data)[4:]).to_bytes(4):
            return None
        header = json.loads(buffer.readline())
        try:
            return cls(Index.unpacked(buffer), *header)
        except RuntimeError:  # from a later FAISS
            return None

    def serves(self, waiting: dict[str, str]) -> bool:
        """Not if it is outgrown, or mostly of pictures that are shelved or gone."""
        if self.made_for < EXACT_BELOW <= len(waiting):
            return False
        fits = len(waiting) <= OUTGROWN * max(self.made_for, EXACT_BELOW // 2)
        return fits and 2 * sum(each in waiting for each in self.sources) >= len(self.sources)


class Search:
    def __init__(self, journal: Journal) -> None:
        self._journal, self._catalogue, self._lock = journal, journal.catalogue, threading.Lock()
        self._folder = self._catalogue.folder / "index-1"
        self._newest: _Newest | None = None
        self._waiting: dict[str, str] = {}
        """The pictures that are on no segment: for each source, its picture's name."""
        self._segments: dict[str, Segment] = {}
        self._unsaved = 0

    def refresh(self, complain: Complain, progress: Progress | None = None) -> bool:
        """Take in what has changed, and say whether there is any picture."""
        with self._lock:
            self._follow_shelf()
            if len(self._waiting) >= shelf.FULL:
                self._shelve(complain, progress)
            self._follow_newest(complain, progress)
            return bool(self._waiting or self._segments)

    def find(self, asked: Features, reach: Reach) -> list[tuple[str, Guess]]:
        """The sources of the pictures that these features may show, likeliest first."""
        few = Features(*(each[: reach.on_the_shelf] for each in (asked.places, asked.descriptors)))
        with self._lock:
            assert self._newest
            newest = self._newest
            votes = [(e, newest.sources[e.number], asked) for e in newest.index.votes(asked, reach)]
            shelved = [
                (each, segment.sources[each.number], few)
                for segment in self._segments.values()
                if len(few)
                for each in segment.votes(few, reach)
            ]
        votes += sorted(shelved, key=lambda each: -each[0].total)[: 2 * reach.shortlist]
        found = {source: guess.from_pairs(e.places, own, e.rows) for e, source, own in votes}
        guesses = [(source, each) for source, each in found.items() if each]
        return sorted(guesses, key=lambda pair: -pair[1].agreeing)

    def drop_damaged(self) -> None:
        with self._lock:
            self._follow_shelf()
            for each in self._segments.values():
                if not each.is_sound():
                    shelf.delete(each.path)

    def _follow_shelf(self) -> None:
        """The segments on disk decide which pictures are shelved."""
        catalogue = self._catalogue
        listed = set(catalogue.column("SELECT name FROM segments"))
        paths = sorted(self._folder.glob("*.json"))
        found = (self._segments.get(path.stem) or Segment.at(path) for path in paths)
        self._segments = {each.path.stem: each for each in found if each}
        for name in listed ^ self._segments.keys():
            with catalogue.changing():
                if name in listed:
                    catalogue.rows("UPDATE pictures SET segment = NULL WHERE segment = ?", name)
                    catalogue.rows("DELETE FROM segments WHERE name = ?", name)
                    continue
                catalogue.rows("INSERT OR IGNORE INTO segments VALUES (?)", name)
                for source in self._segments[name].sources:
                    catalogue.rows("UPDATE pictures SET segment = ? WHERE source = ?", name, source)
                shelved = "SELECT picture FROM pictures WHERE segment = ?"
                catalogue.rows(f"DELETE FROM features WHERE picture IN ({shelved})", name)
        self._waiting = dict(
            catalogue.rows(
                "SELECT source, picture FROM pictures WHERE segment IS NULL AND picture IS NOT NULL"
            )
        )

    def _shelve(self, complain: Complain, progress: Progress | None) -> None:
        """One process does it, and any other waits for that."""
        from filelock import FileLock

        self._folder.mkdir(exist_ok=True)
        with ExitStack() as held:
            with suppress(NotImplementedError, OSError):  # a home on a network drive has no locks
                held.enter_context(FileLock(self._folder / "lock"))
            self._follow_shelf()
            total, unread = len(self._waiting), set[str]()
            while len(some := [e for e in self._waiting if e not in unread]) >= shelf.FULL:
                _warn_of(total if total == len(some) else 0, progress)
                some = some[: shelf.FULL]
                spread = some[:: max(len(some) // shelf.EXAMPLES, 1)]
                examples = [each for _, each in self._features(spread, ignore) if len(each)]
                if examples:
                    Segment.write(self._folder, examples, self._features(some, complain))
                self._follow_shelf()
                unread.update(some)
                if progress:
                    progress(total - len(self._waiting), total)

    def _follow_newest(self, complain: Complain, progress: Progress | None) -> None:
        waiting, newest, path = self._waiting, self._newest, self._folder / "newest"

        def lacking(each: _Newest | None) -> list[str]:
            return sorted(waiting.keys() - (each.sources if each and each.serves(waiting) else ()))

        if len(waiting) >= EXACT_BELOW and len(lacking(newest)) >= SAVE_AFTER:
            with contextlib.suppress(OSError):  # another reader may have done the work
                saved = _Newest.unpacked(path.read_bytes())
                if saved and len(lacking(saved)) < len(lacking(newest)):
                    newest, self._unsaved = saved, 0
        new = lacking(newest)
        if newest is None or not newest.serves(waiting):
            spread = new[:: len(new) // SAMPLE + 1] if len(new) >= EXACT_BELOW else []
            sample = [each for _, each in self._features(spread, ignore, keep=True)]
            newest = _Newest(Index.learnt(sample, len(new)), len(new))
        self._newest = None  # if it is interrupted, it is half made
        _warn_of(len(new), progress)
        for first in range(0, len(new), AT_A_TIME):
            found = dict(self._features(new[first : first + AT_A_TIME], complain, keep=True))
            newest.index.add(list(found.values()))
            newest.sources += found
            self._unsaved += len(found)
            if progress:
                progress(min(first + AT_A_TIME, len(new)), len(new))
        self._newest = newest
        if self._unsaved >= (1 if progress else SAVE_AFTER) and len(waiting) >= EXACT_BELOW:
            with contextlib.suppress(FileError):
                disk.write(path, newest.packed(), overwrite=True)
            self._unsaved = 0

    def _features(
        self, sources: list[str], complain: Complain, *, keep: bool = False
    ) -> Iterator[tuple[str, Features]]:
        for each in sources:
            found = self._journal.pictures.features(self._waiting[each], each, complain, keep=keep)
            if found is not None:
                yield each, found


def _warn_of(count: int, progress: Progress | None) -> None:
    if count >= SLOW and not progress:
        _LOG.warning("melb: Indexing %d pictures of the register, once.", count)


@lru_cache(maxsize=16)
def of(journal: Journal) -> Search:
    return Search(journal)
