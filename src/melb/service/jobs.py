"""What the workers run."""

from dataclasses import replace
from typing import Any

from melb.api import Checking
from melb.files import marking
from melb.files.document import Limits
from melb.keys import Key
from melb.render.report import report_html
from melb.results import Report
from melb.sealed.find.search import FOUND


def warm_up() -> None:
    """Running this makes a new worker import everything above."""


def detect(
    data: bytes, name: str, keys: list[Key], checking: Checking, limits: Limits, trusted: bool
) -> dict[str, Any]:
    report = marking.detect_bytes(data, keys, checking, limits)
    return {"input": name, **(report if trusted else _coarse(report)).to_dict()}


def page(
    data: bytes, name: str, keys: list[Key], checking: Checking, limits: Limits, trusted: bool
) -> str:
    report = marking.detect_bytes(data, keys, checking, limits)
    image = marking.shown_frame(data, report.frame, limits)
    return report_html(
        image, report if trusted else _coarse(report), name, regions_only=not trusted
    )


def _coarse(report: Report) -> Report:
    """Without the fine figures by which a stranger could tell that an attack is getting closer."""
    coarse = replace(
        report,
        p_value=FOUND if report.found else 1.0,
        score=round(report.score, 1),
        frames=tuple(map(_coarse, report.frames)),
        _marks=tuple(map(_coarse, report._marks)),
    )
    for name in ("regions", "doubts"):  # fills the cached properties
        exact = getattr(report, name)
        vars(coarse)[name] = tuple(replace(r, confidence=round(r.confidence, 1)) for r in exact)
    return coarse
