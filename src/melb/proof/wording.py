"""A verification in plain words: what it shows, and what it does not."""

from melb.proof.result import Dated, Sealed, Verification
from melb.report import phrases
from melb.report.values import Verdict, id_text
from melb.report.words import position

MOST_BOXES = 6
_OF_A_SEAL = (
    "It does not show who made the picture, who had it first, or who published this file. Anyone "
    "can seal a picture that is not theirs, even one that already has its owner's seal. It says "
    "nothing of what lies outside the area with the pattern."
)
_OF_A_DATE = (
    "A date shows only that the signer had the small picture by then. Whether that is the picture "
    "in the file is for you to judge, by looking at both. It does not show who made it, or that "
    "nobody had it earlier."
)
_OF_A_FINDING = (
    "The finding is the signer's word: nothing of it was measured again. For evidence that you can "
    "check yourself, ask for a proof."
)
_OF_A_STRANGER = (
    "It does not show who the signer is. Get their public line from a place that is surely theirs, "
    "such as their own site, and give it with --signer."
)


def headline(found: Verification) -> str:
    if found.problem:
        return f"The {found.kind} does not hold. {found.problem}"
    if found.kind != "proof":
        return (
            f"The {found.kind} is as it was signed, and is about this file. The signer's verdict "
            f"was “{found.verdict}”."
        )
    if not found.seals:
        return (
            f"The proof holds: the signer had committed to a small picture by {_earliest(found)}. "
            "It makes no claim about a mark in this file."
        )
    first, *others = found.seals
    which = f"the picture at {phrases.quoted(first.place)}" if first.place else "this picture"
    where = f"{_share(first)} of {which} carries"
    if others:
        where = f"{phrases.counted(len(found.seals), 'area')} in this file carry"
    gravest = next(each for each in found.seals if each.verdict == found.verdict)
    return f"The proof holds: {where} the signer's hidden pattern. {_state(gravest, bool(others))}"


def facts(found: Verification) -> list[tuple[str, str]]:
    """Of one that does not hold, even the signer is only a claim."""
    if found.problem:
        return []
    whose = "the one that you named" if found.pinned else "not checked against anyone's"
    listed = [("signer", f"{found.signer} ({whose})")]
    if found.note:
        listed.append(("the signer says", phrases.quoted(found.note, always=True, most=4000)))
    return listed


def of_a_seal(seal: Sealed) -> list[tuple[str, str]]:
    chance = "a false claim gets so far less than once in a million"
    listed = [("in", phrases.quoted(seal.place))] if seal.place else []
    listed += [
        ("evidence", f"{seal.z:.1f}, where {seal.needed:.1f} is needed; {chance}"),
        ("the pattern is in", f"{_share(seal)} of the picture"),
    ]
    parts = {"pattern": seal.area, "differs": [e.box for e in seal.regions]}
    for name, boxes in (parts | {"in doubt": [each.box for each in seal.doubts]}).items():
        listed += [(f"{name} at", position(box)) for box in boxes[:MOST_BOXES]]
        listed += (
            [(f"{name} at", f"{len(rest)} more places")] if (rest := boxes[MOST_BOXES:]) else []
        )
    told = {
        "the pattern was made for the id": id_text(seal.id),
        "the pattern was made for the text": seal.text and phrases.quoted(seal.text, always=True),
        "the signer says it was sent to": seal.recipient
        and phrases.quoted(seal.recipient, always=True),
    }
    return listed + [(name, fact) for name, fact in told.items() if fact]


def of_a_date(date: Dated) -> list[tuple[str, str]]:
    authority = phrases.quoted(date.authority, always=True, most=200)
    if date.time:
        return [("small picture committed by", _time(date.time)), ("stamped by", authority)]
    return [("date", f"not confirmed. Its stamp claims to be from {authority}: see --trust")]


def limits(found: Verification) -> list[str]:
    applies = {
        _OF_A_SEAL: found.seals,
        _OF_A_DATE: found.dates,
        _OF_A_FINDING: found.kind != "proof",
        _OF_A_STRANGER: not found.pinned,
    }
    return [words for words, is_so in applies.items() if is_so and found.holds]


def _state(seal: Sealed, among_others: bool) -> str:
    it = "One" if among_others else "It"
    if seal.verdict == Verdict.ALTERED:
        places = phrases.counted(len(seal.regions), "place")
        return f"{it} differs in {places} from what the signer sealed."
    if seal.verdict == Verdict.TRACE:
        return "Whether a part was changed since cannot be told."
    return "No local edit shows there."


def _share(seal: Sealed) -> str:
    return phrases.percent(seal.share)


def _earliest(found: Verification) -> str:
    return _time(min(each.time for each in found.dates if each.time))


def _time(time: str) -> str:
    return f"{time[:10]} at {time[11:16]} UTC"
