"""What was found, in one sentence: for the picture's owner, and for someone outside."""

import re
from datetime import date

from melb.render import scene
from melb.results import Reason, Report, Verdict, id_text

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_MONTHS = "January February March April May June July August September October November December"
MOST_NAMED = 4


def for_the_owner(report: Report) -> str:
    """As in: Yours: harbour.jpg, sent to Southgate Press on 3 May 2026. Changed in one place."""
    if not report.found:
        return (
            f"No mark, but it looks like {_alike(report)}." if report.matches else "No mark found."
        )
    said = " ".join(
        f"{'Yours' if _is_sure(mark) else 'Has your mark'}: {which}. "
        f"{_state(mark).capitalize()}{', inside a larger picture' * mark.inset}."
        for which, mark in _each(report)[:MOST_NAMED]
    )
    more = len(_each(report)) - MOST_NAMED
    return said + f" And {more} more." * (more > 0) + _other_frames(report)


def for_anyone(report: Report) -> str:
    if not report.found:
        alike = f", though it looks like {_alike(report)}" if report.matches else ""
        return f"No watermark of this owner was found in the {_whole(report)}{alike}."
    (which, mark), *others = _each(report)
    if others:
        named = "; ".join(f"{which} ({_state(mark)})" for which, mark in _each(report)[:MOST_NAMED])
        return (
            f"The {_whole(report)} holds {_count(len(others) + 1, 'watermarked picture')}: {named}."
        )
    if not _is_sure(mark):
        return f"The {_whole(report)} carries the watermark of {which}, but it is {_state(mark)}."
    verb, which_is = ("holds", "which is") if mark.inset or mark.place else ("is", "and is")
    return (
        f"The {_whole(report)} {verb} a copy of {which}, {which_is} {_state(mark)}."
        f"{_other_frames(report)}"
    )


def own_verdict(report: Report) -> Verdict:
    """The worst of its marked pictures', whatever lies round them."""
    order = Verdict.ALTERED, Verdict.TRACE, Verdict.INTACT
    return min((each.verdict for each in report.marks), key=order.index, default=Verdict.NONE)


def trouble(report: Report) -> int:
    """Higher for what its owner should look at sooner."""
    marks = report.marks
    if report.reason == Reason.COPIED or any(each.verdict == Verdict.ALTERED for each in marks):
        return 5
    if any(each.entry and each.entry.recipient for each in marks):
        return 4
    if any(each.verdict == Verdict.TRACE for each in marks):
        return 3
    return 2 if report.matches and not marks else int(report.found)


def without_folders(name: str) -> str:
    return re.split(r"[/\\]", name)[-1] if re.match(r"[/\\~]|\w+:[/\\]", name) else name


def _whole(report: Report) -> str:
    return "file" if report.place else "picture"


def _each(report: Report) -> list[tuple[str, Report]]:
    if not scene.is_blend(report):
        return [(_which(mark), mark) for mark in report.marks]
    names = [(m.entry and m.entry.recipient) or f"id {id_text(m.id)}" for m in report.marks]
    return [
        (f"{_name(report.marks[0])}, joined from the copies of {_listed(names)}", report.marks[0])
    ]


def _name(mark: Report) -> str:
    if mark.entry and mark.entry.name:
        return without_folders(mark.entry.name)
    if mark.text:
        return f"a picture marked “{mark.text}”"
    return "a marked picture" if mark.id is None else f"the picture with id {id_text(mark.id)}"


def _which(mark: Report) -> str:
    where = f" (at {mark.place})" if mark.place else ""
    if not (entry := mark.entry):
        return _name(mark) + where
    day = date.fromisoformat(entry.time[:10])
    done = f"sent to {entry.recipient}" if entry.recipient else "marked"
    return f"{_name(mark)}, {done} on {day.day} {_MONTHS.split()[day.month - 1]} {day.year}{where}"


def _is_sure(mark: Report) -> bool:
    """Whether the content is that picture's, and not only the mark."""
    return mark.reason != Reason.COPIED and (mark.compared or mark.score > 0.1)


def _state(mark: Report) -> str:
    if mark.verdict == Verdict.ALTERED:
        return f"changed in {_count(len(mark.regions), 'place')}"
    if mark.verdict == Verdict.INTACT:
        return "unchanged in all that is in view"
    if mark.reason == Reason.DOUBTFUL:
        return f"in doubt in {_count(len(mark.doubts), 'place')}"
    if mark.reason == Reason.COPIED:
        return "another picture, onto which that mark was copied"
    return "too worn to tell whether it was changed"


def _other_frames(report: Report) -> str:
    others = {mark.id for frame in report.frames for mark in frame.marks}
    others -= {mark.id for mark in report.marks}
    return f" Elsewhere the file has {_count(len(others), 'more mark')}." if others else ""


def _alike(report: Report) -> str:
    names = (without_folders(each.name or "a known picture") for each in report.matches)
    return _listed(list(dict.fromkeys(names))[:MOST_NAMED])


def _count(number: int, thing: str) -> str:
    return f"{_NUMBERS[number] if number < len(_NUMBERS) else number} {thing}{'s' * (number != 1)}"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
