"""What a worker does with one file. Doing it twice gives the same row and the same output."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

from melb import keyring, workers
from melb.api import Checking
from melb.batch import storage
from melb.errors import AlreadyMarked, BadImage, BadKey, FileError, MelbError
from melb.files import formats, marking
from melb.files.document import CameraRaw
from melb.files.marking import MarkedFile
from melb.keys import Key
from melb.results import Verdict

Row: TypeAlias = dict[str, Any]
CRASHED = "This file stopped its worker, by a crash or for lack of memory. Try it on its own."


class Task(NamedTuple):
    input: str
    output: str | None = None
    optional: bool = False
    """Whether it is skipped if it turns out to be no picture."""
    id: int | None = None
    problem: str | None = None
    """Why it must not be run."""

    def failed(self, message: str) -> Row:
        return {
            "input": self.input,
            **({"output": self.output} if self.output else {}),
            "error": message,
        }


@dataclass(frozen=True)
class Job:
    options: marking.Options
    fingerprints: tuple[str, ...]
    key_files: tuple[str, ...]
    keys: tuple[Key, ...] = field(repr=False)
    """Emptied before the job goes to a cluster."""
    embedding: bool = False
    id: int | None = None
    format: str | None = None
    overwrite: bool = False
    checking: Checking = field(default_factory=Checking)


def run(job: Job, task: Task) -> Row | None:
    """The file's row, or None if it is skipped."""
    try:
        if task.optional and not storage.is_picture(task.input):
            return None
        if task.problem:
            return task.failed(task.problem)
        data = storage.read(task.input)
        if task.output:
            return {
                "input": task.input,
                "output": task.output,
                **_embed(job, task, task.output, data).to_dict(),
            }
        report = marking.detect_bytes(data, list(job.keys), job.checking)
        return {"input": task.input, **report.to_dict()}
    except MelbError as error:
        return None if task.optional and isinstance(error, CameraRaw) else task.failed(str(error))
    except Exception as error:  # one file must never end the run
        return task.failed(f"Unexpected {error!r}. Please report it.")


def run_chunk(job: Job, tasks: list[Task]) -> list[Row | None]:
    """On a cluster's worker, which finds the keys for itself."""
    workers.tune()
    try:
        keys = keyring.load_keys(job.key_files)
    except BadKey as error:
        raise BadKey(f"A worker cannot load the key, which is never sent to it. {error}") from None
    if tuple(key.fingerprint for key in keys) != job.fingerprints:
        raise BadKey("A worker has another key. Give every worker the same --key file or MELB_KEY.")
    return [run(replace(job, keys=tuple(keys)), task) for task in tasks]


def _embed(job: Job, task: Task, output: str, data: bytes) -> MarkedFile:
    id, key = job.id if task.id is None else task.id, job.keys[0]
    target = formats.named(job.format) if job.format else None
    try:
        result, marked = marking.embed_bytes(data, key, id, job.options, target)
    except AlreadyMarked:
        # In place, a stopped run may have replaced the file and not yet written its row.
        in_place = job.overwrite and storage.real(output) == storage.real(task.input)
        if in_place and (found := _already_there(job, data, id)):
            return found
        raise
    try:
        storage.write(output, result, job.overwrite)
    except FileError:
        # Likewise: the output may be there from a stopped run, or from a lost worker.
        if job.overwrite or not storage.exists(output):
            raise
        existing = storage.read(output)
        if existing != result and (id is not None or not _already_there(job, existing, marked.id)):
            raise
    return marked


def _already_there(job: Job, data: bytes, id: int | None) -> MarkedFile | None:
    """A row for a file that is intact under this key, with the job's text, and this id if given."""
    try:
        report = marking.detect_bytes(data, list(job.keys), Checking(job.options.scheme, True))
    except BadImage:
        return None
    if report.verdict != Verdict.INTACT or report.id is None or id not in (None, report.id):
        return None
    if report.text != job.options.text:
        return None
    kind, frames = formats.identify(data).name, len(report.frames) or 1
    notice = "It was marked already, and was left as it is."
    key, psnr = job.fingerprints[0], float("nan")
    return MarkedFile(report.scheme, report.id, key, psnr, kind, frames, (notice,), report.text)
