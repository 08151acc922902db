"""A record's rows as text: JSON Lines or, for a .csv name, CSV."""

import json
import re
from collections.abc import Iterator, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

from melb.batch.tasks import Row
from melb.errors import FileError
from melb.inputs import tables
from melb.storage.disk import PathLike

# Version 1 ends at "error". A row is known to be whole by its digest, which must stay last.
EMBED_COLUMNS = (
    *("input", "output", "id", "key", "scheme", "psnr", "format", "frames", "notices", "error"),
    *("text", "replaced", "recipient", "stamp", "sha256"),
)
DETECT_COLUMNS = (
    *(
        "input",
        "verdict",
        "id",
        "key",
        "original",
        "scheme",
        "p_value",
        "score",
        "regions",
        "error",
    ),
    *("text", "reason", "finest", "marks", "copies", "recipients", "compared", "notices"),
    *(
        "entry_name",
        "entry_note",
        "entry_recipient",
        "entry_time",
        "credentials_signer",
        "matches",
        "changed",
        "stamp",
        "sha256",
    ),
)
_OF_EACH_MARK = ("text", "copies", "recipients", "entry", "credentials")
_HEX_DIGITS = {"id": 16, "key": 12, "replaced": 16, "sha256": 64}
"""Written with 0x in CSV, or a spreadsheet would round those that look like numbers."""


def is_csv(path: PathLike) -> bool:
    return str(path).lower().endswith(".csv")


def read(path: PathLike) -> Iterator[Row]:
    """Every whole row. One that a kill cut short is left out."""
    try:
        for row in _csv_rows(Path(path)) if is_csv(path) else _json_rows(Path(path)):
            if not isinstance(row, dict) or not isinstance(row.get("input"), str):
                raise ValueError("a row has no input")
            yield row
    except OSError as error:
        raise FileError(
            f"Cannot read the record {path}: {error.strerror}. Check the path."
        ) from None
    except ValueError as error:
        raise FileError(f"{path} is not a melb record ({error}). Name another file.") from None


def marks_of(row: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Those of a row of detection, and those in other frames that have other ids."""
    if not isinstance(marks := row.get("marks"), list):  # it was read from a CSV record
        return []
    known = {each["id"] for each in marks}
    others = {m["id"]: m for frame in row["frames"] for m in frame["marks"] if m["id"] not in known}
    return [*marks, *others.values()]


def cell(name: str, row: Row) -> object:
    """What belongs to a mark is given for every mark, in every frame."""
    outer, _, inner = name.partition("_")
    value, marks = row.get(name), marks_of(row)
    if name == "marks" and marks:
        value = marks
    elif name == "changed" and isinstance(row.get("marks"), list):
        done = (each["processing"] or {} for each in marks or row.get("matches", ()))
        value = list(dict.fromkeys(change for each in done for change in each.get("changed", ())))
    elif name in _OF_EACH_MARK or outer in _OF_EACH_MARK:
        own = [(e.get(outer) or {}).get(inner) if inner else e.get(name) for e in (row, *marks)]
        flat = (one for each in own if each for one in (each if isinstance(each, list) else [each]))
        value = list(dict.fromkeys(flat)) or value
    if isinstance(value, list):
        value = "; ".join(each if isinstance(each, str) else _brief(each) for each in value)
    if value and name in _HEX_DIGITS:
        return f"0x{value}"
    return tables.quoted(value) if isinstance(value, str) else value


def _brief(part: dict[str, Any]) -> str:
    """A region's box; before it, a mark's id and verdict, or a match's name."""
    named = [part["id"] or "?", part["verdict"]] if "verdict" in part else []
    named += [part["name"] or "?"] if "name" in part else []
    place = [f"({part['place']})"] if part.get("place") else []
    return " ".join(map(str, [*named, *part["box"], *place]))


def _json_rows(path: Path) -> Iterator[Any]:
    with tables.open_text(path) as file:
        for line in file:
            try:
                if text := line.strip().strip("\ufeff\x1a"):
                    yield json.loads(text)
            except ValueError:
                if line.endswith(("\n", "\r")) or not line.startswith("{"):
                    raise


def _is_header(cells: list[str]) -> bool:
    titles = {each.lower() for each in cells}
    return {"input", "id"} <= titles and not titles.isdisjoint({"output", "verdict"})


def _csv_rows(path: Path) -> Iterator[Row]:
    """Columns may have been moved or added. Added ones are kept, under their own titles."""
    lines = tables.read(path, _is_header)
    if not (first := next(lines, None)):
        if path.stat().st_size > len("\ufeff".encode()):
            raise ValueError("it has no header with the record's columns")
        return
    titles = [tables.tidy(each) for each in first.cells]
    known = DETECT_COLUMNS if "verdict" in map(str.lower, titles) else EMBED_COLUMNS
    header = [title.lower() if title.lower() in known else title for title in titles]
    for number, cells, ended in lines:
        row: Row = dict.fromkeys(known)
        for at, (title, text) in enumerate(zip_longest(header, cells, fillvalue="")):
            if title or text:
                exact = title in ("text", "notices", "error")
                value = tables.unquoted(text) if exact else tables.tidy(text)
                row[title or f"column {at + 1}"] = value or None
        digest = row["sha256"] or ""
        cut = len(cells) < len(header) or 0 < len(digest) < _HEX_DIGITS["sha256"] + 2
        if (ended or not cut) and not _is_header(cells):
            yield row | {name: _hex(row, name, number) for name in _HEX_DIGITS if name in row}


def _hex(row: Row, name: str, line: int) -> str | None:
    digits = (row[name] or "").lower().removeprefix("0x")
    if not re.fullmatch("[0-9a-f]*", digits):
        raise ValueError(f"line {line}: {name} is {row[name]!r}, which is not hex")
    return digits.zfill(_HEX_DIGITS[name]) if digits else None
