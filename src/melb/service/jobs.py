"""What the workers run."""

import hashlib
import json
import logging
from collections.abc import Sequence
from datetime import UTC, tzinfo
from functools import cache, partial
from itertools import islice
from typing import Any

from melb.batch import workers
from melb.compare.reference import Probe, scaled
from melb.imaging import pixels
from melb.imaging.encoding import encode
from melb.keys import Key
from melb.keys.public import bytes_of
from melb.media.opened import Limits
from melb.media.salvage import what_is_there
from melb.notices import Voice, as_json
from melb.pipeline import check, mark, prove, reporting
from melb.pipeline.check.lookup import Lookup
from melb.pipeline.request import CheckRequest, MarkRequest
from melb.proof.page import page_html
from melb.proof.verify import verify
from melb.recipients import Recipient
from melb.register.store import Store
from melb.report import sentence
from melb.report.audience import Access, disclosed
from melb.report.html import data_url
from melb.report.overlay import thumbnail
from melb.report.values import id_text
from melb.report.view import Report
from melb.sealed import propose_boxes

THUMBNAIL = 240
MOST_ENTRIES = 200
"""Of one id, read for one query."""


def warm_up() -> None:
    """Running this makes a new worker import everything above."""


def embed(
    data: bytes, name: str | None, key: Key, request: MarkRequest, whose: Recipient | None
) -> mark.Copy:
    return mark.deliver(mark.open_file(data, request, key), name, whose)


def detect(
    data: bytes, name: str, keys: list[Key], request: CheckRequest, access: Access, signed: bool
) -> dict[str, Any]:
    found = disclosed(check.file(data, keys, request), access)
    answer = {"input": name, **Report.of(found).to_dict(Voice.API)}
    return reporting.signed_answer(answer, found, data, keys) if signed else answer


def page(
    data: bytes,
    name: str,
    keys: list[Key],
    request: CheckRequest,
    access: Access,
    signed: bool,
    zone: tzinfo = UTC,
) -> str:
    found = check.file(data, keys, request).in_zone(zone)
    return reporting.page(found, name, data, request, access, keys if signed else []).decode()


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


def manifest_ids(id: int, keys: list[Key], request: CheckRequest, most: int) -> list[str]:
    entries = (kept for each in _registers(keys, request) for kept in each.kept(id))
    signed = (kept.manifest_id for kept in islice(entries, MOST_ENTRIES) if kept.manifest_id)
    return list(dict.fromkeys(islice(signed, most)))


def manifest_ids_in(data: bytes, keys: list[Key], request: CheckRequest) -> list[str]:
    marks = check.file(data, keys, request).summary.marks
    return list(dict.fromkeys(label for each in marks for label in each.manifests))


def manifest(manifest_id: str, keys: list[Key], request: CheckRequest) -> bytes | None:
    found = (each.with_manifest(manifest_id) for each in _registers(keys, request))
    return next((kept.manifest for kept in found if kept), None)


def _registers(keys: list[Key], request: CheckRequest) -> list[Store]:
    log = logging.getLogger("melb").warning
    return [Store(request.register or "", key, on_damage=log) for key in keys]
