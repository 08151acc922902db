"""The edits that people really make, in copies saved as people save them. Sealed scheme only."""

from collections.abc import Iterator

import cv2
import numpy as np

from melb.evaluate import distortions, drawing
from melb.evaluate.case import Case, Measurement
from melb.evaluate.findings import Cell, Experiment, Results, Table
from melb.evaluate.statistics import mean, rate
from melb.evaluate.watermarks import SEALED
from melb.imaging.arrays import Array
from melb.report.values import Verdict

SAVED = {"JPEG 85": distortions.jpeg(85), "upload": distortions.upload}
SIDES = (0.05, 0.08)
"""Of small edits, as shares of the picture's mean side."""
COVERED, NOT_EVERYWHERE = 0.5, 0.4
"""An edit is located if the map has this share of it, and under this share of the picture."""
MEASURES = ("located", "altered", "intact")


def _judged(case: Case, edit: str, edited: Array, mask: Array) -> Iterator[Measurement]:
    for after, change in SAVED.items():
        report = SEALED.report(case.apply(after, change, edited), case.secret)
        truth = cv2.resize(mask.astype(np.float32), report.shape[::-1]) > 0.25
        located = report.altered[truth].mean() > COVERED and report.altered.mean() < NOT_EVERYWHERE
        values = located, report.verdict == Verdict.ALTERED, report.verdict == Verdict.INTACT
        for measure, value in zip(MEASURES, values, strict=True):
            yield SEALED.name, f"{edit}, then {after}", measure, value


def _marked(case: Case) -> Array | None:
    return case.marked(SEALED) if SEALED.name in case.settings.schemes else None


def _measure_overlays(case: Case) -> Iterator[Measurement]:
    if (marked := _marked(case)) is not None:
        for name, draw in drawing.OVERLAYS.items():
            yield from _judged(case, name, *draw(marked, case.rng(name)))


def _measure_small(case: Case) -> Iterator[Measurement]:
    if (marked := _marked(case)) is None:
        return
    for share in SIDES:
        side = min(round(share * marked[..., 0].size ** 0.5), *marked.shape[:2])
        for kind in drawing.SMALL_KINDS:
            edited = drawing.small_edit(marked, case.donor, kind, side, case.rng(f"{kind} {share}"))
            yield from _judged(case, f"{kind} {share:.0%} wide", *edited)
    for after, change in ({"none": distortions.unchanged} | SAVED).items():
        report = SEALED.report(case.apply(after, change, marked), case.secret)
        if report.finest:
            yield SEALED.name, after, "finest", report.finest / float(np.prod(report.shape)) ** 0.5


def _tables(results: Results) -> Iterator[Table]:
    rows: list[list[Cell]] = [
        [edit, *(rate(results.get(SEALED.name, edit, measure)) for measure in MEASURES)]
        for edit in results.conditions(MEASURES[0])
    ]
    note = f"Located: the map covers over {COVERED:.0%} of the edit. Intact is the false verdict."
    yield Table("Edits", ["edit", *MEASURES], rows, note)
    if saved := results.conditions("finest"):
        rows = [[after, mean(results.get(SEALED.name, after, "finest"))] for after in saved]
        yield Table("The finest edit, as reported", ["after", "share of the mean side"], rows)


OVERLAYS = Experiment(
    "Overlays",
    "Beyond the paper: things drawn on a marked picture, in black, white or a bright colour.",
    _measure_overlays,
    _tables,
)
SMALL_EDITS = Experiment(
    "Small edits",
    "Beyond the paper: a small square is replaced or retouched, at a busy place.",
    _measure_small,
    _tables,
)
