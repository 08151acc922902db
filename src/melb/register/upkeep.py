"""Checking and repairing a register, merging another into it, and migrating an older one."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from melb.errors import BadOption, FileError
from melb.notices import Notice
from melb.register import legacy, search
from melb.register.catalogue import DAMAGED, HELD_WELL
from melb.register.journal import Journal
from melb.register.pictures import ignore
from melb.register.search import Progress
from melb.register.store import Store
from melb.storage import places

KEPT = "state NOT IN ('purged', 'void') AND picture IS NOT NULL"
IN_VERSION_3 = (
    "EXISTS (SELECT 1 FROM holds new JOIN files ours ON ours.number = new.file "
    "WHERE new.record = holds.record AND ours.old = 0 AND ours.problem IS NULL)"
)
AT_A_TIME = 500
"""Entries that a migration moves in one step."""


@dataclass
class Outcome:
    entries: int = 0
    pictures: int = 0
    mended: int = 0
    """Files."""
    notices: list[Notice] = field(default_factory=list)
    problems: list[Notice] = field(default_factory=list)
    """Those that remain."""


def _unwatched(done: int, total: int) -> None:
    """For a caller with nothing to show."""


def check(
    store: Store, progress: Progress = _unwatched, *, repair: bool, accept_loss: bool = False
) -> Outcome:
    """Read every file again. A repair writes back what this computer's catalogue still has."""
    own, outcome = store.journal, Outcome()
    own.sync(afresh=True)
    if repair:
        outcome.mended = _repaired(own, accept_loss)
    outcome.problems = own.problems()
    outcome.problems += own.unerased()
    for name, source in _counted(_pictures(own), progress):
        outcome.pictures += bool(own.pictures.read(name, source, outcome.problems.append))
    for name in own.pictures.with_small():
        list(own.pictures.small(name, outcome.problems.append))
    search.of(own).drop_damaged()
    outcome.entries = own.count_live()
    return outcome


def merge(store: Store, other: Store, progress: Progress = _unwatched) -> Outcome:
    """Add all that the other has, which is only read. Removals and erasures come along."""
    if places.real(store.place) == places.real(other.place):
        raise BadOption("That is this very register. Name another one to merge into it.")
    own, theirs, outcome = store.journal, other.journal, Outcome()
    before, ours, stamped = own.count_live(), own.catalogue, theirs.pictures.with_small()
    for name, source in _counted(_pictures(theirs), progress):
        states = ours.column(
            "SELECT state FROM copies WHERE source = ? AND picture = ?", source, name
        )
        purged = set(states) == {"purged"} and not _has_new_copy(own, theirs, source)
        if name in stamped and not purged:
            known = set(own.pictures.small(name, ignore))
            for each in set(theirs.pictures.small(name, outcome.problems.append)) - known:
                own.pictures.write_small(name, each)
        if purged or own.pictures.has(name):
            continue
        if found := theirs.pictures.read(name, source, outcome.problems.append):
            own.pictures.write(name, *found)
            outcome.pictures += 1
    held = f"SELECT blank FROM holds JOIN records ON id = record WHERE id = ? AND {HELD_WELL}"
    every = theirs.catalogue.rows("SELECT id, blank FROM records ORDER BY id")
    new = [id for id, blank in every if (known := ours.one(held, id)) is None or known < blank]
    if new:
        own.write(map(theirs.catalogue.record, new), theirs.catalogue.missing())
        own.sync()
    own.witness()
    own.tidy()
    outcome.entries = max(own.count_live() - before, 0)
    outcome.problems += theirs.problems()
    erased = "EXISTS (SELECT 1 FROM acts WHERE target = tag AND kind = 'erasure')"
    again = (
        ours.one(f"SELECT recipient FROM copies WHERE record = ? AND {erased}", e) for e in new
    )
    if names := sorted(set(filter(None, again))):
        outcome.notices.append(Notice("delivered-after-erasure", names=", ".join(names)))
    blank = "SELECT blank FROM records WHERE id = ?"
    if count := sum(ours.one(blank, id) > theirs.catalogue.one(blank, id) for id in new):
        outcome.notices.append(Notice("merged-erased", count=count))
    return outcome


def migrate(store: Store, progress: Progress = _unwatched) -> Outcome:
    """Write the older entries in version 3, read those back, and only then delete them."""
    own, outcome, catalogue = store.journal, Outcome(), store.catalogue
    old = "SELECT path FROM files JOIN holds ON file = number WHERE old = 1 AND problem IS NULL"
    own.sync(afresh=True)
    waiting = catalogue.column(f"{old} AND NOT {IN_VERSION_3}")
    for first in range(0, len(waiting), AT_A_TIME):
        own.copy_out(waiting[first : first + AT_A_TIME])
        progress(min(first + AT_A_TIME, len(waiting)), len(waiting))
    own.sync(afresh=True)
    names = {name for name, _ in _pictures(own)}
    for path in catalogue.column(old):
        own.pictures.adopt(path)
    outcome.problems = own.problems()
    lacking = (each for each in _pictures(own) if not own.pictures.has(each[0]))
    for name, source in lacking:
        if own.pictures.read(name, source, outcome.problems.append):
            raise FileError(f"A picture could not be read back from {store.place}. Check the disk.")
    if catalogue.one(f"{old} AND NOT {IN_VERSION_3}"):
        raise FileError(f"An entry could not be read back from {store.place}. Check the disk.")
    moved = catalogue.column(old)
    outcome.entries = catalogue.one(
        "SELECT count(DISTINCT same) FROM files JOIN holds ON file = number JOIN copies "
        "USING (record) WHERE old = 1 AND problem IS NULL AND state = 'live'"
    )
    for name in names if own.fingerprints.get(own.key.fingerprint, set()) - {"v3"} else ():
        for path in legacy.of_picture(own.key, name) if own.pictures.has(name) else ():
            own.vault.remove(path)
    own.discard(moved)
    for path in legacy.caches(own.key):
        own.vault.remove(path)
    for folder in ("v1", "v2", "cache"):
        places.prune(own.vault.at(folder))
    own.tidy()
    return outcome


def _repaired(own: Journal, accept_loss: bool) -> int:
    """A damaged file is set aside, and only once nothing is known to be missing."""
    catalogue = own.catalogue
    troubled = catalogue.column("SELECT path FROM files WHERE problem IS NOT NULL OR stale")
    only_here = catalogue.column(
        f"SELECT DISTINCT path FROM files JOIN holds ON file = number "
        f"WHERE problem IS NOT NULL AND NOT {HELD_WELL}"
    )
    if only_here:
        own.copy_out(only_here)
        own.sync()
    if accept_loss and (lacking := own.lacking()):
        own.append([({"kind": "loss", "targets": lacking}, b"")])
    damaged = (
        "SELECT path, old AND number NOT IN (SELECT file FROM holds) FROM files WHERE problem = ?"
    )
    for path, unknown in catalogue.rows(damaged, DAMAGED):
        if accept_loss or not (unknown or own.lacking()):
            if data := places.content(own.vault.at(path)):
                aside = own.vault.at(f"damaged/{path.replace('/', '-')}")
                places.write(aside, data, overwrite=True)
            own.vault.remove(path)
    own.sync(afresh=True)
    own.witness()
    own.tidy()
    return sum(not catalogue.one("SELECT 1 FROM files WHERE path = ?", each) for each in troubled)


def _pictures(own: Journal) -> list[tuple[str, str]]:
    return own.catalogue.rows(f"SELECT DISTINCT picture, source FROM copies WHERE {KEPT}")


def _has_new_copy(own: Journal, theirs: Journal, source: str) -> bool:
    ids = theirs.catalogue.column("SELECT record FROM copies WHERE source = ?", source)
    return not all(own.catalogue.one("SELECT 1 FROM records WHERE id = ?", id) for id in ids)


def _counted(some: list[tuple[str, str]], progress: Progress) -> Iterator[tuple[str, str]]:
    for done, each in enumerate(some, 1):
        yield each
        progress(done, len(some))
