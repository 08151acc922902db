"""What makes a report fit to be sent: its source and date, and nothing that is private."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from melb.files.opened import LIMITS, Limits
from melb.files.salvage import DAMAGED
from melb.render import words
from melb.render.finding import without_folders
from melb.results import Report

_PATH = re.compile(r"(?<![\w.])(?:\w+://|[A-Za-z]:\\|/)[^\s]*[/\\]")


@dataclass(frozen=True)
class Source:
    """The file that was checked."""

    name: str
    data: bytes
    register: str | None = None
    limits: Limits = LIMITS

    def facts(self) -> list[tuple[str, str]]:
        return [
            ("file", f"{self.name}, {len(self.data):,} bytes"),
            ("its SHA-256", hashlib.sha256(self.data).hexdigest()),
            ("checked on", f"{datetime.now(UTC):%Y-%m-%d at %H:%M} UTC"),
            ("checked with", f"melb {version('melb')}"),
        ]


def fit_to_send(report: Report, register: str | None, *, share: bool) -> Report:
    """With no folder in it. To `share`, without notes, and notices that could name anyone."""
    notices = [each for each in report.notices if each.endswith(DAMAGED) or not share]
    if share and any(
        mark.entry and "told apart" in n for mark in report.marks for n in mark.notices
    ):
        notices.append("Several copies have this id, so it does not show which one this is.")
    entry = report.entry and replace(
        report.entry,
        name=report.entry.name and without_folders(report.entry.name),
        note=None if share else report.entry.note,
    )
    hidden = (each.replace(register, "/register") if register else each for each in notices)
    sendable = replace(
        report,
        entry=entry,
        notices=tuple(_PATH.sub("", each) for each in hidden),
        frames=tuple(fit_to_send(each, register, share=share) for each in report.frames),
        _marks=tuple(fit_to_send(each, register, share=share) for each in report._marks),
        matches=tuple(
            replace(
                each,
                name=each.name and without_folders(each.name),
                note=None if share else each.note,
            )
            for each in report.matches
        ),
    )
    vars(sendable).update(regions=report.regions, doubts=report.doubts)  # they may be rounded
    return sendable


def from_records(known: Mapping[str, Any], *, share: bool) -> list[tuple[str, str]]:
    """To `share`, a recipient is named only if no other had that id."""
    names: dict[str, Sequence[str]] = {
        field: list(dict.fromkeys(map(without_folders, known.get(field, ()))))
        for field in ("originals", "copies")
    }
    if share:
        names |= {"copies": []} | ({"recipients": []} if known.get("recipients", ())[1:] else {})
    return words.from_records({**known, **names}) if "originals" in known else []


def chance_of_error(report: Report) -> str:
    if report.p_value is None:
        return "This scheme has no bound on its errors, and they are common."
    if not report.found:
        return (
            "A watermark can be worn away or removed, so there is no figure for the chance that "
            "one was missed."
        )
    named = any(mark.entry and mark.entry.recipient for mark in report.marks)
    weakest = max(mark.p_value or 0 for mark in report.marks)
    return (
        "The chance that a picture without this watermark would pass the test by luck"
        f"{', or that the wrong copy would be named by luck,' * named} is {words.chance(weakest)}. "
        "That follows from mathematics, and holds for any picture. Whether a part was changed is "
        "a judgement, and less sure: in tests, up to about one unedited picture in a hundred was "
        "called changed, and small edits can be missed."
        + " A copy can be passed on or stolen, so the one who was sent it need not be the one who "
        "published it." * named
    )
