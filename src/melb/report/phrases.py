"""The small parts of which sentences are made."""

import math
import re
import unicodedata

from melb.inputs.text import clock
from melb.report.assessment import Assessment
from melb.report.values import Change

_NUMBERS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_PLAIN = re.compile(r"[\w&'\u2019@+/-]+(\.\w+)*( [\w&'\u2019@+-]+(\.\w+)*){0,2}")
_JOINERS = "\u200c\u200d"
"""Some scripts, and emoji, are spelt with these."""
LONGEST_NAME = 80


def quoted(name: str, *, always: bool = False, most: int = LONGEST_NAME) -> str:
    """A user's text, which can then neither pass for the sentence round it nor reorder that."""
    spaced = " ".join(name.split())
    text = "".join(
        c for c in spaced if unicodedata.category(c) not in ("Cc", "Cf") or c in _JOINERS
    )
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[-most // 2 :]}"
    plain, text = _PLAIN.fullmatch(text), re.sub('[“”„‟"″\uff02]', "'", text)
    if any(unicodedata.bidirectional(each) in ("R", "AL", "AN") for each in text):
        text = f"\u2068{text}\u2069"
    return text if plain and not always else f"“{text}”"


def number(count: int) -> str:
    return _NUMBERS[count] if count < len(_NUMBERS) else str(count)


def counted(count: int, thing: str) -> str:
    return f"{number(count)} {thing if count == 1 else thing + 's'}"


def listed(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def percent(share: float, *, coarse: bool = False) -> str:
    """It never rounds to all or to nothing. A `coarse` one is known only to a tenth."""
    unit = 10 if coarse else 1
    rounded = unit * math.floor(100 * share / unit + 0.5)
    if not 0 < rounded < 100:
        return f"over {100 - unit}%" if rounded else f"under {unit}%"
    return f"about {rounded}%" if coarse else f"{rounded}%"


def is_reworked(found: Assessment) -> bool:
    """Whether its colours or its detail were changed throughout."""
    return bool(found.processing and {Change.COLOUR, Change.DETAIL} & {*found.processing.changed})


def throughout(found: Assessment) -> list[str]:
    """What was done to the whole picture, beyond its size. The gravest comes first."""
    if not (done := found.processing):
        return []
    said = ["smoothed or redrawn throughout"] if Change.DETAIL in done.changed else []
    if graded := [str(each) for each in (Change.COLOUR, Change.TONE) if each in done.changed]:
        said.append(f"changed in {' and '.join(graded)} throughout")
    return said + [words for words, was_done in done.reframings.items() if was_done]


def between(start: float, end: float) -> str:
    return f"{clock(start)} to {clock(end)}"
