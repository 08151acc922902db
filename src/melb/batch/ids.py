"""A table of file names and ids."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from melb.errors import BadOption
from melb.inputs import tables
from melb.media import formats
from melb.storage.disk import PathLike

_NAMES = {"path", "input", "file", "filename", "file name", "name", "picture", "image"}


def read(path: PathLike) -> Iterator[tuple[int, str, int]]:
    """The line number, the file's name and its id, for each row."""
    lines = tables.read(Path(path), lambda cells: bool(_columns(cells) or _is_data(cells)))
    if not (first := next(lines, None)):
        raise BadOption(f"{path} has no header. Its first row should name two columns: path,id")
    columns = _columns(list(map(tables.tidy, first.cells)))
    for line, cells, _ in lines if columns else chain([first], lines):
        name, text = (tables.tidy("".join(cells[at : at + 1])) for at in columns or (0, 1))
        if (name or text) and not _columns([name, text]):
            if not name:
                raise BadOption(f"{path}, line {line}: the id has no file name beside it. Add one.")
            yield line, name, tables.id_in(f"{path}, line {line}", text)


def _columns(cells: list[str]) -> tuple[int, int] | None:
    """Those of the name and the id, if this is the header."""
    titles = [cell.lower() for cell in cells]
    names = [column for column, title in enumerate(titles) if title in _NAMES]
    return (names[0], titles.index("id")) if names and "id" in titles else None


def _is_data(cells: list[str]) -> bool:
    return len(list(filter(None, cells))) == 2 and bool(formats.by_suffix(Path(cells[0]).suffix))
