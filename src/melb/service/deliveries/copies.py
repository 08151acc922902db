"""What the workers do for a delivery. Files go by the disk, so no video is held in memory."""

import json
from base64 import b64decode, b64encode
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

from melb.batch import workers
from melb.errors import BadOption, FileError
from melb.keys import Key
from melb.media import formats, kinds, loading
from melb.notices import Notice
from melb.pipeline import mark
from melb.pipeline.request import MarkRequest
from melb.recipients import Recipient
from melb.register import records
from melb.register.pictures import ignore
from melb.register.records import Reduced, StoredEntry
from melb.register.store import Store
from melb.report.marked import MarkedFile
from melb.report.values import id_text
from melb.storage import disk
from melb.storage.content import Content

_opened: list[mark.Source] = []
"""The source that this worker is making copies of."""


class Made(NamedTuple):
    id: str | None
    marks: list[str]
    """Those of its entries."""
    size: int
    notices: tuple[Notice, ...]


def open_source(
    path: Path, key: Key, request: MarkRequest, recipients: Sequence[Recipient | None]
) -> None:
    _opened[:] = [_source(path, key, request)]
    mark.expect(_opened[0], recipients)


def close_source() -> None:
    _opened.clear()


def make(path: Path, name: str, recipient: Recipient | None) -> Made:
    """It is not entered yet."""
    return _kept(path, mark.prepare(_opened[0], name, recipient))


def enter(
    path: Path, source: Path, name: str, whose: Recipient | None, key: Key, request: MarkRequest
) -> Made:
    """If someone else has been given this copy in the meantime, it is made again."""
    if not (path.exists() and path.with_suffix(".json").exists()):
        raise BadOption(f"A copy of {name} has gone from the disk. Mark the files again.")
    try:
        copy = _loaded(path)
        told = [Notice("entered-again")] if _was_removed(copy, request, key) else []
        return _made(mark.commit(copy, request, key).noting(*told), path.stat().st_size)
    except mark.Clash:
        return _kept(path, mark.deliver(_source(source, key, request), name, whose))


def suffix_of(path: Path, name: str) -> str:
    """For this copy of a file with that name: its own extension, if that is true of the copy."""
    with path.open("rb") as file:
        head, own = file.read(kinds.HEAD_BYTES), stem_and_suffix(name)[1]
    if kind := formats.sniff(head) or kinds.container_of(head):
        return own if own.lower() in kind.suffixes else kind.suffixes[0]
    return own or (".pdf" if kinds.sniff(head) == kinds.PDF else "")


def stem_and_suffix(name: str) -> tuple[str, str]:
    """What follows the last dot is an extension only if it is known as one."""
    stem, dot, rest = name.rpartition(".")
    known = formats.names_a_picture(name) or kinds.named_video(name) or kinds.named_document(name)
    return (stem, dot + rest) if known else (name, "")


def _was_removed(copy: mark.Copy, request: MarkRequest, key: Key) -> bool:
    store = Store(request.register, key, on_damage=ignore) if request.register else None
    known = [e for new in copy.entries[:1] if store for e in store.copies(new.entry.id, new.salt)]
    return bool(known) and not any(each.in_sight for each in known)


def _source(path: Path, key: Key, request: MarkRequest) -> mark.Source:
    try:
        content = loading.content(path, request.limits)
    except FileError:
        raise BadOption("The file has gone from the desk's folder. Choose it again.") from None
    return mark.open_file(content, request, key, None, workers.tell)


def _kept(path: Path, copy: mark.Copy) -> Made:
    entries = []
    for each in copy.entries:
        fields, data = each.as_record()
        entries.append([fields, *(b64encode(e).decode() for e in (data, *(each.reduced or ())))])
    marked = asdict(replace(copy.marked, notices=()))
    facts = {"marked": marked, "entries": entries, "may_change": copy.may_change}
    write(path, copy.content)
    write(path.with_suffix(".json"), json.dumps(facts).encode())
    return _made(copy, len(copy.content))


def _loaded(path: Path) -> mark.Copy:
    """Without its content. Its entries have the time at which it goes out."""
    facts, entries = json.loads(path.with_suffix(".json").read_bytes()), []
    for fields, *parts in facts["entries"]:
        data, *reduced = map(b64decode, parts)
        stored = StoredEntry.of(fields | {"time": records.now()}, data)
        entries.append(replace(stored, reduced=Reduced(*reduced) if reduced else None))
    marked = MarkedFile(**facts["marked"] | {"notices": ()})
    return mark.Copy(None, marked, tuple(entries), facts["may_change"])


def _made(copy: mark.Copy, size: int) -> Made:
    marks = [records.mark_name(each.entry.id, each.salt) for each in copy.entries]
    return Made(id_text(copy.marked.id), marks, size, copy.marked.notices)


def write(path: Path, content: Content) -> None:
    try:
        disk.write(path, content, overwrite=True)
    except FileError:
        raise BadOption(
            "The desk cannot write in its folder of deliveries. Free some space on the disk."
        ) from None
