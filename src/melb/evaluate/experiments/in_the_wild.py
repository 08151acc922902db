"""Finding the mark in a tilted copy, a photo, a page and a collage. Sealed scheme only."""

from collections.abc import Iterator
from functools import partial

from melb.evaluate import distortions, wild
from melb.evaluate.case import Case, Measurement
from melb.evaluate.findings import Cell, Experiment, Results, Table
from melb.evaluate.protocol import Distortion
from melb.evaluate.statistics import rate
from melb.evaluate.watermarks import SEALED
from melb.report.values import Verdict
from melb.report.view import Report

SEEN_AS: dict[str, Distortion] = {
    "tilt": wild.tilt,
    "tilt, with no edge in view": wild.tilt_without_edges,
    "simulated camera": wild.camera,
    "page, 560 px": partial(wild.page, longest=560),
    "page, 400 px": wild.page,
}
MEASURES = ("id read", "own verdict intact", "own verdict altered")


def _judged(case: Case, seen_as: str, report: Report) -> Iterator[Measurement]:
    own = next((mark for mark in report.marks if SEALED.is_exact(mark, case.secret)), None)
    verdict = own.verdict if own else None
    values = own is not None, verdict == Verdict.INTACT, verdict == Verdict.ALTERED
    yield from ((SEALED.name, seen_as, *pair) for pair in zip(MEASURES, values, strict=True))


def _measure(case: Case) -> Iterator[Measurement]:
    if SEALED.name not in case.settings.schemes or (marked := case.marked(SEALED)) is None:
        return
    for name, change in SEEN_AS.items():
        yield from _judged(case, name, SEALED.report(case.apply(name, change, marked), case.secret))
    others = [case.donor, distortions.mirror(case.donor, case.rng("")), case.donor[::-1].copy()]
    for name, gutter in (("collage", wild.GUTTER), ("collage, with no gutters", 0)):
        sheet = wild.collage([*others[:2], marked, others[2]], case.rng(name), gutter)
        yield from _judged(case, name, SEALED.report(sheet, case.secret))


def _tables(results: Results) -> Iterator[Table]:
    rows: list[list[Cell]] = [
        [name, *(rate(results.get(SEALED.name, name, measure)) for measure in MEASURES)]
        for name in results.conditions(MEASURES[0])
    ]
    note = "Nothing was edited, so the last column is the false verdict."
    yield Table("In the wild", ["seen as", *MEASURES], rows, note)


WILD = Experiment(
    "In the wild",
    "Beyond the paper: perspective, a simulated photograph of a screen, web pages and collages.",
    _measure,
    _tables,
)
