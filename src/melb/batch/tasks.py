"""What a worker does with one file. Doing it twice gives the same row and the same output."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple, TypeAlias

from melb.batch import adopting, workers
from melb.errors import AlreadyMarked, BadKey, MelbError, is_out_of_memory
from melb.keys import Key, ring
from melb.media import kinds, loading
from melb.media.opened import LIMITS, PassedBy
from melb.pipeline import check, enter, mark
from melb.pipeline.request import CheckRequest, MarkRequest
from melb.recipients import Recipient
from melb.report.values import id_text
from melb.report.view import Report
from melb.storage import places, remote
from melb.storage.content import sha256

Row: TypeAlias = dict[str, Any]
CRASHED = "This file stopped its worker, by a crash or for lack of memory. Try it on its own."


class Task(NamedTuple):
    address: str
    """Where the file is read. Rows and messages show `input` instead."""
    output: str | None = None
    optional: bool = False
    """Whether it is skipped if it turns out to be no picture."""
    id: int | None = None
    problem: str | None = None
    """Why it must not be run."""
    recipient: Recipient | None = None
    party: tuple[Recipient, ...] = ()
    """For a video: the recipients whose copies one worker makes together, this one among them."""

    @property
    def input(self) -> str:
        return remote.shown(self.address)

    @property
    def named(self) -> Row:
        """What every row of this task begins with."""
        whose = self.recipient and self.recipient.name
        row = {"input": self.input, "output": self.output, "recipient": whose}
        return {name: value for name, value in row.items() if value}

    def failed(self, message: str) -> Row:
        return self.named | {"error": message}


@dataclass(frozen=True)
class Job:
    command: Literal["embed", "detect", "add"]
    request: MarkRequest | CheckRequest
    fingerprints: tuple[str, ...]
    key_files: tuple[str, ...]
    keys: tuple[Key, ...] = field(repr=False)
    """Emptied before the job goes to a cluster."""
    overwrite: bool = False
    documents: bool = False
    videos: bool = False
    """Whether those that are found in a folder are marked."""


class _Input:
    """One file, read and opened once for all its tasks."""

    def __init__(self, job: Job, task: Task) -> None:
        self._job, self._first, self.address = job, task, task.address
        self._name, self._key = places.last(task.input), job.keys[0]
        self._stamp, self._data = (
            places.stamp(task.address),
            loading.content_of(task.address, LIMITS),
        )
        self._digest = sha256(self._data)

    def row(self, task: Task) -> Row:
        request = self._job.request
        if isinstance(request, CheckRequest):
            row = Report.of(check.file(self._data, list(self._job.keys), request)).to_dict()
        elif task.output:
            if task.party:
                mark.expect(self._source, task.party)
            row = self._marked(task.output, task.recipient)
        else:
            entry, new = enter.file(self._data[:], self._name, request, self._key)
            row = {"id": id_text(entry.id), "key": self._key.fingerprint, "new": new}
        stamp = self._stamp and self._stamp.version
        return task.named | row | {"stamp": stamp, "sha256": self._digest}

    @cached_property
    def _request(self) -> MarkRequest:
        request, id = self._job.request, self._first.id
        assert isinstance(request, MarkRequest)
        return request if id is None else replace(request, id=id)

    @cached_property
    def _source(self) -> mark.Source:
        return mark.open_file(self._data, self._request, self._key, self._first.output)

    def _marked(self, output: str, recipient: Recipient | None) -> Row:
        overwrite, in_place = self._job.overwrite, places.real(output) == places.real(self.address)
        try:
            deliver = partial(mark.deliver, self._source, self._name, recipient)
            if overwrite or not places.exists(output):
                copy = deliver(partial(places.write, output, overwrite=overwrite))
            else:
                copy = deliver(adopt=partial(adopting.instead_of, output, self._source))
        except AlreadyMarked:
            wanted = self._data, self._request, self._key, recipient
            if in_place and overwrite and (found := adopting.in_place(*wanted)):
                return found.to_dict()
            raise
        if in_place:
            self._stamp, self._digest = places.stamp(output), sha256(copy.content)
        return copy.marked.to_dict()


class Runner:
    """It keeps a file open from one of its recipients to the next."""

    def __init__(self) -> None:
        self._open: _Input | None = None

    def run(self, job: Job, task: Task) -> Row | None:
        """The file's row; None if it is skipped; or that it is `unread`, but could hold one."""
        try:
            if not (task.recipient and self._open and self._open.address == task.address):
                self._open, marks = None, job.documents and kinds.named_markable(task.input)
                marks = marks or (job.videos and kinds.named_video(task.input))
                documents = job.command == "detect" or marks
                if task.optional and not loading.is_wanted(task.address, documents=documents):
                    unread = job.command == "detect" and loading.could_hold_a_picture(task.address)
                    return {"input": task.input, "unread": True} if unread else None
            if task.problem:
                return task.failed(task.problem)
            self._open = self._open or _Input(job, task)
            return self._open.row(task)
        except MelbError as error:
            return (
                None if task.optional and isinstance(error, PassedBy) else task.failed(str(error))
            )
        except Exception as error:  # one file must never end the run
            if is_out_of_memory(error):
                return task.failed("There is not enough memory for it. Use fewer workers.")
            return task.failed(f"Unexpected {error!r}. Please report it.")


_RUNNER = Runner()


def run(job: Job, task: Task) -> Row | None:
    """In a local worker, which serves one run and then ends."""
    return _RUNNER.run(job, task)


def run_chunk(job: Job, tasks: list[Task]) -> list[Row | None]:
    """On a cluster's worker, which finds the keys for itself."""
    workers.tune()
    try:
        keys = ring.load_keys(job.key_files)
    except BadKey as error:
        raise BadKey(f"A worker cannot load the key, which is never sent to it. {error}") from None
    if tuple(key.fingerprint for key in keys) != job.fingerprints:
        raise BadKey("A worker has another key. Give every worker the same --key file or MELB_KEY.")
    here = {(each.address, each.recipient) for each in tasks}
    tasks = [e._replace(party=tuple(p for p in e.party if (e.address, p) in here)) for e in tasks]
    return list(map(partial(Runner().run, replace(job, keys=tuple(keys))), tasks))
