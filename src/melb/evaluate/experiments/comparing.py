"""The verdict and the map from a register's reduced copy. Sealed scheme only."""

import tempfile
from collections.abc import Iterator

from melb import api
from melb.errors import CannotMark
from melb.evaluate import distortions, drawing, edits
from melb.evaluate.case import Case, Measurement
from melb.evaluate.findings import Cell, Experiment, Results, Table
from melb.evaluate.statistics import mean, rate
from melb.keys import Key
from melb.report.values import Verdict

AFTER = {
    **{name: distortions.EVERYDAY[name] for name in ("upload", "JPEG 30", "gamma 0.8")},
    "noise 0.05": distortions.noise(0.05),
    **distortions.FILTERS,
}
SMALL = 0.025
"""The side of a small edit, as a share of the picture's."""
MEASURES = ("untouched, intact", "untouched, altered", "spliced, altered")


def _measure(case: Case) -> Iterator[Measurement]:
    if "sealed" not in case.settings.schemes:
        return
    with tempfile.TemporaryDirectory() as register:
        key = Key(case.secret)
        try:
            marked = api.embed(case.image, key, register=register).image
        except CannotMark:
            return
        spliced, mask = edits.edit(marked, case.donor, "splice", 0.05, case.rng("splice"))
        for after, change in AFTER.items():
            plain, edited = (
                api.detect(case.apply(after, change, each), key, register=register)
                for each in (marked, spliced)
            )
            values = (
                plain.verdict == Verdict.INTACT,
                plain.verdict == Verdict.ALTERED,
                edited.verdict == Verdict.ALTERED,
            )
            yield from (("sealed", after, *pair) for pair in zip(MEASURES, values, strict=True))
            yield "sealed", after, "IoU", edits.overlap(mask, edited.altered)
        side = round(SMALL * marked[..., 0].size ** 0.5)
        for kind in drawing.SMALL_KINDS:
            small = drawing.small_edit(marked, case.donor, kind, side, case.rng(kind))[0]
            report = api.detect(
                case.apply("upload", distortions.upload, small), key, register=register
            )
            yield "sealed", kind, "small, altered", report.verdict == Verdict.ALTERED


def _tables(results: Results) -> Iterator[Table]:
    rows: list[list[Cell]] = [
        [
            after,
            *(rate(results.get("sealed", after, each)) for each in MEASURES),
            mean(results.get("sealed", after, "IoU")),
        ]
        for after in results.conditions("IoU")
    ]
    yield Table("Compared", ["after", *MEASURES, "IoU"], rows)
    rows = [
        [kind, rate(results.get("sealed", kind, "small, altered"))]
        for kind in results.conditions("small, altered")
    ]
    yield Table(f"Edits {SMALL:.1%} wide, then an upload", ["edit", "called altered"], rows)


COMPARED = Experiment(
    "Compared",
    "Beyond the paper: each picture is judged against its entry in a register.",
    _measure,
    _tables,
)
