"""Those who each get a copy of their own. A list goes in, as people type or export it.

Each recipient comes out with a name, and a folder, that no other has.
"""

import hashlib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from melb.errors import BadOption
from melb.inputs import tables, validate
from melb.inputs.text import tidy_name
from melb.notices import Notice
from melb.recipients import address_lists
from melb.recipients.address_lists import Notify, Person
from melb.storage.disk import PathLike

_UNSAFE = re.compile(r'[<>:"/\\|?*]|^[-. ]|[. ]$|^(?=(con|prn|aux|nul|com\d|lpt\d)(\.|$))', re.I)
"""What some file system would take for other than a plain name."""
LONGEST_FOLDER = 100
"""Bytes."""
MOST = 100_000


class Recipient(NamedTuple):
    name: str
    folder: str
    id: int | None = None
    note: str | None = None


def read(path: PathLike, notify: Notify = lambda _: None, called: str = "") -> list[Recipient]:
    """Whatever is taken other than as it stands is told to `notify`."""
    called, namesakes = called or str(path), defaultdict[str, list[Person]](list)
    for person in address_lists.read(Path(path), called, notify):
        where = f"{called}, line {person.line}"
        if not person.name or re.search("[\ud800-\udfff\ufffd]", person.name):
            raise BadOption(f"{where}: the name is missing or garbled. Save the list as CSV UTF-8.")
        validate.label(f"{where}: the name and note", person.name + person.note)
        if earlier := next((e for e in namesakes[person.name] if e[1:] == person[1:]), None):
            lines = {"line": person.line, "earlier": earlier.line}
            notify(Notice("line-repeated", list=called, name=person.name, **lines))
        else:
            namesakes[person.name].append(person)
    people = sorted(
        each for some in namesakes.values() for each in _distinguished(some, called, notify)
    )
    odd = next(
        (each.name + each.note for each in people if not (each.name + each.note).isascii()), ""
    )
    if odd and tables.is_guessed(Path(path)):
        notify(Notice("encoding-guessed", list=called, example=odd))
    numbers = [each.id for each in people if each.id]
    if numbers and all(re.fullmatch(r"\d{1,6}", each) for each in numbers):
        notify(Notice("list-numbers", list=called))
    return checked(called, [_recipient(each, called) for each in people])


def _distinguished(namesakes: list[Person], called: str, notify: Notify) -> list[Person]:
    if len(namesakes) == 1:
        return namesakes
    lines, name = " and ".join(str(each.line) for each in namesakes), namesakes[0].name
    for form, field in (("{} <{}>", "address"), ("{} ({})", "organisation")):
        details = [getattr(each, field) for each in namesakes]
        if all(details) and len(set(map(str.casefold, details))) == len(details):
            notify(Notice("namesakes", list=called, lines=lines, name=name, field=field))
            return [
                each._replace(name=tidy_name(form.format(name, detail)))
                for each, detail in zip(namesakes, details, strict=True)
            ]
    raise BadOption(
        f"{called}, lines {lines}: {name} is listed more than once, with other details. "
        "Keep one row; or, if they are different people, give each a name of their own."
    )


def _recipient(person: Person, called: str) -> Recipient:
    id = tables.id_in(f"{called}, line {person.line}", person.id) if person.id else None
    return Recipient(person.name, safe_name(person.name), id, person.note or None)


def checked(path: str, recipients: list[Recipient]) -> list[Recipient]:
    if not 0 < len(recipients) <= MOST:
        raise BadOption(f"{path} must list from 1 to {MOST:,} recipients, one a line.")
    given = [each.id for each in recipients if each.id is not None]
    if len(set(given)) < len(given):
        raise BadOption(f"{path} gives two recipients one id. Give each their own.")
    if len({each.name for each in recipients}) < len(recipients):
        raise BadOption(f"{path} has one recipient twice. Keep one.")
    # Some disks ignore case, so a later name that differs only in case gets a suffix.
    first = {each.folder.casefold(): each for each in reversed(recipients)}
    return [
        each
        if first[each.folder.casefold()] is each
        else each._replace(folder=_tagged(each.folder, each.name))
        for each in recipients
    ]


def safe_name(name: str) -> str:
    """The name if that is safe anywhere; else something like it, which no other name gives."""
    plain = _UNSAFE.sub("_", "".join(c if c.isprintable() else "_" for c in name))
    plain = plain.encode()[:LONGEST_FOLDER].decode(errors="ignore")
    return name if plain == name and not name.startswith("melb-record") else _tagged(plain, name)


def readable_names(names: Iterable[tuple[str, str]]) -> list[str]:
    """Safe names for stems with their extensions, numbered in this order where they clash."""
    taken, counts = dict[str, str](), Counter[str]()
    for stem, suffix in names:
        plain = "".join(c if c.isprintable() else "_" for c in unicodedata.normalize("NFC", stem))
        plain = plain.encode()[:LONGEST_FOLDER].decode(errors="ignore")
        plain = _UNSAFE.sub("_", plain.strip(". ")) or "_"
        name = first = plain + suffix
        while name.casefold() in taken:
            counts[first.casefold()] += 1
            name = f"{plain} ({counts[first.casefold()] + 1}){suffix}"
        taken[name.casefold()] = name
    return list(taken.values())


def _tagged(folder: str, name: str) -> str:
    return f"{folder}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
