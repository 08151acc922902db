"""Finding the mark after the whole picture was changed."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from melb.evaluate import distortions, plots, published
from melb.evaluate.case import Case, Measurement
from melb.evaluate.findings import Cell, Experiment, Figure, Results, Table
from melb.evaluate.protocol import Distortion, Watermark
from melb.evaluate.statistics import auc, found_at, mean, rate, roc
from melb.evaluate.watermarks import ROBUST, SEARCHING

AREAS = (0.9, 0.8, 0.7, 0.6, 0.5)
FACTORS = (0.5, 0.8, 1.0, 1.2, 1.6, 2.0)
SWEEPS: dict[str, tuple[Callable[[Any], Distortion], tuple[float, ...]]] = {
    "JPEG": (distortions.jpeg, (90, 70, 50, 30)),
    "blur": (distortions.blur, (3, 5, 7)),
    "noise": (distortions.noise, (0.02, 0.04, 0.05, 0.06, 0.08)),
    "contrast": (distortions.contrast, FACTORS),
    "brightness": (distortions.brightness, FACTORS),
}


def _after(
    case: Case, watermark: Watermark, changes: Mapping[str, Distortion], originals: bool = False
) -> Iterator[Measurement]:
    if (marked := case.marked(watermark)) is None:
        return
    for name, change in changes.items():
        reading = watermark.read(case.apply(name, change, marked), case.secret)
        yield watermark.name, name, "score", reading.score
        yield watermark.name, name, "found", reading.found
        if reading.exact is not None:
            yield watermark.name, name, "exact", reading.exact
        if originals:
            unmarked = watermark.read(case.apply(name, change, case.image), case.secret)
            yield watermark.name, name, "score, original", unmarked.score
            yield watermark.name, name, "found, original", unmarked.found


def _rates(results: Results, title: str, measure: str, conditions: list[str]) -> Table:
    names = [name for name in results.watermarks if results.get(name, conditions[0], measure)]
    rows: list[list[Cell]] = [
        [each, *(rate(results.get(name, each, measure)) for name in names)] for each in conditions
    ]
    return Table(title, ["after", *names], rows)


def _measure_comparison(case: Case) -> Iterator[Measurement]:
    for watermark in case.settings.compared():
        if (marked := case.marked(watermark)) is not None:
            for measure, value in case.likeness(case.image, marked, perceived=True):
                yield watermark.name, "none", measure, value
        yield from _after(case, watermark, {"none": distortions.unchanged}, originals=True)
        yield from _after(case, watermark, case.settings.manipulations())


def _comparison(results: Results) -> Iterator[Table]:
    metrics, conditions = published.COMPARED[:3], list(published.COMPARED[3:])
    rows: list[list[Cell]] = [
        [
            name,
            *(mean(results.get(name, "none", metric)) for metric in metrics),
            rate(results.get(name, "none", "found, original")),
            mean(results.get(name, "none", "SSIMULACRA2")),
        ]
        for name in results.watermarks
    ]
    yield Table("Quality", ["watermark", *metrics, "FPR", "SSIMULACRA2"], rows)
    yield _rates(results, "Detection rate", "found", conditions)
    if results.conditions("exact"):
        yield _rates(results, "Exact recovery", "exact", conditions)
    quoted: list[list[Cell]] = [
        [data, name, *figures]
        for data, methods in published.COMPARISON.items()
        for name, figures in methods.items()
    ]
    note = "Quoted from the paper, not measured here."
    yield Table(
        "Published comparison", ["pictures", "watermark", *published.COMPARED], quoted, note
    )


def _measure_everyday(case: Case) -> Iterator[Measurement]:
    for watermark in case.settings.compared():
        yield from _after(case, watermark, distortions.EVERYDAY | case.settings.own_distortions())


def _everyday(results: Results) -> Iterator[Table]:
    yield _rates(results, "Detection rate", "found", results.conditions("found"))
    if results.conditions("exact"):
        yield _rates(results, "Exact recovery", "exact", results.conditions("found"))


def _measure_cropping(case: Case) -> Iterator[Measurement]:
    crops = {f"{area:.0%}": distortions.crop(area) for area in AREAS}
    for name in case.settings.schemes:
        yield from _after(case, SEARCHING[name], crops, originals=True)


def _scores(results: Results, name: str, condition: str) -> tuple[list[float], list[float]]:
    return results.get(name, condition, "score"), results.get(name, condition, "score, original")


def _cropping(results: Results) -> Iterator[Table | Figure]:
    rows: list[list[Cell]] = []
    lines = {}
    for name in results.watermarks:
        found = {
            area: found_at(*_scores(results, name, area), 0.01)
            for area in results.conditions("score")
        }
        lines[name] = AREAS, [each.value for each in found.values() if each]
        for area, estimate in found.items():
            default = (rate(results.get(name, area, each)) for each in ("found", "found, original"))
            rows.append([name, area, estimate, *default])
    columns = [
        "scheme",
        "area kept",
        "TPR at 1% FPR",
        "TPR, default threshold",
        "FPR, default threshold",
    ]
    yield Table("Cropping", columns, rows, f"Published: {published.CROPPING}")
    yield plots.curves("TPR at 1% FPR", {"": lines}, "share of the area kept", "TPR")


def _measure_roc(case: Case) -> Iterator[Measurement]:
    changes = {
        f"{kind} {each}": make(each) for kind, (make, sizes) in SWEEPS.items() for each in sizes
    }
    for name in case.settings.schemes:
        yield from _after(case, ROBUST[name], changes, originals=True)


def _roc(results: Results) -> Iterator[Table | Figure]:
    rows: list[list[Cell]] = [
        [
            each,
            *(auc(*_scores(results, name, each)) for name in results.watermarks),
            published.AUC.get(each, ""),
        ]
        for each in results.conditions("score")
    ]
    yield Table("ROC AUC", ["after", *results.watermarks, "quoted"], rows)
    for name in results.watermarks:
        panels = {
            kind: {str(each): roc(*_scores(results, name, f"{kind} {each}")) for each in sizes}
            for kind, (_, sizes) in SWEEPS.items()
        }
        yield plots.curves(f"ROC curves, {name}", panels, "FPR", "TPR")


COMPARISON = Experiment(
    "Comparison",
    "The paper's main table. Its scheme has l = 14 on the upper half by entropy, with a threshold "
    "of 0.37, or 0.8 when searching. Rivals are detected at 24 bits of 32. Exact recovery means "
    "all 32 bits, or the sealed scheme's 64.",
    _measure_comparison,
    _comparison,
)
EVERYDAY = Experiment(
    "Everyday processing",
    "Beyond the paper: what happens to pictures online, with the comparison's settings.",
    _measure_everyday,
    _everyday,
)
CROPPING = Experiment(
    "Cropping",
    "Random crops; the paper scheme searches every origin.",
    _measure_cropping,
    _cropping,
)
ROC = Experiment("ROC curves", "Each manipulation at several strengths.", _measure_roc, _roc)
