"""Fit the judge's table again from a folder of pictures. `rate_judge.py` then tests it.

Every fourth picture, and the kinds of processing in `journeys.LEFT_OUT`, take no part in the fit.
It needs PyTorch.
"""

import argparse
import importlib
from functools import partial
from pathlib import Path

import map_score
import numpy as np
from judge_examples import fitting_and_testing, over, pieces, regions, scenes, share_of, squares
from scipy.optimize import minimize
from scipy.special import expit

from melb.evaluate.journeys import Journey
from melb.evaluate.trials import TRUE_FROM
from melb.imaging.scoring import Scores
from melb.sealed.judge import score, table
from melb.sealed.judge.features import Features
from melb.sealed.judge.measures import SCORES, CellMeasures

FITS, MIXTURES, PENALTY = 2, 12, 110.0
"""The fits are averaged. The penalty is on squared weights, for features of unit variance."""
CROP, BATCH, STEPS = 80, 8, 14_000
"""For the cells' odds."""
WEIGHTS = np.array([[5, 1], [15, 2]])
"""Of a region that is no edit, and of one that is: after any processing, and after everyday kinds
alone. A false charge is the worse fault, and most real pictures have had no more than those."""
CLEAR_OF_THE_EDIT = 0.05
"""A region with more than this share on an edit, and yet too little to be it, teaches nothing."""


def fitted(examples):
    """From (features, share on the edit, everyday): the features' and the mixtures' weights."""
    examples = [each for each in examples if not CLEAR_OF_THE_EDIT <= each[1] <= TRUE_FROM]
    names = list(examples[0][0])
    x = np.array([list(features.values()) for features, _, _ in examples])
    y = np.array([share > TRUE_FROM for _, share, _ in examples])
    mean, spread = np.r_[0, x.mean(0)[1:]], np.r_[1, x.std(0)[1:] + 1e-6]  # the first is constant
    x, size = (x - mean) / spread, len(names) * (MIXTURES + 1)
    penalty = np.r_[np.full(size, PENALTY), np.full(MIXTURES, PENALTY / 8)]
    penalty[0], weight = 0, WEIGHTS[[int(each[2]) for each in examples], y.astype(int)]

    def loss(numbers):
        sums, last = x @ numbers[:size].reshape(len(names), -1), numbers[size:]
        mixed = np.tanh(sums[:, 1:])
        log_odds = sums[:, 0] + mixed @ last
        error = (expit(log_odds) - y) * weight
        slopes = x.T @ np.c_[error, error[:, None] * last * (1 - mixed**2)]
        value = weight @ (np.logaddexp(0, log_odds) - y * log_odds) + penalty @ numbers**2 / 2
        return value, np.r_[slopes.ravel(), mixed.T @ error] + penalty * numbers

    starts = np.random.default_rng(0).normal(0, 0.1, (FITS, len(penalty)))
    fits = [
        minimize(loss, each, jac=True, method="L-BFGS-B", options={"maxiter": 350}).x
        for each in starts
    ]
    tables = [each[:size].reshape(len(names), -1) / spread[:, None] for each in fits]
    weights = np.c_[np.mean(tables, 0)[:, 0], np.hstack([each[:, 1:] for each in tables])].round(2)
    weights[0] -= mean @ weights
    weights[0, 0] += np.log(WEIGHTS[0, 0] / WEIGHTS[0, 1])
    return dict(zip(names, weights, strict=True)), np.ravel([e[size:] for e in fits]) / FITS


def fitted_to_pieces(examples):
    """From (row, whether it is the edit): a plain logistic regression."""
    x, y = (np.array(each, float) for each in zip(*examples, strict=True))
    return minimize(lambda w: (np.logaddexp(0, x @ w) - y * (x @ w)).mean(), np.zeros(len(x[0]))).x


def write_table(weights, mixtures, pieces):
    def row(numbers):
        return f"({','.join(f'{round(100 * each):4}' for each in numbers)})"

    width = max(map(len, weights)) + 3
    lines = ("    " + f'"{name}":'.ljust(width) + f" {row(w)},\n" for name, w in weights.items())
    Path(table.__file__).write_text(
        '"""Written by scripts/fit_judge.py. In hundredths: a weight, then one for each mixture."""'
        f"\n\n# ruff: noqa: E501\n# fmt: off\nWEIGHTS = {{\n{''.join(lines)}}}\n"
        f"MIXTURES = {row(mixtures)}\nPIECES = {row(pieces)}\n# fmt: on\n"
    )


def examples_of(job, **how):
    return [
        (*each, trial.journey.everyday)
        for trial, scene, truth in scenes(*job, **how)
        for each in regions(scene, truth)
    ]


def cells_of(job):
    """For each trial: the measures of its cells and of the whole, and its candidates."""
    everyday = {"draw": Journey.usual, "edit_every": 1, "marked_donor": job[2] % 8 == 3}
    how = ({}, {}, {"draw": Journey.alone, "edit_every": 4}, everyday)[job[2] % 4]
    found = []
    for trial, scene, near in scenes(*job, **how):
        if scene and scene.judged.any():
            each, truth = CellMeasures(scene), share_of(trial.edited, scene.survey)
            maps, features = each.of_each_cell(), Features(each)
            stack = map_score.stacked(maps, scene.judged, truth, 2, CROP)
            candidates = [(features.of(e), e.cells, near[e.cells].mean()) for e in scene.candidates]
            found.append((list(maps), stack, each.of_the_whole(), candidates))
    return found


def fit_cells(examples):
    """Their odds; and then how those weigh against a region's features."""
    rng, (names, stacks, wholes, _) = np.random.default_rng(0), zip(*examples, strict=True)
    likings = ((each[1::4, 1::4, -1] == map_score.EDITED) * 1e3 + 1 for each in stacks)
    crops = [map_score.cropped(*each, CROP, rng) for each in zip(stacks, likings, strict=True)]
    map_score.write_tables(SCORES, map_score.fitted(crops, wholes, names[0], STEPS, BATCH, 8))
    for module in (table, score):
        importlib.reload(module)
    rows, scores = [], Scores(score.__package__)
    for _, stack, whole, candidates in examples:
        for features, cells, share in candidates:
            each, kinds = map_score.unstacked(stack, cells.shape)
            odds = scores.log_odds(each, whole, seen := kinds != map_score.UNSEEN)
            odds = np.where(seen, odds, score.UNJUDGED)[cells]
            if not CLEAR_OF_THE_EDIT <= share <= TRUE_FROM:
                rows.append((score.opinions(features, odds), share > TRUE_FROM, 1))
    map_score.write_tables(SCORES, {"regions": map_score.logistic(rows, 1)})


def squares_of(job):
    return list(squares(*job))


def pieces_of(job):
    return [each for _, scene, truth in scenes(*job) for each in pieces(scene, truth)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--marks", type=int, default=1300, help="to fit on")
    given = parser.parse_args()
    fitting = fitting_and_testing(given.folder)[0]
    alone = partial(examples_of, draw=Journey.alone, edit_every=4)
    examples = over(examples_of, fitting, given.marks, 0)
    examples += over(alone, fitting, given.marks * 3 // 4, 10**5)
    plain = partial(examples_of, draw=Journey.usual, edit_every=1, marked_donor=True)
    examples += over(plain, fitting, given.marks // 6, 2 * 10**5)
    write_table(*(weights := fitted(examples)), (0, 1, 0, 0))
    fit_cells(over(cells_of, fitting, given.marks * 2 // 3, 5 * 10**6))
    always = {"constant": np.array([9]), "contrast": np.array([0])}
    map_score.write_tables(SCORES, {"shows": always})  # or it would judge its own examples
    shown = over(squares_of, fitting, given.marks // 7, 3 * 10**5)
    map_score.write_tables(SCORES, {"shows": map_score.logistic(shown, 1)})
    write_table(*weights, fitted_to_pieces(over(pieces_of, fitting, given.marks // 5, 0)))


if __name__ == "__main__":
    main()
