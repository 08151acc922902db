"""What the workers run."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from melb.api import Checking
from melb.compare.reference import Shown, scaled
from melb.files.checking import checked_frame, detect_bytes
from melb.files.opened import Limits
from melb.files.pillow import encode
from melb.files.salvage import DAMAGED, what_is_there
from melb.imaging import pixels
from melb.keys import Key
from melb.register.entries import Kept
from melb.register.folder import ignore
from melb.register.overview import name_of
from melb.register.recognise import Recogniser
from melb.register.store import Store
from melb.render import finding
from melb.render.html import data_url
from melb.render.overlay import thumbnail
from melb.render.proof import Source, fit_to_send
from melb.render.report import report_html
from melb.results import Report, id_text
from melb.sealed import FOUND

THUMBNAIL = 240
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
    data: bytes,
    name: str,
    keys: list[Key],
    checking: Checking,
    limits: Limits,
    caller: Caller,
    share: bool,
) -> str:
    report = detect_bytes(data, keys, checking, limits)
    source = Source(name, data, checking.register, limits)
    shown = report_html(
        _for(caller, report), source, share=share, regions_only=not caller.has_token
    )
    return shown.encode(errors="replace").decode()


def summary(data: bytes, keys: list[Key], checking: Checking, limits: Limits) -> dict[str, Any]:
    report = detect_bytes(data, keys, checking, limits)
    image = checked_frame(data, report, limits)
    shape = scaled(image.shape[:2], min(1, THUMBNAIL / max(image.shape[:2])))
    marks = [mark for frame in report.frames or [report] for mark in frame.marks]
    entries = [mark.entry for mark in marks if mark.entry]
    lists: dict[str, Sequence[str | None]] = {
        "pictures": [each.name for each in entries] + [each.name for each in report.matches],
        "recipients": [each.recipient for each in entries],
        "notes": [each.note for each in entries],
        "ids": [id_text(mark.id) for mark in marks],
        "notices": list(fit_to_send(report, checking.register, share=False).notices),
    }
    return {
        "finding": finding.for_the_owner(report),
        "verdict": finding.own_verdict(report),
        "trouble": finding.trouble(report),
        "thumbnail": data_url(encode(thumbnail(image, shape), "JPEG"), "image/jpeg"),
        "sha256": hashlib.sha256(data).hexdigest(),
        **{name: list(dict.fromkeys(filter(None, each))) for name, each in lists.items()},
    }


def alike(data: bytes, keys: list[Key], register: str, limits: Limits) -> list[str]:
    """The names, in an overview, of the pictures that this one shows."""
    picture = pixels.unpack(next(what_is_there(data, limits, [])))
    recogniser = Recogniser(Shown(picture.colour, picture.alpha), keys, ignore)
    recogniser.look_up(register)
    shown = (each for each in recogniser.seen if each.comparison.shown)
    return list(dict.fromkeys(name_of(each.key, each.kept[0].source) for each in shown))


def enter(entries: list[Kept], key: Key, register: str) -> None:
    for each in entries:
        Store(register, key).add(each)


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
