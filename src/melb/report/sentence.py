"""What was found, in one sentence: for the picture's owner, and for someone outside."""

from datetime import date

from melb.notices import without_folders
from melb.report import scene
from melb.report.findings import GRAVEST_FIRST, File, Mark, Place
from melb.report.values import Reason, Verdict, id_text

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_MONTHS = "January February March April May June July August September October November December"
MOST_NAMED = 4


def for_the_owner(file: File) -> str:
    """As in: Yours: harbour.jpg, sent to Southgate Press on 3 May 2026. Changed in one place."""
    place = file.summary
    if not place.lead:
        return f"No mark, but it looks like {_alike(place)}." if place.matches else "No mark found."
    said = " ".join(
        f"{'Yours' if _is_sure(mark) else 'Has your mark'}: {which}. "
        f"{_state(mark).capitalize()}{', inside a larger picture' * mark.inset}."
        for which, mark in _each(place)[:MOST_NAMED]
    )
    more = len(_each(place)) - MOST_NAMED
    return said + f" And {more} more." * (more > 0) + _other_frames(file)


def for_anyone(file: File) -> str:
    place = file.summary
    if not place.lead:
        alike = f", though it looks like {_alike(place)}" if place.matches else ""
        return f"No watermark of this owner was found in the {_whole(place)}{alike}."
    (which, mark), *others = _each(place)
    if others:
        named = "; ".join(f"{which} ({_state(mark)})" for which, mark in _each(place)[:MOST_NAMED])
        return (
            f"The {_whole(place)} holds {_count(len(others) + 1, 'watermarked picture')}: {named}."
        )
    if not _is_sure(mark):
        return f"The {_whole(place)} carries the watermark of {which}, but it is {_state(mark)}."
    verb, which_is = ("holds", "which is") if mark.inset or mark.place else ("is", "and is")
    return (
        f"The {_whole(place)} {verb} a copy of {which}, {which_is} {_state(mark)}."
        f"{_other_frames(file)}"
    )


def own_verdict(place: Place) -> Verdict:
    """The worst of its marked pictures', whatever lies round them."""
    return min(
        (each.verdict for each in place.marks), key=GRAVEST_FIRST.index, default=Verdict.NONE
    )


def trouble(place: Place) -> int:
    """Higher for what its owner should look at sooner."""
    marks = place.marks
    if place.overall.reason == Reason.COPIED or any(
        each.verdict == Verdict.ALTERED for each in marks
    ):
        return 5
    if any(each.entry and each.entry.recipient for each in marks):
        return 4
    if any(each.verdict == Verdict.TRACE for each in marks):
        return 3
    return 2 if place.matches and not marks else int(bool(marks))


def _whole(place: Place) -> str:
    return "file" if place.name else "picture"


def _each(place: Place) -> list[tuple[str, Mark]]:
    if not scene.is_blend(place):
        return [(_which(mark), mark) for mark in place.marks]
    names = [(m.entry and m.entry.recipient) or f"id {id_text(m.id)}" for m in place.marks]
    return [
        (f"{_name(place.marks[0])}, joined from the copies of {_listed(names)}", place.marks[0])
    ]


def _name(mark: Mark) -> str:
    if mark.entry and mark.entry.name:
        return without_folders(mark.entry.name)
    if mark.text:
        return f"a picture marked “{mark.text}”"
    return "a marked picture" if mark.id is None else f"the picture with id {id_text(mark.id)}"


def _which(mark: Mark) -> str:
    where = f" (at {mark.place})" if mark.place else ""
    if not (entry := mark.entry):
        return _name(mark) + where
    day = date.fromisoformat(entry.time[:10])
    done = f"sent to {entry.recipient}" if entry.recipient else "marked"
    return f"{_name(mark)}, {done} on {day.day} {_MONTHS.split()[day.month - 1]} {day.year}{where}"


def _is_sure(mark: Mark) -> bool:
    """Whether the content is that picture's, and not only the mark."""
    return mark.reason != Reason.COPIED and (mark.compared or mark.score > 0.1)


def _state(mark: Mark) -> str:
    if mark.verdict == Verdict.ALTERED:
        return f"changed in {_count(len(mark.regions), 'place')}"
    if mark.verdict == Verdict.INTACT:
        return "unchanged in all that is in view"
    if mark.reason == Reason.DOUBTFUL:
        return f"in doubt in {_count(len(mark.doubts), 'place')}"
    if mark.reason == Reason.COPIED:
        return "another picture, onto which that mark was copied"
    return "too worn to tell whether it was changed"


def _other_frames(file: File) -> str:
    others = {mark.id for place in file.places for mark in place.marks}
    others -= {mark.id for mark in file.summary.marks}
    return f" Elsewhere the file has {_count(len(others), 'more mark')}." if others else ""


def _alike(place: Place) -> str:
    names = (without_folders(each.name or "a known picture") for each in place.matches)
    return _listed(list(dict.fromkeys(names))[:MOST_NAMED])


def _count(number: int, thing: str) -> str:
    return f"{_NUMBERS[number] if number < len(_NUMBERS) else number} {thing}{'s' * (number != 1)}"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
