"""What a worker does with one file. Doing it twice gives the same row and the same output."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias

from melb.api import Checking
from melb.batch import adopting, workers
from melb.batch.recipients import Recipient
from melb.errors import AlreadyMarked, BadKey, MelbError
from melb.files import delivering, formats, reading, registering
from melb.files.checking import detect_bytes
from melb.files.documents import kinds
from melb.files.marker import Options
from melb.files.marking import MarkedFile
from melb.files.opened import LIMITS, PassedBy
from melb.keys import Key, ring
from melb.register.entries import Described
from melb.results import id_text
from melb.storage import places, remote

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

    @property
    def input(self) -> str:
        return remote.shown(self.address)

    @property
    def named(self) -> Row:
        """What every row of this task begins with."""
        row = {
            "input": self.input,
            "output": self.output,
            "recipient": self.recipient and self.recipient.name,
        }
        return {name: value for name, value in row.items() if value}

    @property
    def told(self) -> Described:
        whose = (self.recipient.note, self.recipient.name) if self.recipient else ()
        return Described(places.last(self.input), *whose)

    def failed(self, message: str) -> Row:
        return self.named | {"error": message}


@dataclass(frozen=True)
class Job:
    options: Options
    fingerprints: tuple[str, ...]
    key_files: tuple[str, ...]
    keys: tuple[Key, ...] = field(repr=False)
    """Emptied before the job goes to a cluster."""
    command: Literal["embed", "detect", "add"] = "detect"
    id: int | None = None
    format: str | None = None
    overwrite: bool = False
    documents: bool = False
    """Whether those that are found in a folder are marked."""
    checking: Checking = field(default_factory=Checking)


def run(job: Job, task: Task) -> Row | None:
    """The file's row, or None if it is skipped."""
    try:
        documents = job.command == "detect" or (job.documents and kinds.named_markable(task.input))
        if task.optional and not reading.is_wanted(task.address, documents=documents):
            return None
        if task.problem:
            return task.failed(task.problem)
        stamp, data = places.stamp(task.address), reading.read_place(task.address, LIMITS)
        if task.output:
            marked, written = _embed(job, task, task.output, data)
            row = marked.to_dict()
            if places.real(task.output) == places.real(task.address):
                stamp, data = places.stamp(task.output), written
        elif job.command == "add":
            row = _enter(job, task, data)
        else:
            row = detect_bytes(data, list(job.keys), job.checking).to_dict()
        return task.named | row | {"stamp": stamp and stamp.version, "sha256": digest(data)}
    except MelbError as error:
        return None if task.optional and isinstance(error, PassedBy) else task.failed(str(error))
    except Exception as error:  # one file must never end the run
        return task.failed(f"Unexpected {error!r}. Please report it.")


def run_chunk(job: Job, tasks: list[Task]) -> list[Row | None]:
    """On a cluster's worker, which finds the keys for itself."""
    workers.tune()
    try:
        keys = ring.load_keys(job.key_files)
    except BadKey as error:
        raise BadKey(f"A worker cannot load the key, which is never sent to it. {error}") from None
    if tuple(key.fingerprint for key in keys) != job.fingerprints:
        raise BadKey("A worker has another key. Give every worker the same --key file or MELB_KEY.")
    return [run(replace(job, keys=tuple(keys)), task) for task in tasks]


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _enter(job: Job, task: Task, data: bytes) -> Row:
    told = task.told.noted(job.options.note)
    entry, new = registering.enter_bytes(data, job.options.register or "", job.keys[0], told)
    return {"id": id_text(entry.id), "key": job.fingerprints[0], "new": new}


def _embed(job: Job, task: Task, output: str, data: bytes) -> tuple[MarkedFile, bytes]:
    """Also gives the file that is now at `output`."""
    id, key, told = job.id if task.id is None else task.id, job.keys[0], task.told
    id = task.recipient.id if task.recipient else id
    target = formats.named(job.format) if job.format else None
    try:
        copy = delivering.prepared(data, key, id, job.options, target, told=told)
    except AlreadyMarked:
        in_place = job.overwrite and places.real(output) == places.real(task.input)
        if in_place and (found := adopting.in_place(data, key, id, job.options, target, told)):
            return found, data
        raise
    if not job.overwrite and places.exists(output):
        copy = adopting.instead_of(copy, output)
        return copy.deliver(lambda _: ()), copy.data
    return copy.deliver(partial(places.write, output, overwrite=job.overwrite)), copy.data
