"""A video's stretches, in words and on a time line."""

from typing import Any

from melb.inputs.text import clock
from melb.report.findings import File, Mark, Place
from melb.report.phrases import between, counted, listed, quoted
from melb.report.values import Join, Verdict, id_text

NOT_LOOKED_FOR = "edits within a frame are not looked for"
SHORT_CUTS = "A cut of a second or so would not show"
MOST_TOLD = 3
_JOINS = {
    Join.CUT: "a part was cut out",
    Join.REORDERED: "it goes back to an earlier part",
    Join.INSERTED: "other footage was put in",
    Join.SPLICED: "it changes to another copy",
}


def state(mark: Mark, place: Place) -> str:
    """Of the copy that this stretch is from. It follows "it is"."""
    if mark.start is None:
        where = "" if mark.source_start is None else f", at about {clock(mark.source_start)}"
        return f"one frame of that video{where}, and {NOT_LOOKED_FOR}"
    own = [each for each in place.marks if each.is_stretch and _copy(each) == _copy(mark)]
    if mark.verdict == Verdict.ALTERED:
        joins = [each for each in place.marks if each.join]
        told = [f"{_JOINS[e.join]} at {clock(e.start or 0)}" for e in joins[:MOST_TOLD] if e.join]
        more = [f"there are {len(joins) - MOST_TOLD} more joins"] if joins[MOST_TOLD:] else []
        return f"edited: {listed([*told, *more])}"
    if len(own) > 1:
        return f"read in {counted(len(own), 'part')}, with no cut found, and {NOT_LOOKED_FOR}"
    where = "" if mark.source_start is None else f", {of_the_original(mark)} of the original"
    return f"one stretch{where}, with no cut found. {SHORT_CUTS}, and {NOT_LOOKED_FOR}"


def of_the_original(mark: Mark) -> str:
    if mark.source_start is None or mark.start is None or mark.end is None:
        return "not known"
    return between(mark.source_start, mark.source_start + mark.end - mark.start)


def facts(mark: Mark) -> list[tuple[str, str]]:
    if mark.start is None:
        return (
            [] if mark.source_start is None else [("frame at", f"about {clock(mark.source_start)}")]
        )
    before = [("join", _JOINS[mark.join])] if mark.join else []
    return [("in the original", of_the_original(mark)), *before]


def time_lines(file: File) -> list[dict[str, Any]]:
    """One for each video in the file. Places are in hundredths of the longer of its two lines."""
    videos: dict[tuple[str, float], list[Mark]] = {}
    for place in file.places:
        if place.seconds and place.lead:
            name = (place.name or "").rpartition(": ")[0]
            videos.setdefault((name, place.seconds), []).append(place.lead)
    return [_time_line(name, seconds, marks) for (name, seconds), marks in videos.items()]


def _time_line(name: str, seconds: float, marks: list[Mark]) -> dict[str, Any]:
    copies, rows = list(dict.fromkeys(map(_copy, marks))), []
    spans = [(each.start or 0, (each.end or 0) - (each.start or 0)) for each in marks]
    reach = max((e.source_start or 0) + long for e, (_, long) in zip(marks, spans, strict=True))
    for mark, (start, long) in zip(marks, spans, strict=True):
        whose = mark.entry and mark.entry.recipient
        rows.append({
            "left": 100 * start / seconds,
            "width": 100 * long / seconds,
            "source_left": None if mark.source_start is None else 100 * mark.source_start / reach,
            "source_width": 100 * long / reach,
            "colour": copies.index(_copy(mark)) % 4,
            "here": between(start, start + long),
            "there": of_the_original(mark),
            "whose": quoted(whose) if whose else f"id {id_text(mark.id)}",
            "join": _JOINS[mark.join] if mark.join else "",
        })  # fmt: skip
    return {"name": name, "length": clock(seconds), "reach": clock(reach), "rows": rows}


def _copy(mark: Mark) -> tuple[str | None, int | None]:
    return mark.key_fingerprint, mark.id
