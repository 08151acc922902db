"""Showing where a picture was changed, and not saying so when it was not."""

import io
from collections.abc import Iterator

import numpy as np
from PIL import Image

from melb.evaluate import distortions, edits, plots, published
from melb.evaluate.case import Case, Measurement
from melb.evaluate.findings import Cell, Experiment, Figure, Results, Table
from melb.evaluate.statistics import mean, rate
from melb.evaluate.watermarks import PLAIN
from melb.imaging.arrays import Array
from melb.report import overlay
from melb.report.values import Verdict
from melb.report.view import Report

_AFTER = {"": distortions.unchanged, "JPEG 60": distortions.jpeg(60), "upload": distortions.upload}
EDITS = [
    *(("splice", area, "") for area in (0.01, 0.05, 0.2)),
    *((kind, 0.05, "") for kind in edits.KINDS[1:]),
    *(("splice", 0.05, after) for after in ("JPEG 60", "upload")),
]
PROCESSING = {
    "none": distortions.unchanged,
    "JPEG 75": distortions.jpeg(75),
    **{
        name: distortions.OF_THE_PAPER[name]
        for name in ("turn 90", "blur", "contrast 0.5", "noise 0.05")
    },
    **{
        name: distortions.EVERYDAY[name]
        for name in ("JPEG 30", "gamma 0.8", "upload", "screenshot")
    },
    **distortions.FILTERS,
}


def _marked(case: Case) -> Iterator[tuple[str, Array]]:
    for name in case.settings.schemes:
        if (marked := case.marked(PLAIN[name])) is not None:
            yield name, marked


def _edited(case: Case, marked: Array, kind: str, area: float) -> tuple[Array, Array]:
    return edits.edit(marked, case.donor, kind, area, case.rng(f"{kind} {area}"))


def _measure_maps(case: Case) -> Iterator[Measurement]:
    for name, marked in _marked(case):
        for kind, area, after in EDITS:
            edited, mask = _edited(case, marked, kind, area)
            report = PLAIN[name].report(case.apply(after, _AFTER[after], edited), case.secret)
            condition = f"{kind} of {area:.0%}" + (after and f", then {after}")
            yield name, condition, "IoU", edits.overlap(mask, report.altered)
            yield name, condition, "altered", report.verdict == Verdict.ALTERED


def _maps(results: Results) -> Iterator[Table]:
    rows: list[list[Cell]] = [
        [name, each, mean(results.get(name, each, "IoU")), rate(results.get(name, each, "altered"))]
        for name in results.watermarks
        for each in results.conditions("IoU")
    ]
    yield Table("Edit maps", ["scheme", "edit", "mean IoU", "called altered"], rows)


def _measure_verdicts(case: Case) -> Iterator[Measurement]:
    for name, marked in _marked(case):
        edited = _edited(case, marked, "splice", 0.05)[0]
        for after, change in (PROCESSING | case.settings.own_distortions()).items():
            untouched, touched = (
                PLAIN[name].report(case.apply(after, change, image), case.secret).verdict
                for image in (marked, edited)
            )
            yield name, after, "untouched, intact", untouched == Verdict.INTACT
            yield name, after, "untouched, altered", untouched == Verdict.ALTERED
            yield name, after, "edited, altered", touched == Verdict.ALTERED
            yield name, after, "edited, intact", touched == Verdict.INTACT


def _verdicts(results: Results) -> Iterator[Table]:
    measures = ["untouched, intact", "edited, altered", "untouched, altered", "edited, intact"]
    rows: list[list[Cell]] = [
        [name, after, *(rate(results.get(name, after, measure)) for measure in measures)]
        for name in results.watermarks
        for after in results.conditions(measures[0])
    ]
    note = (
        "The last two columns are the false verdicts. What is missing from a pair is trace or none."
    )
    yield Table("Verdicts", ["scheme", "after", *measures], rows, note)


def _drawn(image: Array, report: Report) -> Array:
    return np.array(Image.open(io.BytesIO(overlay.map_png(image, report.findings))))


def _examples(case: Case) -> Iterator[Figure]:
    for name, marked in _marked(case):
        images = {"marked": marked}
        images["inserted content"] = _edited(case, marked, "splice", 0.1)[0]
        images["a warp"] = _edited(case, marked, "warp", 0.1)[0]
        maps = {
            title: _drawn(each, PLAIN[name].report(each, case.secret))
            for title, each in images.items()
        }
        yield plots.pictures(f"The {name} scheme's maps", maps)
    unmarked = PLAIN["paper"].report(case.image, case.secret)
    if "paper" in case.settings.schemes and unmarked.blocks:
        panels = {
            "map": _drawn(case.image, unmarked),
            "green share per block": unmarked.blocks.share,
        }
        panels["green blocks after clean-up"] = unmarked.blocks.cleaned.astype(float)
        title = f"An unmarked picture: {unmarked.score:.1%} of its blocks are green."
        yield plots.pictures(f"{title} Published: {published.UNMARKED_EXAMPLE}", panels)


EXAMPLES = Experiment(
    "Forensic examples", "One picture, edited.", lambda _: iter(()), lambda _: iter(()), _examples
)
MAPS = Experiment(
    "Edit maps",
    "Beyond the paper: how well the map covers an edited ellipse. An edit that is missed scores 0.",
    _measure_maps,
    _maps,
)
VERDICTS = Experiment(
    "Verdicts",
    "Beyond the paper: each marked picture is processed as it is, and with a 5% splice.",
    _measure_verdicts,
    _verdicts,
)
