"""Run records: a row for each file, in JSON Lines or, for a .csv name, in CSV."""

import contextlib
import csv
import json
import os
from collections.abc import Callable, Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal, TextIO

from melb import spreadsheet
from melb.batch.tasks import Row
from melb.errors import BadOption, FileError
from melb.files import disk

VERSION = 2
EMBED_COLUMNS = (
    "input",
    "output",
    "id",
    "key",
    "scheme",
    "psnr",
    "format",
    "frames",
    "notices",
    "error",
    "text",
    "replaced",
)
DETECT_COLUMNS = (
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
    "text",
    "reason",
    "finest",
    "marks",
)
FIRST_COLUMNS = 10
"""Version 1 had only this many, and is otherwise the same."""
_HEX_COLUMNS = ("id", "key", "replaced")
"""Written with 0x in CSV, or a spreadsheet would round those that look like numbers."""


def read(path: disk.PathLike) -> Iterator[Row]:
    """Every whole row. One that a kill cut short is left out."""
    try:
        with _open(Path(path), "r") as file:
            lines = (line for line in file if line.endswith("\n") or not _may_be_cut(line))
            for row in (
                _csv_rows(lines) if _is_csv(path) else map(json.loads, filter(str.strip, lines))
            ):
                if not isinstance(row, dict) or not isinstance(row.get("input"), str):
                    raise ValueError("a row has no input")
                yield row
    except OSError as error:
        raise FileError(
            f"Cannot read the record {path}: {error.strerror}. Check the path."
        ) from None
    except (ValueError, csv.Error) as error:
        raise FileError(f"{path} is not a melb record ({error}). Name another file.") from None


class Record:
    """A record being added to. Beside it, a hidden file holds the run's settings and its lock."""

    def __init__(self, path: disk.PathLike, settings: dict[str, Any]) -> None:
        self.path, self._settings = Path(path), {"version": VERSION, **settings}
        self._columns = EMBED_COLUMNS if settings["command"] == "embed" else DETECT_COLUMNS
        self._files = contextlib.ExitStack()

    def open(self, keep: Callable[[Row], bool]) -> None:
        """Refuse to mix runs; then carry over the rows that `keep` accepts."""
        with self._writing():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            guard = self._files.enter_context(self._beside("settings").open("a+", encoding="utf-8"))
            _lock(guard, self.path)
            guard.seek(0)
            earlier = guard.read()
            resuming = self.path.exists()
            if resuming and earlier:
                self._compare(earlier)
            draft = self._beside("tmp")
            self._file = self._files.enter_context(_open(draft, "w"))
            self._files.callback(draft.unlink, missing_ok=True)
            if _is_csv(self.path):
                csv.writer(self._file).writerow(self._columns)
            for row in read(self.path) if resuming else ():
                self._check_kind(row)
                if keep(row):
                    self._write(row)
            if not (resuming and earlier):
                guard.truncate(0)
                guard.write(json.dumps(self._settings) + "\n")
            for file in (guard, self._file):
                file.flush()
                os.fsync(file.fileno())
            self._file.close()
            draft.replace(self.path)
            self._file = self._files.enter_context(_open(self.path, "a"))

    def add(self, row: Row) -> None:
        with self._writing():
            self._write(row)
            self._file.flush()

    def close(self) -> None:
        with self._writing():
            self._files.close()

    def _write(self, row: Row) -> None:
        if _is_csv(self.path):
            csv.writer(self._file).writerow(_cell(name, row.get(name)) for name in self._columns)
        else:
            self._file.write(json.dumps(row, allow_nan=False) + "\n")

    def _compare(self, text: str) -> None:
        try:
            earlier = dict(json.loads(text))
        except (ValueError, TypeError):
            earlier = {}
        if earlier.get("version") == 1:
            earlier["version"] = VERSION
        if changed := [
            name for name, value in self._settings.items() if earlier.get(name) != value
        ]:
            self._refuse(", ".join(changed))

    def _check_kind(self, row: Row) -> None:
        """What can still be told if the record was copied without its settings."""
        if not row.get("error") and ("output" in row) != (self._columns is EMBED_COLUMNS):
            self._refuse("command")
        if row.get("key") and row["key"] not in self._settings["key"]:
            self._refuse("key")

    def _refuse(self, changed: str) -> None:
        raise BadOption(
            f"{self.path} is the record of a run with another {changed}. Repeat that run's options "
            "to resume it, or choose another --record and output."
        )

    def _beside(self, ending: str) -> Path:
        return self.path.with_name(f".melb-{self.path.name.removeprefix('melb-')}.{ending}")

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FileError(
                f"Cannot write the record {self.path}: {error.strerror}. Mend that, and run again."
            ) from None


def _lock(file: TextIO, path: Path) -> None:
    with contextlib.suppress(ImportError, OSError):  # Windows and some network drives have none
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise FileError(f"Another run is writing {path}. Wait for it to end.") from None


def _is_csv(path: disk.PathLike) -> bool:
    return str(path).lower().endswith((".csv", ".csv.tmp"))


def _open(path: Path, mode: Literal["r", "w", "a"]) -> TextIO:
    encoding = "utf-8-sig" if mode == "r" or _is_csv(path) else "utf-8"  # Excel needs the mark
    return path.open(mode, encoding=encoding, errors="surrogateescape", newline="")


def _may_be_cut(line: str) -> bool:
    """Whether a last line, with no end, is part of a row rather than some other file's text."""
    return line.startswith(("{", "/", '"', "'")) or ":" in line[:12]


def _cell(name: str, value: Any) -> object:
    if isinstance(value, list):
        value = "; ".join(each if isinstance(each, str) else _brief(each) for each in value)
    if value and name in _HEX_COLUMNS:
        return f"0x{value}"
    return spreadsheet.quoted(value) if isinstance(value, str) else value


def _brief(part: dict[str, Any]) -> str:
    """A region's box; before it, a mark's id and verdict."""
    named = [part["id"] or "?", part["verdict"]] if "verdict" in part else []
    return " ".join(map(str, [*named, *part["box"]]))


def _csv_rows(lines: Iterator[str]) -> Iterator[Row]:
    rows = csv.reader(lines)
    header = next(rows, list(EMBED_COLUMNS))
    columns = DETECT_COLUMNS if "verdict" in header else EMBED_COLUMNS
    if tuple(header) not in (columns, columns[:FIRST_COLUMNS]):
        raise ValueError("its first line is not the record's header")
    for cells in rows:
        if len(cells) == len(header):
            row = {
                name: spreadsheet.unquoted(cell) or None
                for name, cell in zip_longest(columns, cells, fillvalue="")
            }
            yield row | {
                name: (row[name] or "").removeprefix("0x") or None
                for name in _HEX_COLUMNS
                if name in row
            }
