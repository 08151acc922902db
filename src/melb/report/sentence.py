"""What was found, in a headline that is true of the whole file: for its owner, and for anyone."""

from datetime import date

from melb.notices import NOT_CHECKED, without_folders
from melb.report import phrases, scene, stretches
from melb.report.assessment import Assessment
from melb.report.findings import GRAVEST_FIRST, File, Mark, Place, gravest
from melb.report.phrases import counted, listed, quoted
from melb.report.values import Reason, Verdict, id_text

_MONTHS = "January February March April May June July August September October November December"
MOST_NAMED = 4


def for_the_owner(file: File) -> str:
    """As in: Yours: harbour.jpg, sent to Southgate Press on 3 May 2026. Changed in one place."""
    place = file.summary
    if not place.lead:
        found = (
            f"No mark, but it looks like {_alike(place)}." if place.matches else "No mark found."
        )
        return " ".join([found, *_reservations(file)])
    every, said = _each(place, ids=True), []
    for which, mark in every[:MOST_NAMED]:
        state = _state(mark, place)
        where = ", inside a larger picture" if mark.inset else ""
        said += [f"{'Yours' if _is_sure(mark) else 'Has your mark'}: {which}{where}."]
        said += [f"{state[0].upper()}{state[1:]}."]
    if more := every[MOST_NAMED:]:
        said += [f"And {len(more)} more."]
    return " ".join([*said, *_reservations(file)])


def for_anyone(file: File) -> str:
    return " ".join([_finding(file.summary), *_reservations(file)])


def own_verdict(place: Place) -> Verdict:
    """The worst of its marked pictures', whatever lies round them."""
    return min(
        (each.verdict for each in place.marks), key=GRAVEST_FIRST.index, default=Verdict.NONE
    )


def trouble(place: Place) -> int:
    """Higher for what its owner should look at sooner."""
    if place.overall.reason == Reason.COPIED:
        return 5
    return max(map(_trouble, place.marks), default=2 if place.matches else 0)


def _trouble(mark: Mark) -> int:
    if mark.verdict == Verdict.ALTERED or mark.reason == Reason.COPIED:
        return 5
    if mark.entry and mark.entry.recipient:
        return 4
    return 3 if mark.verdict == Verdict.TRACE or phrases.is_reworked(mark) else 1


def _finding(place: Place) -> str:
    whole = "file" if place.name else "picture"
    if scene.is_video(place):
        whose = [which for which, _ in _each(place, ids=False)]
        more = [f"{len(whose) - MOST_NAMED} more"] if whose[MOST_NAMED:] else []
        named = "; and of ".join([*whose[:MOST_NAMED], *more])
        state = stretches.state(gravest(place.marks), place)
        return f"The {whole} carries the watermark of {named}. It is {state}."
    if not place.lead:
        alike = f", though it looks like {_alike(place)}" if place.matches else ""
        return f"No watermark of this owner was found in the {whole}{alike}."
    (which, mark), *others = every = _each(place, ids=False)
    if others:
        each_one = [
            f"{which}{',' if mark.entry else ''} is {_state(mark, place)}"
            for which, mark in every[:MOST_NAMED]
        ]
        each_one += [f"and {len(every) - MOST_NAMED} more"] if every[MOST_NAMED:] else []
        changed = sum(each.verdict == Verdict.ALTERED for _, each in every)
        held = counted(len(every), "watermarked picture")
        held += f", {phrases.number(changed)} of them changed" if changed else ""
        fates = {(_sending(each), _state(each, place)) for _, each in every}
        if len(fates) == 1 and len(every) > 2 and mark.entry:
            names = [_name(each, ids=False) + _where(each) for _, each in every[:MOST_NAMED]]
            names += [f"{len(every) - MOST_NAMED} more"] if every[MOST_NAMED:] else []
            held += f", all {_sending(mark)}: {listed(names)}"
            return f"The {whole} holds {held}. Each is {_state(mark, place)}."
        return f"The {whole} holds {held}: {'; '.join(each_one)}."
    if not _is_sure(mark):
        return f"The {whole} carries the watermark of {which}, but it is {_state(mark, place)}."
    verb, it = ("holds", "That copy") if mark.inset or mark.place else ("is", "It")
    return f"The {whole} {verb} a copy of {which}. {it} is {_state(mark, place)}."


def _reservations(file: File) -> list[str]:
    """What the finding leaves out."""
    place, said = file.summary, []
    codes = {each.code for each in place.notices}
    others = {mark.id for each in file.places for mark in each.marks}
    if others := others - {mark.id for mark in place.marks}:
        said.append(f"Elsewhere the file has {counted(len(others), 'more mark')}.")
    alike = [e.name for each in file.places if not each.marks for e in each.matches if e.name]
    if place.marks and alike and file.is_document:
        names = [quoted(without_folders(each)) for each in dict.fromkeys(alike)][:MOST_NAMED]
        said.append(f"It also has what looks like {listed(names)}, without a mark.")
    if "more-copies" in codes and not scene.is_blend(place):
        said.append("It seems to be a blend, with copies in it that could not be named.")
    if any(mark.stored for mark in place.marks):
        said.append("Only the stored picture was judged: the page may crop it, or draw over it.")
    if codes & NOT_CHECKED:
        said.append("Part of the file could not be checked.")
    return said


def _each(place: Place, *, ids: bool) -> list[tuple[str, Mark]]:
    """The gravest first. With `ids`, those stand in for names that are not known."""
    if not scene.is_blend(place):
        marks = sorted(place.marks, key=lambda e: (GRAVEST_FIRST.index(e.verdict), -_trouble(e)))
        once = {(e.key_fingerprint, e.id) if e.is_stretch else e: e for e in marks[::-1]}
        return [(_which(mark, ids), mark) for mark in marks if mark in once.values()]
    first, names = place.marks[0], []
    for mark in place.marks:
        if mark.entry and mark.entry.recipient:
            names.append(quoted(mark.entry.recipient))
        elif ids:
            names.append(f"id {id_text(mark.id)}")
    if nameless := len(place.marks) - len(names):
        names.append(f"{phrases.number(nameless)} without a name")
    sure = any(each.code == "more-copies" for each in place.notices)
    joined = listed([*names, "others that could not be named" if sure else "perhaps others"])
    return [(f"{_name(first, ids)}, joined from the copies of {joined}", first)]


def _name(mark: Mark, ids: bool) -> str:
    kind = "video" if mark.of_a_video else "picture"
    if mark.entry and mark.entry.name:
        return quoted(without_folders(mark.entry.name))
    if mark.text:
        return f"a {kind} marked {quoted(mark.text, always=True)}"
    if ids and mark.id is not None:
        return f"the {kind} with id {id_text(mark.id)}"
    return f"one of this owner's {kind}s"


def _which(mark: Mark, ids: bool) -> str:
    return ", ".join(filter(None, (_name(mark, ids) + _where(mark), _sending(mark))))


def _where(mark: Mark) -> str:
    """Unless its name ends with that."""
    if not mark.where or mark.is_stretch:
        return ""
    is_said = mark.entry and (mark.entry.name or "").endswith(f", {mark.where}")
    return "" if is_said else f" ({quoted(mark.where)})"


def _sending(mark: Mark) -> str | None:
    if not (entry := mark.entry):
        return None
    day = date.fromisoformat(entry.time[:10])
    done = f"sent to {quoted(entry.recipient)}" if entry.recipient else "marked"
    return f"{done} on {day.day} {_MONTHS.split()[day.month - 1]} {day.year}"


def _is_sure(mark: Mark) -> bool:
    """Whether the content is that picture's, and not only the mark."""
    return mark.reason != Reason.COPIED and (mark.compared or mark.score > 0.1)


def _state(mark: Mark, place: Place) -> str:
    """Only a comparison can say "unchanged", since the seal does not see colour or fine detail."""
    if mark.reason == Reason.COPIED:
        return "another picture, onto which that mark was copied"
    if mark.of_a_video:
        return stretches.state(mark, place)
    whole = phrases.throughout(mark)
    if mark.verdict == Verdict.ALTERED:
        return listed([f"changed in {counted(len(mark.regions), 'place')}", *whole])
    if mark.reason == Reason.DOUBTFUL:
        return listed([f"in doubt in {counted(len(mark.doubts), 'place')}", *whole])
    if mark.verdict == Verdict.TRACE:
        return listed([*whole, "too worn to tell whether a part was changed"])
    if whole:
        return f"{listed(whole)}, with no local edit found"
    if scene.is_blend(place):
        return "otherwise free of any edit that could be found"
    if mark.compared and not mark.stored:
        return "unchanged in all that is in view"
    return "free of any local edit that could be found"


def _alike(place: Place) -> str:
    names = [
        quoted(without_folders(e.name)) if e.name else "a known picture" for e in place.matches
    ]
    alike = listed(list(dict.fromkeys(names))[:MOST_NAMED])
    differences = _differences(place.matches[0].difference) if len(set(names)) == 1 else []
    return f"{alike}, but {listed(differences)}" if differences else alike


def _differences(found: Assessment) -> list[str]:
    local = [f"different in {counted(len(found.regions), 'place')}"] if found.regions else []
    return [*local, *phrases.throughout(found)]
