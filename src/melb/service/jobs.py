"""What the workers run."""

import hashlib
import json
import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

from melb.batch import workers
from melb.compare.reference import Probe, scaled
from melb.credentials.reading import is_impersonal
from melb.imaging import pixels
from melb.imaging.encoding import encode
from melb.keys import Key
from melb.keys.public import bytes_of
from melb.media.opened import Limits
from melb.media.salvage import what_is_there
from melb.notices import Notice, Voice, as_json
from melb.pipeline import check, mark, prove, reporting
from melb.pipeline.check.lookup import Lookup
from melb.pipeline.request import CheckRequest, MarkRequest
from melb.proof.page import page_html
from melb.proof.verify import verify
from melb.recipients import Recipient
from melb.register.records import StoredEntry
from melb.register.store import Store
from melb.report import sentence
from melb.report.audience import Access, disclosed
from melb.report.findings import File
from melb.report.html import data_url
from melb.report.overlay import thumbnail
from melb.report.values import id_text
from melb.report.view import Report
from melb.sealed import propose_boxes

THUMBNAIL = 240
MOST_ENTRIES = 200
"""Of one id, read for one query."""


class Telling(NamedTuple):
    """How a check's answer is given."""

    access: Access
    signed: bool
    notices: list[Notice]
    zone: tzinfo = UTC
    provider: str | None = None


def warm_up() -> None:
    """Running this makes a new worker import everything above."""


def embed(
    data: bytes, name: str | None, key: Key, request: MarkRequest, whose: Recipient | None
) -> mark.Copy:
    return mark.deliver(mark.open_file(data, request, key), name, whose)


def detect(
    data: bytes, name: str, keys: list[Key], request: CheckRequest, telling: Telling
) -> tuple[str, str]:
    """This and the next give the verdict too."""
    found = disclosed(_checked(data, keys, request, telling), telling.access)
    answer = {"input": name, **Report.of(found).to_dict(Voice.API)}
    answer = reporting.signed_answer(answer, found, data, keys) if telling.signed else answer
    return json.dumps(answer), answer["verdict"]


def _checked(data: bytes, keys: list[Key], request: CheckRequest, telling: Telling) -> File:
    found = check.file(data, keys, request).in_zone(telling.zone)
    told = (*found.summary.notices, *telling.notices)
    return replace(found, summary=replace(found.summary, notices=told))


def page(
    data: bytes, name: str, keys: list[Key], request: CheckRequest, telling: Telling
) -> tuple[str, str]:
    found, signing = _checked(data, keys, request, telling), keys if telling.signed else []
    written = reporting.page(
        found, name, data, request, telling.access, signing, provider=telling.provider
    )
    return written.decode(), found.summary.overall.verdict


def proof(data: bytes, keys: list[Key], request: CheckRequest, extras: list[str]) -> dict[str, Any]:
    written: list[bytes] = []
    done = prove.prove(data, keys, request, written.append, extras)
    text = written[0].decode() if written else None
    return done.to_dict() | as_json(done.notices, Voice.DESK) | {"proof": text}


def verification(
    document: bytes, data: bytes, name: str, signer: str | None, limits: Limits, as_page: bool
) -> str:
    found = verify(document, data, bytes_of(signer) if signer else None, [], limits)
    return page_html(found, name) if as_page else json.dumps({"input": name, **found.to_dict()})


def summary(data: bytes, keys: list[Key], request: CheckRequest, zone: tzinfo) -> dict[str, Any]:
    found = check.file(data, keys, request, workers.tell).in_zone(zone)
    whole = found.summary
    image = check.pictures_at(data, request.limits, [whole.picture])[whole.picture]
    shape = scaled(image.shape[:2], min(1, THUMBNAIL / max(image.shape[:2])))
    marks = [each for place in found.places or [whole] for each in place.marks]
    entries = [each.entry for each in marks if each.entry]
    done = [each.processing for each in marks] or [each.processing for each in whole.matches]
    lists: dict[str, Sequence[str | None]] = {
        "pictures": [each.name for each in entries] + [each.name for each in whole.matches],
        "recipients": [each.recipient for each in entries],
        "notes": [each.note for each in entries],
        "ids": [id_text(each.id) for each in marks],
        "changed": [change for each in done if each for change in each.changed],
    }
    return {
        "finding": sentence.for_the_owner(found),
        "verdict": sentence.own_verdict(whole),
        "trouble": sentence.trouble(whole),
        "thumbnail": data_url(encode(thumbnail(image, shape), "JPEG"), "image/jpeg"),
        "sha256": hashlib.sha256(data).hexdigest(),
        **{name: list(dict.fromkeys(filter(None, each))) for name, each in lists.items()},
        **as_json(whole.notices, Voice.DESK),
    }


def alike(data: bytes, keys: list[Key], request: CheckRequest) -> list[str]:
    """The sources of the pictures that this one shows."""
    picture = pixels.unpack(next(what_is_there(data, request.limits, [])))
    boxes = cache(partial(propose_boxes, picture.colour))
    lookup = Lookup(Probe(picture.colour, picture.alpha), keys, boxes, request.register)
    lookup.by_content()
    return list(dict.fromkeys(each.entries[0].source for each in lookup.in_view([])))


def manifest_ids(
    id: int, keys: list[Key], request: CheckRequest, whole: bool, most: int
) -> list[str]:
    entries = (kept for each in _registers(keys, request) for kept in each.kept(id))
    signed = (_id_for(each, whole) for each in islice(entries, MOST_ENTRIES))
    return list(dict.fromkeys(islice(filter(None, signed), most)))


def manifest_ids_in(data: bytes, keys: list[Key], request: CheckRequest, whole: bool) -> list[str]:
    marks, stores = check.file(data, keys, request).summary.marks, _registers(keys, request)
    kept = (store.with_manifest(id) for mark in marks for id in mark.manifests for store in stores)
    return list(dict.fromkeys(filter(None, (_id_for(each, whole) for each in kept if each))))


def manifest(manifest_id: str, keys: list[Key], request: CheckRequest, whole: bool) -> bytes | None:
    for store in _registers(keys, request):
        if (kept := store.with_manifest(manifest_id)) and _id_for(kept, whole) == manifest_id:
            return kept.manifest
        if (kept := store.with_public_manifest(manifest_id)) and kept.public:
            return kept.public[1]
    return None


def _id_for(kept: StoredEntry, whole: bool) -> str | None:
    """The public gets none that holds its source's, which may have a photograph and a place."""
    if not kept.manifest_id or whole:
        return kept.manifest_id
    if kept.public:
        return kept.public[0]
    return kept.manifest_id if is_impersonal(kept.manifest) else None


def _registers(keys: list[Key], request: CheckRequest) -> list[Store]:
    log = logging.getLogger("melb").warning
    return [Store(request.register or "", key, on_damage=log) for key in keys]
