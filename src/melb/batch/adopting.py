"""An output that a stopped run, or a lost worker, wrote without its row.

It is taken as done only if it is what this run would write.
"""

import math
from dataclasses import replace

from melb.credentials import reading as credentials
from melb.errors import FileError
from melb.imaging import pixels
from melb.keys import Key
from melb.media import formats, kinds, loading, viewing
from melb.media.opened import LIMITS
from melb.notices import Notice
from melb.pipeline import check
from melb.pipeline.mark import Copy, Source, signing
from melb.pipeline.request import CheckRequest, MarkRequest
from melb.recipients import Recipient
from melb.register.pictures import ignore
from melb.register.store import Store
from melb.report.marked import MarkedFile
from melb.report.values import Verdict
from melb.sealed import Sealed, made_with
from melb.storage.content import Content, sha256

RECOMMENDED = 256
"""Pixels a side, from which a document's picture would have been marked."""
BARE_EXIF = 128
"""Bytes that hold the way up and the colour space, and no more."""


def instead_of(output: str, source: Source, copy: Copy) -> Copy:
    """Two signatures always differ, so a signed file must be signed alike, and be entered."""
    existing, register = loading.content_of(output, LIMITS), source.request.register
    if sha256(existing) == sha256(copy.content):
        return copy
    kind = formats.sniff(copy.content) if source.request.signing else None
    if kind and isinstance(existing, bytes) and formats.sniff(existing) is kind:
        ours, theirs = (credentials.of_file(e, kind.media_type) for e in (copy.content, existing))
        alike = ours and theirs and ours[1] == theirs[1]
        entered = theirs and (not register or Store(register, source.key).with_manifest(theirs[0]))
        if alike and entered and signing.same_but_for_credentials(copy.content, existing):
            return replace(copy, content=existing, entries=())
    sent = any(each.entry.recipient for each in copy.entries)
    raise FileError(
        f"{output} already exists, and is not what this run would write. Choose another output "
        "folder, or pass --overwrite."
        + " If its recipient was erased, take them off the list."
        * sent
    )


def in_place(
    data: Content, request: MarkRequest, key: Key, whose: Recipient | None
) -> MarkedFile | None:
    """The original is gone, so each thing that was asked for must show in the file itself."""
    if kinds.sniff(data[: kinds.HEAD_BYTES]) in (kinds.PDF, kinds.ZIP, kinds.FLAT):
        return _of_a_document(data, request, key, whose)
    if not isinstance(data, bytes) or kinds.writes_video(request.format):
        return None
    kind, scheme = formats.sniff(data), request.scheme
    converted = request.format and formats.named(request.format) is not kind
    if not kind or request.quality or converted or not isinstance(scheme, Sealed):
        return None
    found = check.file(data, [key], CheckRequest(quick=True))
    metadata, signed, mark = (
        kind.open(data, LIMITS).metadata(),
        found.credentials,
        found.summary.lead,
    )
    stripped = not (metadata.xmp or metadata.iptc or metadata.text or metadata.unsigned().others)
    store = request.register and Store(request.register, key, on_damage=ignore)
    if not (
        mark
        and mark.verdict == Verdict.INTACT
        and mark.id is not None
        and request.id_for(whose) in (None, mark.id)
        and mark.text == request.text_in_mark(whose)
        and made_with(pixels.unpack(next(viewing.shown(data))).colour, key, scheme)
        and (not request.strip_metadata or (stripped and len(metadata.exif or b"") < BARE_EXIF))
        and (not request.signing or (signed and signed.generated >= request.signing.generated))
        and (not store or store.has(mark.id, request.description(None, whose)))
    ):
        return None
    about = (
        key.fingerprint,
        math.nan,
        kind.name,
        len(found.places) or 1,
        (Notice("marked-already"),),
    )
    return MarkedFile(found.scheme, mark.id, *about, request.text)


def _of_a_document(
    data: Content, request: MarkRequest, key: Key, whose: Recipient | None
) -> MarkedFile | None:
    """Every picture that is large enough must have the one mark that was asked for."""
    if request.quality or request.strip_metadata or request.scheme != Sealed():
        return None
    found = check.file(data, [key], CheckRequest(quick=True))
    marks, id = found.summary.marks, found.summary.lead.id if found.summary.lead else None
    large = (each for each in found.places if min(each.overall.shape) >= RECOMMENDED)
    store = request.register and Store(request.register, key, on_damage=ignore)
    if not (
        id is not None
        and all(each.marks for each in large)
        and all((e.id, e.text) == (id, request.text_in_mark(whose)) for e in marks)
        and request.id_for(whose) in (None, id)
        and (not store or store.has(id, request.description(None, whose)))
    ):
        return None
    kind, told = kinds.sniff(data[: kinds.HEAD_BYTES]) or "", (Notice("marked-already"),)
    return MarkedFile(
        found.scheme, id, key.fingerprint, math.nan, kind, len(marks), told, request.text
    )
