"""Rates with their uncertainty, and ROC curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from melb.imaging.arrays import Array

_Z95 = 1.959964


@dataclass(frozen=True)
class Estimate:
    """A value, its 95% confidence interval, and the sample size."""

    value: float
    low: float
    high: float
    n: int


def rate(outcomes: Sequence[float] | Array) -> Estimate | None:
    """With Wilson's interval, which holds at 0 and 1 too."""
    if not (n := len(outcomes)):
        return None
    share, widening = float(np.mean(outcomes)), _Z95**2 / n
    middle = (share + widening / 2) / (1 + widening)
    half = math.sqrt(widening * share * (1 - share) + widening**2 / 4) / (1 + widening)
    return Estimate(share, max(0.0, middle - half), min(1.0, middle + half), n)


def mean(values: Sequence[float]) -> float | None:
    finite = [value for value in values if math.isfinite(value)]
    return float(np.mean(finite)) if finite else None


def threshold_for(unmarked: Sequence[float], false_alarms: float) -> float:
    """The lowest score that at most this share of unmarked pictures exceed."""
    return sorted(unmarked)[len(unmarked) - 1 - int(false_alarms * len(unmarked) + 1e-9)]


def found_at(
    marked: Sequence[float], unmarked: Sequence[float], false_alarms: float
) -> Estimate | None:
    """TPR at a given FPR."""
    return rate(np.array(marked) > threshold_for(unmarked, false_alarms)) if unmarked else None


def roc(marked: Sequence[float], unmarked: Sequence[float]) -> tuple[list[float], list[float]]:
    """FPR and TPR at every threshold, from the highest down."""
    thresholds = np.r_[np.inf, np.unique([*marked, *unmarked])[::-1]]
    false, true = (
        [
            1 - int(below) / len(scores)
            for below in np.ravel(np.searchsorted(np.sort(scores), thresholds))
        ]
        for scores in (unmarked, marked)
    )
    return false, true


def auc(marked: Sequence[float], unmarked: Sequence[float]) -> float | None:
    if not marked or not unmarked:
        return None
    false, true = map(np.array, roc(marked, unmarked))
    return float(np.diff(false) @ (true[1:] + true[:-1]) / 2)
