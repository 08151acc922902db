"""Whether a region's `confidence` is the share of such regions that are edits."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from melb import api
from melb.evaluate import plots, watermarks
from melb.evaluate.case import Case, Measurement
from melb.evaluate.findings import Cell, Experiment, Figure, Results, Table
from melb.evaluate.journeys import KINDS, LEFT_OUT, Journey
from melb.evaluate.statistics import rate
from melb.evaluate.trials import Trial
from melb.keys import Key
from melb.report.values import Verdict

PAIRS = 6
"""For each picture: trials with no edit, and as many with one."""
BINS = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 0.99, 1.0)
SEEN, UNSEEN = "kinds that the judge was fitted on", "with a kind that was left out"


def _measure(case: Case) -> Iterator[Measurement]:
    if "sealed" not in case.settings.schemes:
        return
    if (marked := case.marked(watermarks.PLAIN["sealed"])) is None:
        return
    rng, left_out = case.rng("reliability"), sorted(LEFT_OUT & KINDS)
    for number in range(2 * PAIRS):
        kind = left_out[rng.integers(len(left_out))] if number >= PAIRS else None
        draw = partial(Journey.drawn, including=kind)
        trial = Trial.of(marked, case.donor if number % 2 else None, rng, draw)
        report = api.detect(np.ascontiguousarray(trial.image), Key(case.secret), quick=True)
        if not report.marks:
            continue
        mark, truth = report.marks[0], "edited" if trial.edit else "untouched"
        for verdict in (Verdict.ALTERED, Verdict.INTACT):
            yield "sealed", UNSEEN if kind else SEEN, f"{truth}: {verdict}", mark.verdict == verdict
        for confidence, is_edit in trial.scored(mark):
            yield "sealed", "regions", "confidence", confidence
            yield "sealed", "regions", "is an edit", is_edit


def _summary(results: Results) -> Iterator[Table | Figure]:
    measures = [f"{a}: {b}" for a in ("untouched", "edited") for b in ("altered", "intact")]
    rows: list[list[Cell]] = [
        [kinds, *(rate(results.get("sealed", kinds, each)) for each in measures)]
        for kinds in (SEEN, UNSEEN)
    ]
    note = "Of pictures in which the mark was found. Some edits are far smaller than `finest`."
    yield Table("Verdicts after random processing", ["processing", *measures], rows, note)
    given, true = (
        np.array(results.get("sealed", "regions", each)) for each in ("confidence", "is an edit")
    )
    bins = np.digitize(given, BINS[1:-1])
    filled = {f"{BINS[n]:g} to {BINS[n + 1]:g}": bins == n for n in np.unique(bins)}
    rows = [[name, float(given[at].mean()), rate(true[at].tolist())] for name, at in filled.items()]
    yield Table("Reliability of confidence", ["confidence", "its mean", "share of edits"], rows)
    measured = tuple([float(each[at].mean()) for at in filled.values()] for each in (given, true))
    lines = {"measured": (measured[0], measured[1]), "ideal": ([0.0, 1.0], [0.0, 1.0])}
    yield plots.curves("Reliability", {"regions": lines}, "confidence", "share that are edits")


RELIABILITY = Experiment(
    "Reliability",
    "Beyond the paper: half of the pictures are edited at random, and all are processed at random.",
    _measure,
    _summary,
)
