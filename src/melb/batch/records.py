"""Run records: a row for each file, added to as the run goes, and resumed from."""

import contextlib
import csv
import errno
import json
import time
from collections.abc import Callable, Iterator
from enum import Enum, auto
from pathlib import Path
from typing import Any, Literal, TextIO

import filelock

from melb.batch import rows
from melb.batch.rows import read
from melb.batch.tasks import Row
from melb.errors import BadOption, FileError
from melb.storage import systems
from melb.storage.disk import PathLike

__all__ = ["Fate", "Record", "read", "read_with_earlier"]

VERSION = 2


class Fate(Enum):
    """Of a row from an earlier part of the run."""

    KEPT = auto()
    DROPPED = auto()
    SUPERSEDED = auto()
    """Its input has changed. Copies with its id may be abroad, so it is kept beside the record."""


def read_with_earlier(path: PathLike) -> Iterator[Row]:
    yield from read(path)
    if (earlier := _beside(Path(path), "earlier")).exists():
        yield from read(earlier)


class Record:
    """A record being added to. Hidden files beside it hold the run's settings and its lock."""

    def __init__(self, path: PathLike, settings: dict[str, Any]) -> None:
        self.path, self._settings = Path(path), {"version": VERSION, **settings}
        self._embedding = settings["command"] != "detect"
        self._columns = list(rows.EMBED_COLUMNS if self._embedding else rows.DETECT_COLUMNS)
        self._files = contextlib.ExitStack()
        self.written = time.time()
        """When an earlier part of the run last wrote to it."""

    def open(self, fate: Callable[[Row], Fate]) -> None:
        """Refuse to mix runs; then carry over the earlier rows."""
        with self._writing():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._lock()
            settings, resuming = _beside(self.path, "settings"), self.path.exists()
            earlier = settings.read_text("utf-8") if resuming and settings.exists() else ""
            if earlier:
                self._compare(earlier)
            if resuming:
                self.written = self.path.stat().st_mtime
            if resuming and rows.is_csv(self.path):  # a user's own columns go before the digest
                added = dict.fromkeys(name for row in read(self.path) for name in row)
                self._columns[-1:-1] = [name for name in added if name not in self._columns]
            draft = _beside(self.path, "tmp")
            self._files.callback(draft.unlink, missing_ok=True)
            with self._opened(draft, "w") as self._file:
                if rows.is_csv(self.path):
                    csv.writer(self._file).writerow(self._columns)
                for row in read(self.path) if resuming else ():
                    self._carry_over(row, fate)
                _flush(self._file)
            if not earlier:
                _put(settings, "w", self._settings)
            draft.replace(self.path)
            self._file = self._files.enter_context(self._opened(self.path, "a"))

    def add(self, row: Row) -> None:
        with self._writing():
            self._write(row)
            self._file.flush()

    def close(self) -> None:
        with self._writing():
            self._files.close()

    def _carry_over(self, row: Row, fate: Callable[[Row], Fate]) -> None:
        self._check_kind(row)
        decided = fate(row)
        if decided == Fate.KEPT:
            self._write(row)
        elif decided == Fate.SUPERSEDED and self._embedding:
            _put(_beside(self.path, "earlier"), "a", row)

    def _write(self, row: Row) -> None:
        if rows.is_csv(self.path):
            csv.writer(self._file).writerow(rows.cell(name, row) for name in self._columns)
        else:
            self._file.write(json.dumps(row, allow_nan=False) + "\n")

    def _lock(self) -> None:
        try:
            self._files.enter_context(filelock.FileLock(_beside(self.path, "lock")).acquire(0))
        except filelock.Timeout:
            raise FileError(f"Another run is writing {self.path}. Wait for it to end.") from None
        except NotImplementedError:  # some network drives have no locks
            pass
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS):
                raise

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
        if not row.get("error") and ("verdict" not in row) != self._embedding:
            self._refuse("command")
        if row.get("key") and row["key"] not in self._settings["key"]:
            self._refuse("key")

    def _refuse(self, changed: str) -> None:
        raise BadOption(
            f"{self.path} is the record of a run with another {changed}. Repeat that run's options "
            "to resume it, or choose another --record and output."
        )

    def _opened(self, path: Path, mode: Literal["w", "a"]) -> TextIO:
        encoding = "utf-8-sig" if rows.is_csv(self.path) else "utf-8"  # Excel needs the mark
        return path.open(mode, encoding=encoding, errors="surrogateescape", newline="")

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FileError(
                f"Cannot write the record {self.path}: {error.strerror}. Mend that, and run again."
            ) from None


def _beside(record: Path, ending: str) -> Path:
    return record.with_name(f".melb-{record.name.removeprefix('melb-')}.{ending}")


def _put(path: Path, mode: Literal["w", "a"], line: dict[str, Any]) -> None:
    with path.open(mode, encoding="utf-8") as file:
        file.write(json.dumps(line) + "\n")
        _flush(file)


def _flush(file: TextIO) -> None:
    file.flush()
    systems.sync(file.fileno())
