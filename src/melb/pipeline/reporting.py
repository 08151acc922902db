"""A check's findings as a page or an answer, signed by the key whose mark was found."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from melb.keys import Key
from melb.pipeline import check
from melb.pipeline.request import CheckRequest
from melb.pipeline.signing import signed
from melb.proof.envelope import REPORT_ENDING, Kind
from melb.report import sentence
from melb.report.audience import Access, disclosed
from melb.report.findings import File
from melb.report.page import report_html
from melb.storage.content import Content


def page(
    found: File,
    name: str,
    data: Content,
    request: CheckRequest,
    access: Access,
    signing: list[Key],
    known: Sequence[Mapping[str, Any]] = (),
    provider: str | None = None,
) -> bytes:
    """It is signed if `signing` has the keys of the check."""
    pictures = partial(check.pictures_at, data, request.limits)
    key = _signer(found, signing) if signing else None
    html = report_html(
        found, name, data, pictures, access, known, key.public if key else None, provider
    )
    content = html.encode(errors="replace")
    if key is None:
        return content
    shown, content = disclosed(found, access & ~Access.FOLDERS), content + b"\n"
    body = {
        "verdict": sentence.own_verdict(shown.summary),
        "finding": sentence.for_anyone(shown),
        "regions": [asdict(each) for mark in shown.summary.marks for each in mark.regions],
        "page": hashlib.sha256(content).hexdigest(),
    }
    ending = base64.b64encode(json.dumps(signed(Kind.REPORT, body, data, key)).encode())
    return content + REPORT_ENDING + ending + b" -->\n"


def signed_answer(
    row: dict[str, Any], found: File, data: Content, keys: list[Key]
) -> dict[str, Any]:
    return signed(Kind.ANSWER, row, data, _signer(found, keys))


def _signer(found: File, keys: list[Key]) -> Key:
    lead = found.summary.lead
    return keys[lead.key_index or 0] if lead else keys[0]
