"""Many files at once, on local processes or a Dask cluster. docs/batches.md is the guide."""

import dataclasses
import os
import threading
from collections.abc import Callable, Iterable
from typing import Literal, TypeAlias

from melb import recipients as lists
from melb.batch import listing, watching
from melb.batch.run import Run, Summary
from melb.batch.sieve import Sieve
from melb.batch.tasks import Job, Row
from melb.credentials.signing import prepared
from melb.errors import BadKey, BadOption
from melb.keys import Key, key_list, ring
from melb.notices import Notice
from melb.pipeline.request import DEFAULT_SCHEME, CheckRequest, MarkRequest, Scheme, register_place
from melb.recipients import Recipient
from melb.report.values import Disclosure
from melb.storage import places
from melb.storage.disk import PathLike

__all__ = ["Summary", "detect_many", "embed_many"]

RECORD_NAME = "melb-record.jsonl"

Inputs: TypeAlias = PathLike | Iterable[PathLike]
Keys: TypeAlias = Key | PathLike | Iterable[Key | PathLike] | None


def embed_many(
    inputs: Inputs,
    output: PathLike,
    key: Key | PathLike | None,
    *,
    listed: PathLike | None = None,
    exclude: Iterable[str] | str = (),
    id: int | None = None,
    ids: PathLike | None = None,
    text: str | None = None,
    replace: bool = False,
    scheme: Scheme = DEFAULT_SCHEME,
    format: str | None = None,
    quality: int | None = None,
    strip_metadata: bool = False,
    overwrite: bool = False,
    documents: bool = False,
    videos: bool = False,
    recipients: PathLike | None = None,
    recipient: str | None = None,
    register: PathLike | None = None,
    note: str | None = None,
    sign: PathLike | None = None,
    signing_key: PathLike | None = None,
    generated: bool = False,
    timestamp: str | None = None,
    keep_picture: bool = True,
    record: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_row: Callable[[Row], None] | None = None,
    progress: Callable[[int, int], None] | None = None,
    disclosure: Disclosure | None = None,
    watch: threading.Event | None = None,
) -> Summary:
    """Mark files, folders, patterns and URLs into the folder `output`. Calling again resumes.

    With `watch`, it goes on to mark whatever comes into the folders, until that event is set.
    """
    if recipient is not None and recipients:
        raise BadOption("Give either one recipient or a list of them, not both.")
    if ids and id is not None:
        raise BadOption("Give either one id or a table of ids, not both.")
    if recipients and (ids or id is not None):
        raise BadOption("Each recipient gets an id of their own. Leave out --id and --ids.")
    notices: list[Notice] = []
    people = lists.read(recipients, notices.append) if recipients else []
    request = MarkRequest(
        scheme, place := register_place(register), id=0 if ids else id, text=text, replace=replace,
        note=note, format=format, quality=quality, strip_metadata=strip_metadata, recorded=True,
        signing=prepared(sign, signing_key, generated, timestamp, disclosure),
        copies=len(people) or 1,
        keep_picture=keep_picture,
    )  # fmt: skip
    if people:
        request.recipient(people[0].name)
    elif recipient is not None:
        people = [request.recipient(recipient)]
    job = _job("embed", dataclasses.replace(request, id=id), key)
    job = dataclasses.replace(job, documents=documents, videos=videos)
    if len(job.fingerprints) > 1:
        raise BadKey("Pictures are marked with one key. Give just one.")
    folder = places.full(output)
    if record is None:
        record = RECORD_NAME if places.is_url(folder) else places.join(folder, RECORD_NAME)
    if people and not place:
        notices.append(Notice("only-recorded"))
    if not place and any(each.note for each in people):
        notices.append(Notice("notes-not-kept", list=recipients))
    if text and not request.text_in_mark(people[0] if people else None):
        notices.append(Notice("text-in-entry"))
    _refuse_in_delivered([place, places.full(record)], folder, people)
    sieve = Sieve(exclude)

    def mark(
        found: Iterable[listing.Found], again: bool, on_row: Callable[[Row], None] | None
    ) -> Summary:
        with Run(
            dataclasses.replace(job, overwrite=overwrite or again), record, folder, sieve
        ) as run:
            run.for_recipients, run.notices = bool(people), list(notices)
            run.plan.add(listing.with_outputs(found, folder, format, people))
            if not documents and (count := sieve.documents):
                run.notices.append(Notice("documents-skipped", count=count))
            if not videos and (count := sieve.videos):
                run.notices.append(Notice("videos-skipped", count=count))
            if ids:
                run.give_ids(ids)
            return run.finish(workers, scheduler, on_row, progress)

    if watch is None:
        return mark(listing.find(_listed(inputs), listed, sieve), False, on_row)
    if listed or ids or not isinstance(watch, threading.Event):
        raise BadOption("A watch takes no list of files or ids, and ends when its Event is set.")
    folders = watching.checked(map(places.full, _listed(inputs)), folder)
    return watching.watch(folders, folder, exclude, mark, on_row or (lambda row: None), watch)


def detect_many(
    inputs: Inputs,
    key: Keys,
    *,
    listed: PathLike | None = None,
    exclude: Iterable[str] | str = (),
    scheme: Scheme = DEFAULT_SCHEME,
    quick: bool = False,
    register: PathLike | None = None,
    against: object = None,
    trust: PathLike | None = None,
    originals: Iterable[PathLike] | PathLike = (),
    record: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_row: Callable[[Row], None] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Summary:
    """Check files, folders, patterns and URLs. With a `record`, calling again resumes."""
    job = _job("detect", CheckRequest.of(scheme, quick, register, against, trust), key)
    with Run(job, record, None, Sieve(exclude)) as run:
        run.name_originals(_listed(originals))
        run.plan.add(each.task for each in listing.find(_listed(inputs), listed, run.sieve))
        return run.finish(workers, scheduler, on_row, progress)


def add_many(
    inputs: Inputs,
    register: PathLike,
    key: Key | PathLike | None,
    *,
    listed: PathLike | None = None,
    exclude: Iterable[str] | str = (),
    note: str | None = None,
    record: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_row: Callable[[Row], None] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Summary:
    """Enter pictures in a register without marking them. Calling again resumes."""
    job = _job("add", MarkRequest(register=register_place(register), note=note), key)
    with Run(job, record, None, Sieve(exclude)) as run:
        run.plan.add(each.task for each in listing.find(_listed(inputs), listed, run.sieve))
        return run.finish(workers, scheduler, on_row, progress)


def _refuse_in_delivered(ours: list[str | None], folder: str, people: list[Recipient]) -> None:
    for place in filter(None, ours):
        inside = places.below(places.real(place), places.real(folder)) or ""
        if inside.split("/")[0] in {each.folder for each in people}:
            raise BadOption(f"{place} would be delivered to a recipient. Keep it somewhere else.")


def _listed(given: Inputs) -> Iterable[PathLike]:
    return [given] if isinstance(given, str | os.PathLike) else given


def _job(
    command: Literal["embed", "detect", "add"], request: MarkRequest | CheckRequest, key: Keys
) -> Job:
    given = [key] if isinstance(key, Key | str | os.PathLike) else list(key or ())
    paths = [os.path.abspath(each) for each in given if isinstance(each, str | os.PathLike)]
    if given:
        keys = key_list(
            Key.load(each) if isinstance(each, str | os.PathLike) else each for each in given
        )
    else:
        keys = ring.load_keys(None)
    return Job(
        command, request, tuple(each.fingerprint for each in keys), tuple(paths), tuple(keys)
    )
