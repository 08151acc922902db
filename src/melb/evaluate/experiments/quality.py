"""The pictures themselves, and what attacks cost them."""

from collections.abc import Iterator

import numpy as np

from melb.evaluate import edits, plots, published
from melb.evaluate.case import Case, Measurement
from melb.evaluate.findings import Cell, Experiment, Figure, Results, Table
from melb.evaluate.statistics import mean, rate
from melb.evaluate.watermarks import PLAIN

METRICS = ("PSNR", "SSIM", "LPIPS")


def _measure_sizes(case: Case) -> Iterator[Measurement]:
    yield "", "in the file", "megapixels", case.full_size / 1e6
    yield "", "as tested", "megapixels", case.image[..., 0].size / 1e6


def _sizes(results: Results) -> Iterator[Table | Figure]:
    sizes = {group: results.get("", "in the file", "megapixels", group) for group in results.groups}
    rows: list[list[Cell]] = [
        [group, len(each), *np.percentile(each, (0, 50, 100)).tolist(),
         float(np.median(results.get("", "as tested", "megapixels", group)))]
        for group, each in sizes.items()
    ]  # fmt: skip
    columns = ["pictures", "count", "least", "median", "greatest", "median as tested"]
    yield Table("Megapixels", columns, rows, f"Published: {published.SIZES}")
    yield plots.boxes("Sizes of the pictures", sizes, "megapixels")


def _measure_manipulations(case: Case) -> Iterator[Measurement]:
    for name, change in case.settings.manipulations().items():
        if name != "turn 90":  # it leaves no pixel in its place
            for measure, value in case.likeness(case.image, case.apply(name, change, case.image)):
                yield "", name, measure, value


def _manipulations(results: Results) -> Iterator[Table]:
    names = published.COMPARED[5:]
    means = {name: [mean(results.get("", name, metric)) for metric in METRICS] for name in names}
    scaled: dict[str, list[float]] = {name: [] for name in names}
    for column, metric in enumerate(METRICS):
        known = {name: value for name in names if (value := means[name][column]) is not None}
        for name, value in known.items():
            low, high = min(known.values()), max(known.values())
            share = (value - low) / (high - low) if high > low else 1.0
            scaled[name].append(1 - share if metric == "LPIPS" else share)
    rows: list[list[Cell]] = [[name, *means[name], mean(scaled[name])] for name in names]
    note = (
        "Combined: the mean of the metrics that were measured, each scaled from 0 for the worst "
        f"manipulation to 1 for the best. Published: {published.MANIPULATIONS}"
    )
    yield Table("Likeness to the original", ["after", *METRICS, "combined"], rows, note)


def _measure_seed_attacks(case: Case) -> Iterator[Measurement]:
    for name in case.settings.schemes:
        if (marked := case.marked(PLAIN[name])) is None:
            continue
        for kind in edits.SEED_ATTACKS:
            attacked = edits.attack_seed(marked, kind)
            yield name, kind, "found", PLAIN[name].read(attacked, case.secret).found
            for measure, value in case.likeness(marked, attacked):
                yield name, kind, measure, value


def _seed_attacks(results: Results) -> Iterator[Table]:
    rows: list[list[Cell]] = [
        [name, kind, rate(results.get(name, kind, "found")),
         *(mean(results.get(name, kind, metric)) for metric in METRICS)]
        for name in results.watermarks
        for kind in edits.SEED_ATTACKS
    ]  # fmt: skip
    columns = ["scheme", "seed moved to", "still found", *METRICS]
    yield Table("Attacks on the seed", columns, rows, f"Published: {published.SEED_ATTACKS}")


def _show_seed_attacks(case: Case) -> Iterator[Figure]:
    if (marked := case.marked(PLAIN[case.settings.schemes[0]])) is not None:
        attacked = {kind: edits.attack_seed(marked, kind) for kind in edits.SEED_ATTACKS}
        yield plots.pictures("One picture after each attack", attacked)


SIZES = Experiment("Picture sizes", "Each folder is one group.", _measure_sizes, _sizes)
MANIPULATIONS = Experiment(
    "Quality of the manipulations",
    "How much each one damages an unmarked picture.",
    _measure_manipulations,
    _manipulations,
)
SEED_ATTACKS = Experiment(
    "Attacks on the seed",
    "Each 96 px block is shifted until its mean rounds to another multiple of 30.",
    _measure_seed_attacks,
    _seed_attacks,
    _show_seed_attacks,
)
