"""From a file's bytes to a delivered copy: mark it, sign it, enter it, and only then write it."""

import hashlib
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import dataclass, replace

from melb import api
from melb.credentials import library
from melb.errors import CannotMark
from melb.files import formats, marking, signing
from melb.files.documents import kinds
from melb.files.formats import Format
from melb.files.marker import Options
from melb.files.marking import MarkedFile
from melb.files.opened import LIMITS, Limits
from melb.keys import Key
from melb.register import clashes, entering
from melb.register.entries import Described, Kept
from melb.register.store import Store

NOTHING_TOLD = Described()


@dataclass(frozen=True)
class Copy:
    """A marked file, of which nothing is known yet outside this process."""

    data: bytes
    marked: MarkedFile
    entries: list[Kept]
    register: Store | None
    signed: bool

    def deliver(self, write: Callable[[bytes], Iterable[str]]) -> MarkedFile:
        """`write` gives notices. No kill leaves a file without its entry; a refusal leaves none."""
        with self.register.holding(self.entries) if self.register else nullcontext():
            notices = tuple(write(self.data))
        return replace(self.marked, notices=self.marked.notices + notices)


def prepared(
    data: bytes,
    key: Key,
    id: int | None,
    options: Options,
    target: Format | None = None,
    limits: Limits = LIMITS,
    told: Described = NOTHING_TOLD,
) -> Copy:
    api.check_options(id, options.scheme, options.text)
    chosen, is_document = id is not None or options.text is not None, kinds.identify(data)
    if is_document and (target or options.signing):
        raise CannotMark(
            "A document keeps its format, and melb signs only pictures. Ask for neither."
        )
    kind = options.signing and (target or formats.identify(data))
    if kind and kind.media_type not in library.MEDIA_TYPES:
        raise CannotMark(f"A {kind.name} cannot hold Content Credentials. Write .png or .jpg.")

    def mark(id: int | None) -> tuple[bytes, MarkedFile, list[Kept]]:
        if not is_document:
            return marking.marked(data, key, id, options, target, limits, told)
        from melb.files.documents import rewriting  # zipfile is slow to load

        return rewriting.marked(data, key, id, options, limits, told)

    if told.recipient and id is None:
        id = entering.id_of_copy(key, hashlib.sha256(data).hexdigest(), told.recipient)
    told = told.noted(options.note)
    result, marked, entries = mark(id)
    if (others := clashes.earlier(options.register, key, entries)) and not chosen:
        id, others = clashes.fresh_id(key, entries[0].entry), []
        result, marked, entries = mark(id)
    marked = replace(marked, notices=marked.notices + clashes.notices(others))
    if options.signing and marked.id is not None:
        # Credentials can hold EXIF too, so those of the source go with it.
        parent = result if options.strip_metadata else data
        result, manifest, label = signing.signed(result, marked.id, parent, options.signing, limits)
        entries = [replace(each, manifest=manifest, manifest_id=label) for each in entries]
    register = Store(options.register, key) if options.register else None
    return Copy(result, marked, entries, register, bool(options.signing))


def embed_bytes(
    data: bytes,
    key: Key,
    id: int | None,
    options: Options,
    target: Format | None,
    limits: Limits,
    told: Described,
) -> tuple[bytes, MarkedFile]:
    """For a caller that hands the bytes on by itself."""
    copy = prepared(data, key, id, options, target, limits, told)
    return copy.data, copy.deliver(lambda _: ())
