"""What an experiment is, and the tables and figures that it gives."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from melb.evaluate.case import Case, Measurement, Settings
from melb.evaluate.statistics import Estimate

Cell = str | int | float | Estimate | None
"""None is "not measured"."""


@dataclass(frozen=True)
class Table:
    title: str
    columns: list[str]
    rows: list[list[Cell]]
    note: str = ""


@dataclass(frozen=True)
class Figure:
    title: str
    media_type: str
    data: bytes = field(repr=False)


class Results:
    """One experiment's measurements. A picture's group is the folder it lies in."""

    def __init__(self, settings: Settings, measured: Iterable[tuple[str, Measurement]]) -> None:
        self.settings = settings
        self._values: dict[tuple[str, ...], list[tuple[str, float]]] = defaultdict(list)
        for picture, (watermark, condition, measure, value) in measured:
            group = str(PurePosixPath(picture).parent)
            self._values[watermark, condition, measure].append((group, value))
        self.watermarks = list(dict.fromkeys(names[0] for names in self._values))
        groups = sorted({group for pairs in self._values.values() for group, _ in pairs})
        self.groups = ["all", *groups] if 1 < len(groups) <= 12 else ["all"]

    def conditions(self, measure: str) -> list[str]:
        return list(dict.fromkeys(names[1] for names in self._values if names[2] == measure))

    def get(self, watermark: str, condition: str, measure: str, group: str = "all") -> list[float]:
        pairs = self._values.get((watermark, condition, measure), [])
        return [value for own, value in pairs if group in ("all", own)]


@dataclass(frozen=True)
class Experiment:
    title: str
    about: str
    measure: Callable[[Case], Iterator[Measurement]]
    summarise: Callable[[Results], Iterator[Table | Figure]]
    illustrate: Callable[[Case], Iterator[Figure]] = lambda case: iter(())
    """Run on one picture only."""
