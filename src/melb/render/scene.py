"""What a report shows of the picture: the whole of it, or each marked picture inside it."""

from string import ascii_uppercase

from melb.results import Match, Report


def is_composite(report: Report) -> bool:
    """Whether there is more to show than one mark on one whole picture."""
    return report.inset or len(report.marks) > 1


def lettered(report: Report) -> list[tuple[str, Report]]:
    """The marks of a composite, by the names that the map and the text give them."""
    if not is_composite(report):
        return []
    letters = len(ascii_uppercase)
    return [
        (ascii_uppercase[number % letters] * (number // letters + 1), mark)
        for number, mark in enumerate(report.marks)
    ]


def is_blend(report: Report) -> bool:
    """Whether it is one picture with the seals of several of its copies."""
    places = {(m.box, m.key_fingerprint, m.compared, m.frame) for m in report.marks}
    return len(report.marks) > 1 and len(places) == 1 and report.marks[0].compared


def likenesses(report: Report) -> list[Match]:
    """The matches that no mark bears out."""
    compared = {mark.box for mark in report.marks if mark.compared}
    return [match for match in report.matches if match.box not in compared]
