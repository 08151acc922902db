"""What a report shows of the picture: the whole of it, or each marked picture inside it."""

from string import ascii_uppercase

from melb.results import Report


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
