"""What the workers run."""

import logging
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from melb.api import Checking
from melb.files.checking import DAMAGED, checked_frame, detect_bytes
from melb.files.document import Limits
from melb.keys import Key
from melb.register.store import Store
from melb.render.report import report_html
from melb.results import Report
from melb.sealed.find.search import FOUND

MOST_ENTRIES = 200
"""Of one id, read for one query."""


def warm_up() -> None:
    """Running this makes a new worker import everything above."""


@dataclass(frozen=True)
class Caller:
    has_token: bool
    sees_register: bool


def detect(
    data: bytes, name: str, keys: list[Key], checking: Checking, limits: Limits, caller: Caller
) -> dict[str, Any]:
    report = detect_bytes(data, keys, checking, limits)
    return {"input": name, **_for(caller, report).to_dict()}


def page(
    data: bytes, name: str, keys: list[Key], checking: Checking, limits: Limits, caller: Caller
) -> str:
    report = detect_bytes(data, keys, checking, limits)
    image = checked_frame(data, report, limits)
    shown = report_html(image, _for(caller, report), name, regions_only=not caller.has_token)
    return shown.encode(errors="replace").decode()


def manifest_ids(id: int, keys: list[Key], register: str, most: int) -> list[str]:
    entries = (kept for each in _registers(register, keys) for kept in each.kept(id))
    signed = (kept.manifest_id for kept in islice(entries, MOST_ENTRIES) if kept.manifest_id)
    return list(dict.fromkeys(islice(signed, most)))


def manifest_ids_in(data: bytes, keys: list[Key], register: str, limits: Limits) -> list[str]:
    report = detect_bytes(data, keys, Checking(register=register, by_content=False), limits)
    return list(dict.fromkeys(label for mark in report.marks for label in mark._manifests))


def manifest(manifest_id: str, keys: list[Key], register: str) -> bytes | None:
    found = (each.with_manifest(manifest_id) for each in _registers(register, keys))
    return next((kept.manifest for kept in found if kept), None)


def _registers(place: str, keys: list[Key]) -> list[Store]:
    return [Store(place, key, on_damage=logging.getLogger("melb").warning) for key in keys]


def _for(caller: Caller, report: Report) -> Report:
    return report if caller.has_token else _coarse(report, caller.sees_register)


def _coarse(report: Report, sees_register: bool) -> Report:
    """Without the fine figures by which a stranger could tell that an attack is getting closer.

    Most notices go too, since they can name the register's place.
    """
    coarse = replace(
        report,
        p_value=FOUND if report.found else 1.0,
        score=round(report.score, 1),
        frames=tuple(_coarse(each, sees_register) for each in report.frames),
        _marks=tuple(_coarse(each, sees_register) for each in report._marks),
        entry=report.entry if sees_register else None,
        _before=report._before if sees_register else None,
        matches=report.matches if sees_register else (),
        notices=(DAMAGED,) * (DAMAGED in report.notices),
    )
    for name in ("regions", "doubts"):  # fills the cached properties
        exact = getattr(report, name)
        vars(coarse)[name] = tuple(replace(r, confidence=round(r.confidence, 1)) for r in exact)
    return coarse
