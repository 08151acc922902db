"""Mark what another program puts in a folder, once each file has stopped changing."""

import os
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from melb.batch import listing
from melb.batch.listing import Found
from melb.batch.run import Summary
from melb.batch.sieve import Sieve
from melb.batch.tasks import Row
from melb.errors import BadOption
from melb.media import formats, kinds
from melb.storage import places

LOOK, SETTLED, RETRY, LONGEST_RETRY = 0.5, 2.0, 8.0, 600.0
"""Seconds: between looks; for which a file must not change; and until one that failed is tried."""

Pass = Callable[[list[Found], bool, Callable[[Row], None]], Summary]
"""It marks those files, perhaps over their earlier copies, and tells each row."""


@dataclass
class _File:
    version: str
    due: float
    marked: bool = False
    """Whether this watch has written a copy of it, which a new export then replaces."""
    failures: int = 0


def checked(inputs: Iterable[str], output: str) -> list[str]:
    folders = list(inputs)
    if not folders or not all(map(os.path.isdir, folders)):
        raise BadOption("Only a folder on this computer can be watched. Name one that exists.")
    if places.real(output) in map(places.real, folders):
        raise BadOption("The output would be watched too. Choose another output folder.")
    return folders


def watch(
    folders: list[str],
    output: str,
    exclude: Iterable[str] | str,
    mark: Pass,
    on_row: Callable[[Row], None],
    stop: threading.Event,
) -> Summary:
    """An export that stalls can look finished, so a failure is told only if it happens again."""
    files, counts = dict[str, _File](), Counter[str]()
    summary = Summary({}, 0, 0, None, ())

    def told(row: Row) -> None:
        file = files[row["input"]]
        if not row.get("error"):
            file.marked = True
            counts["marked"] += 1
            on_row(row)
            return
        failed[row["input"]] = file
        if file.failures == 1:
            counts["error"] += 1
            on_row(row)

    while not stop.wait(LOOK):
        ready = list(_ready(_exported(folders, output, exclude), files))
        failed: dict[str, _File] = {}
        groups = [[e for e in ready if files[e.task.input].marked == again] for again in (0, 1)]
        for again, group in enumerate(groups):
            if group:
                summary = mark(group, bool(again), told)
        for file in failed.values():
            file.due = time.monotonic() + min(RETRY * 2 ** min(file.failures, 10), LONGEST_RETRY)
            file.failures += 1
    return replace(summary, counts=dict(counts), resumed=0)


def _exported(folders: list[str], output: str, exclude: Iterable[str] | str) -> Iterator[Found]:
    """A file that is still being written often has a name of another kind, or a hidden one."""
    for found in listing.find(folders, None, Sieve(exclude), may_be_empty=True):
        name, own = places.last(found.task.input), places.real(found.task.input)
        known = (
            formats.names_a_picture(name) or kinds.named_video(name) or kinds.named_markable(name)
        )
        is_copy = found.root and places.below(places.real(output), places.real(found.root))
        if (
            known
            and name[0] not in ".~"
            and not (is_copy and places.below(own, places.real(output)))
        ):
            yield found


def _ready(every: Iterable[Found], files: dict[str, _File]) -> Iterator[Found]:
    for found in every:
        path, now = found.task.input, time.monotonic()
        stamp, file = places.stamp(path), files.get(path)
        if stamp and not (file and file.version == stamp.version):
            files[path] = _File(stamp.version, now + SETTLED, bool(file and file.marked))
        elif file and file.due <= now:
            file.due = float("inf")
            yield found
