"""A search of the register, as conditions on its copies. Whatever melb shows can be typed."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

from melb.inputs.text import readable, searchable
from melb.keys import Key
from melb.register import records

Test = tuple[str, list[str]]
"""SQL, and its values."""

MOST_TERMS = 30
_MONTHS = "january february march april may june july august september october november december"
_MONTH = "|".join(f"{each}|{each[:3]}" for each in _MONTHS.split()) + "|sept"
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<year>(?:19|20)\d\d)"
_DATES = (
    rf"{_YEAR}-(?P<month>\d\d)(?:-(?P<day>\d\d)(?:t[\d:]+z?)?)?",
    rf"{_DAY} (?P<month>{_MONTH})\.?(?:,? {_YEAR})?",
    rf"(?P<month>{_MONTH})\.? {_DAY},? {_YEAR}",
    rf"(?:(?P<month>{_MONTH})\.? )?{_YEAR}",
)
_ID = r"(?:id:? )?(?:0x(?P<short>[0-9a-f]{1,16})|(?P<part>[0-9a-f]{6,16}))"


class Query(NamedTuple):
    words: str = ""
    recipient: str | None = None
    since: date | None = None
    until: date | None = None
    delivery: str | None = None
    zone: tzinfo = UTC

    def tests(self, key: Key) -> list[Test]:
        """A picture fits if each holds for one of its copies: one of those that were chosen."""
        chosen: list[Test] = []
        if self.recipient is not None:
            chosen.append(("tag = ?", [records.recipient_tag(key, self.recipient)]))
        if self.delivery:
            chosen.append(("delivery = ?", [readable(self.delivery)]))
        if self.since or self.until:
            chosen.append(self._between(self.since or date.min, self.until or date.max))
        terms = list(self._terms())
        if len(terms) > MOST_TERMS:
            return [("0", [])]
        return [_all([each, *chosen]) for each in terms] or ([_all(chosen)] if chosen else [])

    def _terms(self) -> Iterator[Test]:
        """A date or an id may also be part of a name."""
        rest = " ".join(searchable(readable(self.words)).split())
        while rest:
            tries = (re.match(rf"(?:{each}),?(?: |$)", rest) for each in (*_DATES, _ID))
            found = next(filter(None, tries), None)
            term = found[0] if found else rest.partition(" ")[0]
            words, values = _all([("instr(words, ?)", [each]) for each in term.split()])
            other, more = self._meant(found.groupdict()) if found else ("0", [])
            yield f"({words} OR {other})", values + more
            rest = rest[len(term) :].lstrip()

    def _meant(self, parts: dict[str, str | None]) -> Test:
        if id := parts.get("part") or (parts.get("short") and f"{parts['short']:0>16}"):
            return "instr(id, ?)", [id]
        year, month, day = int(parts["year"] or date.today().year), parts["month"], parts.get("day")
        with suppress(ValueError):
            if not month:
                return self._between(date(year, 1, 1), date(year, 12, 31))
            short = [each[:3] for each in _MONTHS.split()]
            number = int(month) if month.isdecimal() else short.index(month[:3]) + 1
            first = date(year, number, int(day or 1))
            last = first if day else (first + timedelta(31)).replace(day=1) - timedelta(1)
            return self._between(first, last)
        return "0", []

    def _between(self, first: date, last: date) -> Test:
        def utc(day: date, moment: time) -> str:
            day = min(max(day, date(1970, 1, 1)), date(9000, 1, 1))
            return f"{datetime.combine(day, moment, self.zone).astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"

        return "time BETWEEN ? AND ?", [utc(first, time.min), utc(last, time.max)]


def _all(tests: list[Test]) -> Test:
    return " AND ".join(test for test, _ in tests), [e for _, values in tests for e in values]
