"""What a report shows of a place: the whole of it, or each marked picture inside it."""

from string import ascii_uppercase

from melb.report.findings import Mark, Match, Place


def is_composite(place: Place) -> bool:
    """Whether there is more to show than one mark on one whole picture."""
    return place.overall.inset or len(place.marks) > 1


def lettered(place: Place) -> list[tuple[str, Mark]]:
    """The marks of a composite, by the names that the map and the text give them."""
    if not is_composite(place):
        return []
    letters = len(ascii_uppercase)
    return [
        (ascii_uppercase[number % letters] * (number // letters + 1), mark)
        for number, mark in enumerate(place.marks)
    ]


def is_blend(place: Place) -> bool:
    """Whether it is one picture with the seals of several of its copies."""
    spots = {(m.box, m.key_fingerprint, m.compared, m.frame) for m in place.marks}
    return len(place.marks) > 1 and len(spots) == 1 and place.marks[0].compared


def likenesses(place: Place) -> list[Match]:
    """The matches that no mark bears out."""
    compared = {mark.box for mark in place.marks if mark.compared}
    return [match for match in place.matches if match.box not in compared]


def is_video(place: Place) -> bool:
    """Whether all its marks are a video's own."""
    return bool(place.marks) and all(mark.of_a_video for mark in place.marks)
