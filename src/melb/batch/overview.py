"""One report for a run of checks: the troubling files first, and all that was not checked."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from melb.batch.run import Summary
from melb.errors import MelbError
from melb.imaging.encoding import encode
from melb.inputs.text import readable
from melb.keys import Key
from melb.media import loading
from melb.notices import NOT_CHECKED, Voice, worded
from melb.pipeline import check
from melb.pipeline.request import CheckRequest
from melb.report import audience, html, overlay, sentence
from melb.report.audience import Access
from melb.report.phrases import counted
from melb.storage import places
from melb.version import VERSION

MOST_DESCRIBED, SIDE = 200, 320
"""Files that are checked again, for a sentence and a picture; and that picture's size."""
_WORDS = {
    "altered": "changed", "trace": "with a mark that cannot vouch for it", "intact": "intact",
    "like": "like a known picture", "none": "without a mark", "error": "not checked",
}  # fmt: skip
"""The most troubling first."""
_SAID_ELSEWHERE = NOT_CHECKED | {"stored-picture"}


class Line(NamedTuple):
    """What is kept of a file's row."""

    outcome: str
    input: str
    is_leak: bool
    missed: str
    """Why it, or a part of it, was not checked."""

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Line":
        """From a run, or from its record, where a CSV file has all as text."""
        if row.get("error"):
            return cls("error", row["input"], False, row["error"])
        marks = row["marks"] if isinstance(row.get("marks"), list) else []
        own = {each["verdict"] for each in marks} or {row["verdict"]}
        outcome = next(each for each in _WORDS if each in own)
        told = zip(row.get("notice_codes") or (), row.get("notices") or (), strict=False)
        missed = [words for code, words in told if code in NOT_CHECKED]
        missed = missed if "notice_codes" in row else [row.get("notices") or ""]
        is_leak = any((each["entry"] or {}).get("recipient") for each in marks)
        outcome = "like" if outcome == "none" and row.get("matches") else outcome
        return cls(outcome, row["input"], is_leak, " ".join(missed))


def page(
    lines: Iterable[Line], summary: Summary, keys: list[Key], request: CheckRequest, access: Access
) -> bytes:
    every = sorted(
        lines,
        key=lambda e: (e.outcome != "altered", not e.is_leak, [*_WORDS].index(e.outcome), e.input),
    )
    root = os.path.commonprefix([*(each.input for each in every), *summary.unread])  # noqa: RUF071
    root = root[: max(root.rfind("/"), root.rfind(os.sep)) + 1]

    def name(input: str) -> str:
        return readable(input.removeprefix(root))

    found = [each for each in every if each.outcome not in ("none", "error")]
    missed = [
        (name(e.input), e.missed.replace(root, "") if root else e.missed) for e in every if e.missed
    ]
    missed += [(name(each), "melb cannot open this kind of file.") for each in summary.unread]
    counts = Counter(each.outcome for each in every) + Counter(error=len(summary.unread))
    others = summary.left_out | {"text, fonts or sound": summary.skipped - len(summary.unread)}
    return html.render(
        "folder.html",
        verdict=found[0].outcome if found else "none",
        headline=f"Of {counted(counts.total(), 'file')}: "
        + ", ".join(f"{counts[each]} {words}" for each, words in _WORDS.items() if counts[each])
        + ".",
        in_part=sum(bool(each.missed) and each.outcome != "error" for each in every),
        described=[
            (name(e.input), e.outcome, *_described(e, keys, request, access))
            for e in found[:MOST_DESCRIBED]
        ],
        more=[(name(each.input), _WORDS[each.outcome]) for each in found[MOST_DESCRIBED:]],
        missed=missed,
        passed_over=", ".join(f"{count} {why}" for why, count in others.items() if count),
        unmarked=[name(each.input) for each in every if each.outcome == "none"],
        made=f"{datetime.now(UTC):%Y-%m-%d at %H:%M} UTC, with melb {VERSION}",
    ).encode(errors="replace")


def _described(
    line: Line, keys: list[Key], request: CheckRequest, access: Access
) -> tuple[str, list[str], bytes | None]:
    try:
        data = loading.content_of(places.full(line.input), request.limits)
        file = audience.disclosed(check.file(data, keys, request), access & ~Access.FOLDERS)
        number = file.summary.picture
        image = check.pictures_at(data, request.limits, [number])[number]
    except MelbError:
        return f"It was found {_WORDS[line.outcome]}, but could not be read again.", [], None
    place = file.places[file.summary.number] if file.is_document else file.summary
    origins = (each.origin for each in file.summary.marks if each.origin and each.origin.address)
    told = [
        worded(each, Voice.PAGE)
        for each in file.summary.notices
        if each.code not in _SAID_ELSEWHERE
    ]
    told += dict.fromkeys(
        " on ".join(filter(None, (f"Saved from {e.address}", e.date))) for e in origins
    )
    state = overlay.states(place, SIDE)
    state[(state != overlay.CHANGED) & (state != overlay.DOUBTFUL)] = overlay.CLEAR
    small = overlay.thumbnail(image, state.shape).convert("RGBA")
    small.alpha_composite(overlay.layer(state).convert("RGBA"))
    return sentence.for_anyone(file), told, encode(small.convert("RGB"), "JPEG")
