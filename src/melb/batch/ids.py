"""A table of file names and ids, as spreadsheets really save it."""

import codecs
import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from melb import spreadsheet, validate
from melb.errors import BadOption, FileError
from melb.files import formats
from melb.files.disk import PathLike
from melb.text import encoding_of

_NAMES = {"path", "input", "file", "filename", "file name", "name", "picture", "image"}
_DELIMITERS = ",;\t|"
_HEAD_LINES = 20
_ROUNDED = re.compile(r"\d([.,]\d+E[+-]?|E[+-])\d+", re.IGNORECASE)


def read(path: PathLike) -> Iterator[tuple[int, str, int]]:
    """The line number, the file's name and its id, for each row."""
    try:
        with Path(path).open(encoding=_encoding(Path(path)), newline="") as file:
            head = list(islice(file, _HEAD_LINES))
            delimiter, first, columns = _layout(path, head)
            rows = csv.reader(chain(head[first:], file), delimiter=delimiter, skipinitialspace=True)
            for cells in rows:
                name, id = (_tidy(cells[each]) if each < len(cells) else "" for each in columns)
                if name or id:
                    line = first + rows.line_num
                    yield line, name, _id(f"{path}, line {line}", name, id)
    except (OSError, UnicodeError, csv.Error) as error:
        cause = getattr(error, "strerror", error)
        raise FileError(f"Cannot read {path}: {cause}. Save it as CSV UTF-8.") from None


def _encoding(path: Path) -> str:
    """Excel's plain CSV is in the system's code page. A wrong guess at that matches no file."""
    with path.open("rb") as file:
        encoding = encoding_of(file.peek(256)[:256])
        try:
            for _ in codecs.iterdecode(file, encoding):
                pass
        except UnicodeError:
            return "cp1252"
    return encoding


def _layout(path: PathLike, head: list[str]) -> tuple[str, int, tuple[int, int]]:
    """The delimiter, the first line of data, and the columns of name and id."""
    for number, line in enumerate(head):
        for delimiter in _DELIMITERS:
            cells = [
                _tidy(cell).lower()
                for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            ]
            names = [column for column, cell in enumerate(cells) if cell in _NAMES]
            if names and "id" in cells:
                return delimiter, number + 1, (names[0], cells.index("id"))
            if len(list(filter(None, cells))) == 2 and formats.by_suffix(Path(cells[0]).suffix):
                return delimiter, number, (0, 1)
    raise BadOption(f"{path} has no header. Its first row should name two columns: path,id")


def _tidy(cell: str) -> str:
    cell = cell.strip().strip("\ufeff\x1a\u200b")
    return spreadsheet.unquoted(cell[2:-1] if cell.startswith('="') else cell)


def _id(where: str, name: str, text: str) -> int:
    if _ROUNDED.fullmatch(text):
        raise BadOption(
            f"{where}: the spreadsheet rounded the id to {text}. Type ids with 0x in front."
        )
    try:
        if name:
            return validate.hex_id(text.removeprefix("'"))
    except BadOption:
        pass
    raise BadOption(
        f"{where}: a row needs a file name and an id of 1 to 16 hex digits, not {text!r}."
    )
