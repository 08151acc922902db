"""Tables as spreadsheets and editors really save them, and text that must stay text in a cell."""

import codecs
import csv
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TextIO

from melb.errors import BadOption, FileError
from melb.inputs import validate
from melb.inputs.text import encoding_of

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_DELIMITERS = ",;\t|"
_HEAD_LINES = 20
_INVISIBLE = "\ufeff\x1a\u200b"
_STRAY_BYTES, _UNICODE_LETTER = re.compile("[\udc80-\udcff]"), re.compile("[^\0-\x7f]")
_MANY_HIGH_BYTES = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")
_NOT_TEXT = (b"PK\3\4", b"\xd0\xcf\x11\xe0", b"%PDF-")
_ROUNDED = re.compile(r"\d([.,]\d+E[+-]?|E[+-])\d+", re.IGNORECASE)
LONGEST_CELL = 1 << 24


def quoted(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def unquoted(text: str) -> str:
    return text[1:] if text.startswith("'") and quoted(text[1:]) == text else text


def tidy(cell: str) -> str:
    """Without the spaces, marks and wrappers that typing and spreadsheets add."""
    cell = cell.strip().strip(_INVISIBLE).strip()
    return unquoted(cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell)


def id_in(where: str, text: str) -> int:
    if _ROUNDED.fullmatch(text):
        raise BadOption(
            f"{where}: the spreadsheet rounded the id to {text}. Type ids with 0x in front."
        )
    try:
        return validate.hex_id(text.removeprefix("'"))
    except BadOption:
        raise BadOption(
            f"{where}: an id is 1 to 16 hex digits, not {text!r}. Correct it."
        ) from None


class Line(NamedTuple):
    number: int
    cells: list[str]
    ended: bool
    """False for a last line with no line end, which may have been cut short."""


def read(
    path: str | Path, is_first: Callable[[list[str]], bool], called: str = ""
) -> Iterator[Line]:
    """Every row that is not blank, from the first whose tidied cells `is_first` accepts.

    That row also settles the delimiter. Whatever stands above it, such as a title, is passed over.
    """
    called = called or str(path)
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_CELL))
    try:
        if head_of(Path(path)).startswith(_NOT_TEXT):
            raise FileError(f"{called} is a workbook or a document. Save its table as CSV UTF-8.")
        with open_text(Path(path), called) as file:
            head = list(islice(file, _HEAD_LINES))
            if not (start := _start(head, is_first)):
                return
            last = ""

            def lines() -> Iterator[str]:
                nonlocal last
                for last in chain(head[start[0] :], file):  # noqa: UP028
                    yield last

            rows = csv.reader(lines(), delimiter=start[1], skipinitialspace=True)
            for cells in rows:
                if any(map(tidy, cells)):
                    yield Line(start[0] + rows.line_num, cells, last.endswith(("\n", "\r")))
    except (OSError, UnicodeError, csv.Error) as error:
        cause = getattr(error, "strerror", error)
        raise FileError(
            f"Cannot read {called}: {cause}. Check the path, or save it as CSV UTF-8."
        ) from None


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def _start(head: list[str], is_first: Callable[[list[str]], bool]) -> tuple[int, str] | None:
    for number, line in enumerate(head):
        splits = {
            delimiter: next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            for delimiter in _DELIMITERS
        }
        for delimiter in sorted(splits, key=lambda each: -len(splits[each])):
            if not line.lower().startswith("sep=") and is_first(list(map(tidy, splits[delimiter]))):
                return number, delimiter
    return None


def _stated(head: bytes) -> str | None:
    """As an old vCard states it beside a field."""
    with suppress(LookupError):
        found = re.search(rb"(?i);CHARSET=([\w-]+)[;:]", head)
        name = codecs.lookup(found[1].decode()).name if found else "utf-8"
        return None if name.startswith("utf") or name == "ascii" else name
    return None


def _undeclared(called: str, lines: Iterable[bytes]) -> str:
    """Western text has few accents in a row. Any other code page would be a guess."""
    western = False
    for number, line in enumerate(lines, 1):
        text = line.decode(errors="surrogateescape")
        if _UNICODE_LETTER.search(text) and not _STRAY_BYTES.search(text):
            return "utf-8-sig"
        if _MANY_HIGH_BYTES.search(line):
            raise FileError(
                f"{called}, line {number}: its encoding is unknown. Save it as CSV UTF-8."
            )
        western |= bool(_STRAY_BYTES.search(text))
    return "cp1252" if western else "utf-8-sig"


def is_guessed(path: Path) -> bool:
    with open_text(path) as file:
        return file.encoding == "cp1252" and not _stated(path.read_bytes()[:4096])


def open_text(path: Path, called: str = "") -> TextIO:
    """In the encoding that it declares, or else UTF-8, or else Windows-1252 as Excel writes."""
    with path.open("rb") as file:
        head = file.peek(256)[:256]
        encoding = encoding_of(head)
        if encoding == "utf-8-sig" and not head.startswith(codecs.BOM_UTF8):
            encoding = _stated(file.peek(4096)[:4096]) or _undeclared(called or str(path), file)
    errors = "surrogateescape" if encoding in ("utf-8-sig", "cp1252") else "strict"
    return path.open(encoding=encoding, errors=errors, newline="")
