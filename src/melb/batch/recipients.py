"""A list of those who each get a copy of their own."""

import hashlib
import re
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from melb import spreadsheet
from melb.batch import ids
from melb.errors import BadOption
from melb.storage.disk import PathLike
from melb.text import tidy_name

_NAMES = ("recipient", "recipients", "name", "client", "customer", "to", "email", "e-mail")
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


def read(path: PathLike) -> list[Recipient]:
    """One name a line, or a table with a column of names and perhaps `id` and `note`."""
    lines = spreadsheet.read(Path(path), lambda cells: any(c.lower() in _NAMES for c in cells))
    header = next(lines, None)
    titles = [spreadsheet.tidy(cell).lower() for cell in header.cells] if header else ["name"]
    column = next(name for name in _NAMES if name in titles)
    recipients: dict[str, Recipient] = {}
    for number, cells, _ in lines if header else _bare(Path(path)):
        where = f"{path}, line {number}"
        if len(titles) == 1:  # a comma is then part of the name
            cells = [", ".join(filter(None, map(str.strip, cells)))]
        row = dict(
            zip(titles, chain(map(spreadsheet.tidy, cells), [""] * len(titles)), strict=False)
        )
        name = tidy_name(row[column])
        if name.lower() == column:
            continue
        if not name or not name.encode(errors="replace").decode() == name:
            raise BadOption(f"{where}: the name is missing or garbled. Save the list as CSV UTF-8.")
        id = ids.parse(where, row["id"]) if row.get("id") else None
        new = Recipient(name, _folder(name), id, row.get("note") or None)
        if recipients.setdefault(name, new) != new:
            raise BadOption(f"{where}: {name} is listed above with another id or note. Keep one.")
    return _checked(path, list(recipients.values()))


def one(name: str) -> Recipient:
    return Recipient(name, _folder(name))


def _bare(path: Path) -> list[spreadsheet.Line]:
    lines = list(spreadsheet.read(path, any))
    filled = [list(filter(None, map(spreadsheet.tidy, line.cells))) for line in lines]
    if any(
        len(cells) > 2 or re.fullmatch(r"(0x)?\d[0-9a-f]*|id|note", "".join(cells[1:]), re.I)
        for cells in filled
    ):
        raise BadOption(f"{path} has several columns and no header. Add a first row: name,id,note")
    return lines


def _checked(path: PathLike, recipients: list[Recipient]) -> list[Recipient]:
    if not 0 < len(recipients) <= MOST:
        raise BadOption(f"{path} must list from 1 to {MOST:,} recipients, one a line.")
    given = [each.id for each in recipients if each.id is not None]
    if len(set(given)) < len(given):
        raise BadOption(f"{path} gives two recipients one id. Give each their own.")
    # Some disks ignore case, so a later name that differs only in case gets a suffix.
    first = {each.folder.casefold(): each for each in reversed(recipients)}
    return [
        each
        if first[each.folder.casefold()] is each
        else each._replace(folder=_tagged(each.folder, each.name))
        for each in recipients
    ]


def _folder(name: str) -> str:
    """The name if that is safe anywhere; else something like it, which no other name gives."""
    plain = _UNSAFE.sub("_", "".join(c if c.isprintable() else "_" for c in name))
    plain = plain.encode()[:LONGEST_FOLDER].decode(errors="ignore")
    return name if plain == name and not name.startswith("melb-record") else _tagged(plain, name)


def _tagged(folder: str, name: str) -> str:
    return f"{folder}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
