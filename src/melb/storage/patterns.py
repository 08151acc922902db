"""Wildcards in paths and URLs: *, ?, [] and **."""

import os
import re
from collections.abc import Iterator
from fnmatch import fnmatchcase

from melb.inputs.text import comparable
from melb.storage import places, remote

_WILDCARD = re.compile(r"[*?[]")


def root(place: str) -> str | None:
    """The folder above the first wildcard; None for a plain name.

    A file or a folder that is really named so, as in "Shoot [2026]", has no wildcard.
    """
    if remote.is_web(place) or not _WILDCARD.search(place) or places.exists(place):
        return None
    for wildcard in _WILDCARD.finditer(place):
        cuts = [each.start() for each in re.finditer(f"[/{re.escape(os.sep)}]", place)]
        above = max(cut for cut in cuts if cut < wildcard.start())
        below = next((cut for cut in cuts if cut > wildcard.start()), None)
        if below is None or not places.is_folder(place[:below]):
            return place[:above] or os.sep
    return None


def matching(pattern: str, folder: str) -> Iterator[tuple[str, bool]]:
    """The files below `folder`, its root, in any letter case; and whether the case is right too.

    ** follows no link, and skips hidden folders.
    """
    parts = (places.below(pattern, folder) or "").split("/")
    for place in remote.files(folder) if places.is_url(folder) else _on_disk(folder, parts):
        names = (places.below(place, folder) or "").split("/")
        if not places.is_url(folder) and os.path.isdir(place):
            yield place, True  # it gets a row, which says why it cannot be read
        elif _fits(_folded(names), _folded(parts)):
            yield place, _fits(names, parts)
        elif _fits(names, parts):  # folding changes a range such as [!a-z]
            yield place, True


def covers(pattern: str, path: str) -> bool:
    """As in .gitignore, but in any case: without a slash it is any file or folder on the way."""
    parts, names = (
        _folded([each for each in re.split(r"[/\\]", text) if each not in ("", ".")])
        for text in (pattern, path)
    )
    starts = range(len(names) if len(parts) == 1 else 1)
    return any(_fits(names[a:b], parts) for a in starts for b in range(a + 1, len(names) + 1))


def _folded(names: list[str]) -> list[str]:
    return [comparable(each).lower() for each in names]


def _named(name: str, part: str) -> bool:
    if name.startswith(".") and not part.startswith("."):
        return False
    return comparable(name) == comparable(part) or fnmatchcase(comparable(name), comparable(part))


def _fits(names: list[str], parts: list[str]) -> bool:
    if not names or not parts:
        return not names and not parts
    if parts[0] != "**":
        return _named(names[0], parts[0]) and _fits(names[1:], parts[1:])
    return _fits(names, parts[1:] or ["*"]) or (_named(names[0], "*") and _fits(names[1:], parts))


def _on_disk(folder: str, parts: list[str]) -> Iterator[str]:
    first, *rest = parts
    if first == "**":
        yield from _on_disk(folder, rest or ["*"])
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                if not (_named(entry.name, first) or _named(*_folded([entry.name, first]))):
                    continue
                if first == "**":
                    if entry.is_dir(follow_symlinks=False):
                        yield from _on_disk(entry.path, parts)
                elif rest and entry.is_dir():
                    yield from _on_disk(entry.path, rest)
                elif not rest and entry.is_file():
                    yield entry.path
    except OSError:
        if os.path.isdir(folder):
            yield folder
