"""What a run over a folder passes over, and the count of it."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from melb.errors import BadOption
from melb.media import kinds
from melb.notices import Notice
from melb.storage import patterns, places

LINKS, OTHER_CASE = "links to folders or to nothing", "missed by a pattern's letter case"
EXCLUDED = "excluded"
_JUNK = {
    "in recycle bins": r"\$recycle\.bin|recycle[rd]|[#@]recycle|\.trash.*|network trash folder",
    "in caches of thumbnails": r"@eadir|\.?@__thumb|\.thumb(nail)?s|.*\.lrdata|captureone|.*\.thm",
    "in snapshots or system folders": r"[#~]snapshot|@recently-snapshot|__macosx|lost\+found"
    r"|system volume information",
}
"""By the name of a file, or of any folder on the way to it."""


class Sieve:
    def __init__(self, exclude: Iterable[str] | str = ()) -> None:
        self._exclude = [exclude] if isinstance(exclude, str) else list(exclude)
        if not all(isinstance(each, str) and each.strip("/\\. ") for each in self._exclude):
            raise BadOption("--exclude takes a name or a pattern, such as drafts or '*.tif'.")
        self._unused = dict.fromkeys(self._exclude)
        self.left_out: Counter[str] = Counter()
        self.documents = self.videos = 0
        """Those that were found in folders, and kept."""

    @property
    def notices(self) -> list[Notice]:
        return [Notice("nothing-excluded", pattern=each) for each in self._unused]

    def count(self, why: str) -> None:
        self.left_out[why] += 1

    def keeps(self, place: str, name: str, within: str | None) -> bool:
        """`within` is the way to it from a folder that was searched, if it was not named itself."""
        why = within and _passed_over(within.split("/"))
        for pattern in self._exclude:
            whole = (place, places.below(place, str(Path.cwd())) or place) if "/" in pattern else ()
            if any(patterns.covers(pattern, each) for each in (name, within or name, *whole)):
                why = EXCLUDED
                self._unused.pop(pattern, None)
        if why:
            self.count(why)
        self.documents += bool(within and not why and kinds.named_markable(name))
        self.videos += bool(within and not why and kinds.named_video(name))
        return not why


def _passed_over(names: list[str]) -> str | None:
    for why, junk in _JUNK.items():
        if any(re.fullmatch(junk, name, re.I) for name in names):
            return why
    return "in hidden folders" if any(name.startswith(".") for name in names[:-1]) else None
