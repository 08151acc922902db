"""One run: its plan, its record, and the count of what happened."""

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from melb.batch import cluster, freshness, ids, local
from melb.batch.originals import Originals
from melb.batch.plan import Plan
from melb.batch.records import Fate, Record
from melb.batch.sieve import Sieve
from melb.batch.tasks import Job, Row, Task
from melb.batch.workers import cores
from melb.errors import BadOption
from melb.inputs import validate
from melb.inputs.text import comparable
from melb.media.extraction import listed
from melb.notices import Notice
from melb.pipeline.request import CheckRequest, MarkRequest
from melb.register.pictures import ignore
from melb.register.store import Store
from melb.storage import places
from melb.storage.content import sha256
from melb.storage.disk import PathLike

MOST_NAMED = 10_000


@dataclass(frozen=True)
class Summary:
    counts: dict[str, int]
    """Files by outcome, earlier parts of the run included: "marked", a verdict or "error"."""
    skipped: int
    """Files in folders that are not pictures."""
    resumed: int
    """Files that were done before this call."""
    record: Path | None
    notices: tuple[Notice, ...]
    left_out: dict[str, int] = field(default_factory=dict)
    """Files that were not looked at, by the reason."""
    unread: tuple[str, ...] = ()
    """Those of the skipped files that could hold a picture, up to MOST_NAMED."""

    @property
    def errors(self) -> int:
        return self.counts.get("error", 0)


class Run:
    def __init__(self, job: Job, record: PathLike | None, output: str | None, sieve: Sieve) -> None:
        if record is not None and places.is_url(os.fspath(record)):
            raise BadOption("The record is added to row by row, so it must be a local file.")
        self._job, self._record, self._output = job, record, output
        self._resources, self.sieve = ExitStack(), sieve
        self.plan = self._resources.enter_context(closing(Plan()))
        self._originals: Originals | None = None
        self.for_recipients = False
        self._ids_digest: str | None = None
        self._counts: Counter[str] = Counter()
        self.notices: list[Notice] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def name_originals(self, records: Iterable[PathLike]) -> None:
        self._originals = self._resources.enter_context(closing(Originals(records)))

    def give_ids(self, table: PathLike) -> None:
        """A name in the table is a path, or the file's path within its input folder."""
        hashed, matched, strays, example = hashlib.sha256(), 0, 0, ""
        for line, name, id in ids.read(table):
            hashed.update(f"{name}\0{id}\0".encode(errors="surrogateescape"))
            name = name.replace("\\", "/")
            mirrored = self._output and places.join(self._output, name.removeprefix("./"))
            had = self.plan.give_id(places.full(name), mirrored, id)
            if len(had) > 1:
                raise BadOption(f"{table}, line {line}: {name} has another id above. Keep one.")
            matched, strays = matched + bool(had), strays + (not had)
            example = example or ("" if had else f"{name!r} on line {line}")
        unnamed = self.plan.without_id()
        if not matched or (strays and unnamed):
            raise BadOption(
                f"{table} names no input{' in ' + example if example else ''}. Correct the name; "
                "if it has accents, save the table as CSV UTF-8."
            )
        if unnamed:
            self.notices.append(Notice("ids-derived", count=unnamed, table=table))
        self._ids_digest = hashed.hexdigest()

    def finish(
        self,
        workers: int | None,
        scheduler: str | None,
        on_row: Callable[[Row], None] | None,
        progress: Callable[[int, int], None] | None,
    ) -> Summary:
        validate.whole("workers", 1 if workers is None else workers, 1, 1024)
        if not self.plan.remaining():
            left = "".join(f"; {count} {why}" for why, count in self.sieve.left_out.items())
            raise BadOption(f"There are no input files{left}. Name some, a folder or a pattern.")
        record = None
        if self._record is not None:
            record = self._resources.enter_context(closing(Record(self._record, self._settings())))
            self._resume(record)
        resumed, skipped, total = self._counts.total(), 0, self.plan.remaining()
        unread: list[str] = []
        if scheduler:
            rows = cluster.rows(self._job, self.plan.waiting(), total, scheduler)
        else:
            rows = local.rows(self._job, self.plan.waiting(), min(workers or cores(), total))
        for done, row in enumerate(self._resources.enter_context(closing(rows)), 1):
            if row and row.get("unread"):
                unread += [row["input"]] if len(unread) < MOST_NAMED else []
                row = None
            skipped += row is None
            if row is not None:
                row = self._originals.add_to(row) if self._originals else row
                self._counts[_outcome(row)] += 1
                resumed += row.get("new") is False
                if record:
                    record.add(row)
                if on_row:
                    on_row(row)
            if progress:
                progress(done, total)
        path = record.path if record else None
        names = listed([places.last(each) for each in unread], 12)
        told = [Notice("files-not-checked", names=names)] if unread else []
        notices = (*self.notices, *self.sieve.notices, *told)
        return Summary(
            dict(self._counts),
            skipped,
            resumed,
            path,
            notices,
            dict(self.sieve.left_out),
            tuple(unread),
        )

    def _resume(self, record: Record) -> None:
        record.open(lambda row: self._fate(row, record.written))

    def _fate(self, row: Row, written: float) -> Fate:
        """An earlier row stands, unless its file failed or has changed, or its work is undone."""
        output, tasks = row.get("output"), self.plan.described_by(row)
        spelt = (
            task.output
            for _, task in tasks
            if comparable(task.output or "") == comparable(output or "")
        )
        output = next(spelt, output)
        lost = output and not places.is_url(output) and not places.exists(places.full(output))
        if row.get("error") or (lost and not tasks):
            return Fate.DROPPED if tasks else Fate.KEPT
        same = (number for number, task in tasks if freshness.unchanged(row, task.address, written))
        if (number := next(same, None)) is None and tasks:
            return Fate.SUPERSEDED
        if lost:
            return Fate.DROPPED
        if not all(self._stands(row, task) for _, task in tasks):
            return Fate.SUPERSEDED if output else Fate.DROPPED
        self.plan.set_done(number, output)
        if tasks:
            self._counts[_outcome(row)] += 1
        return Fate.KEPT

    def _stands(self, row: Row, task: Task) -> bool:
        """Whether it has the id that a list of recipients now gives, and its entry is there."""
        request, id, whose = self._job.request, row.get("id") and int(row["id"], 16), task.recipient
        if whose and whose.id not in (None, id):
            return False
        if not (isinstance(request, MarkRequest) and request.register):
            return True
        store, wanted = Store(request.register, self._job.keys[0], on_damage=ignore), [request]
        if whose and whose.note:  # the first releases entered it in place of the run's
            wanted.append(replace(request, note=None))
        return id is not None and any(store.has(id, e.description(None, whose)) for e in wanted)

    def _settings(self) -> dict[str, Any]:
        """Everything that must not change between the parts of a run."""
        request = self._job.request
        marking = request if isinstance(request, MarkRequest) else MarkRequest()
        checking = request if isinstance(request, CheckRequest) else CheckRequest()
        scheme = asdict(request.scheme).items()
        return {
            "command": self._job.command,
            "key": list(self._job.fingerprints),
            "scheme": request.scheme_name,
            **{name: getattr(value, "__qualname__", value) for name, value in scheme},
            "output": self._output,
            "id": marking.id,
            "table of ids": self._ids_digest,
            "format": marking.format,
            "quality": marking.quality,
            "strip-metadata": marking.strip_metadata,
            "text": marking.text,
            "replace": marking.replace or None,  # as in records made before the option
            "quick": checking.quick or None,
            "register": request.register,
            "note": marking.note,
            "no-picture": not marking.keep_picture or None,
            "recipients": self.for_recipients or None,
            "signing": marking.signing and marking.signing.settings(),
            "against": checking.against and sha256(checking.against.reference.colour.tobytes()),
            "trust": sha256(checking.trusted.encode()) if checking.trusted else None,
        }


def _outcome(row: Row) -> str:
    return "error" if row.get("error") else row.get("verdict", _done(row))


def _done(row: Row) -> str:
    return "marked" if row.get("output") else "entered"
