"""Telling marked from unmarked pictures when nothing was done to them."""

import math
from collections.abc import Iterator

import numpy as np

from melb.evaluate import published, wild
from melb.evaluate.case import Case, Measurement
from melb.evaluate.findings import Cell, Experiment, Results, Table
from melb.evaluate.statistics import auc, mean, rate, threshold_for
from melb.evaluate.watermarks import PLAIN, ROBUST
from melb.keys import Key
from melb.sealed import FOUND, chances

P_LEVELS = (0.05, 0.001)
KEY_TURNS = ((0, 1, 2, 3), (4,), (5,))
"""Of every six keys, those tried on the picture itself, in a page and in a collage."""


def _measure_detectability(case: Case) -> Iterator[Measurement]:
    for name in case.settings.schemes:
        marked = case.marked(PLAIN[name])
        yield name, "marked", "refused", marked is None
        for condition, image in (("original", case.image), ("marked", marked)):
            if image is not None:
                report = PLAIN[name].report(image, case.secret)
                yield name, condition, "area", report.score
                yield name, condition, "found", report.found


def _detectability(results: Results) -> Iterator[Table]:
    rows: list[list[Cell]] = []
    for name in results.watermarks:
        for group in results.groups:
            before, after = (
                results.get(name, each, "area", group) for each in ("original", "marked")
            )
            false = rate(results.get(name, "original", "found", group))
            refused = int(sum(results.get(name, "marked", "refused", group)))
            rows.append(
                [name, group, mean(before), mean(after), false, auc(after, before), refused]
            )
    rows += [
        ["MELB (quoted)", data, *areas, 0.0, 1.0, ""]
        for data, areas in published.DETECTABILITY.items()
    ]
    columns = ["scheme", "pictures", "area, original", "area, marked", "FPR", "ROC AUC", "refused"]
    note = "The paper scheme's threshold is 0.37. Refused pictures are left out of other tables."
    yield Table("Marked area", columns, rows, note)


def _measure_calibration(case: Case) -> Iterator[Measurement]:
    if "paper" in case.settings.schemes and (marked := case.marked(ROBUST["paper"])) is not None:
        yield "paper", "marked", "score", ROBUST["paper"].read(marked, case.secret).score
        for number in range(min(10, case.settings.keys)):
            secret = case.drawn(f"null {number}")
            yield "paper", "original", "score", ROBUST["paper"].read(case.image, secret).score


def _calibration(results: Results) -> Iterator[Table]:
    before, after = (results.get("paper", each, "score") for each in ("original", "marked"))

    def rates(threshold: float) -> list[Cell]:
        return [rate(np.array(scores) > threshold) for scores in (before, after)]

    rows: list[list[Cell]] = [
        [each, *rates(each), *quoted] for each, quoted in published.THRESHOLDS.items()
    ]
    columns = ["threshold", "FPR", "found", "FPR (quoted, MS-COCO)", "found (quoted)"]
    yield Table("Fixed thresholds", columns, rows)
    target = results.settings.target_fpr
    threshold = min(1.0, math.ceil(threshold_for(before, target) * 10_000) / 10_000)
    flags = "--scheme paper --set interval=14 --set entropy_percentile=50"
    flags += f" --set threshold={threshold}"
    yield Table(
        "Calibrated threshold",
        ["target FPR", "threshold", "FPR", "found", "flags for melb detect"],
        [[target, threshold, *rates(threshold), flags]],
        "This FPR is on the pictures and keys that chose the threshold; it varies with the key.",
    )


def _measure_false_alarms(case: Case) -> Iterator[Measurement]:
    secrets = [case.drawn(f"null {number}") for number in range(case.settings.keys)]
    if "sealed" in case.settings.schemes:
        # The keys are shared out between the picture, a page that holds it, and a collage.
        tiles = [case.image, case.donor, case.donor[::-1].copy(), case.image[::-1].copy()]
        pictures = (
            case.image,
            wild.page(case.image, case.rng("page")),
            wild.collage(tiles, case.rng("collage")),
        )
        for image, turns in zip(pictures, KEY_TURNS, strict=True):
            keys = [Key(each) for number, each in enumerate(secrets) if number % 6 in turns]
            for p_value in chances(image, keys) if keys else ():
                yield "sealed", "original", "found", p_value <= FOUND
                yield "sealed", "original", "p-value", p_value
    if "paper" in case.settings.schemes:
        for secret in secrets:
            yield "paper", "original", "found", PLAIN["paper"].read(case.image, secret).found


def _false_alarms(results: Results) -> Iterator[Table]:
    rows: list[list[Cell]] = []
    for name in results.watermarks:
        p_values = np.array(results.get(name, "original", "p-value"))
        tails = [rate(p_values <= level) or "" for level in P_LEVELS]
        least = float(p_values.min()) if p_values.size else ""
        rows.append([name, rate(results.get(name, "original", "found")), *tails, least])
    columns = [
        "scheme",
        "found",
        *(f"p-value at most {level}" for level in P_LEVELS),
        "least p-value",
    ]
    note = "The paper scheme's interval is too narrow, as its false alarms cluster by picture."
    yield Table("False alarms", columns, rows, note)


DETECTABILITY = Experiment(
    "Detectability",
    "The share of each picture that is taken as marked, before and after marking (l = 8).",
    _measure_detectability,
    _detectability,
)
CALIBRATION = Experiment(
    "Calibration",
    "The paper scheme's threshold (l = 14, upper half by entropy). The sealed scheme needs none.",
    _measure_calibration,
    _calibration,
)
FALSE_ALARMS = Experiment(
    "False alarms",
    "Every unmarked picture under many keys; for the sealed scheme, also in a page and a collage.",
    _measure_false_alarms,
    _false_alarms,
)
