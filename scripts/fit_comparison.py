"""Fit the comparison's tables again from a folder of pictures, and test them on what was left out.

Every fourth picture takes no part in the fit. Nor do the kinds of processing in
`journeys.LEFT_OUT`, and of edit in `retouching.LEFT_OUT`. It needs PyTorch, and 45 GB in WORK. What
is there from an earlier run is used again.
"""

import argparse
import pickle
from collections import defaultdict
from functools import cache
from pathlib import Path

import map_score
import numpy as np
from comparison_examples import Example, examples
from judge_examples import fitting_and_testing

from melb.batch import workers
from melb.compare import throughout
from melb.compare.changes import Regions
from melb.compare.measures import SCORES, Measures
from melb.evaluate import journeys, retouching
from melb.evaluate.trials import TRUE_FROM

CROP, BATCH, SMALLEST = 128, 4, 16
FALSE_WEIGHT = 3
"""Of a region in a picture with no edit, against one in a picture that is altered anyway."""
NEITHER = {"camera", "random linear filter", "random filter at edges", "local contrast", "bent"}
NEITHER |= {"blur", "median", "bilateral", "non-local means", "wavelet denoiser", "down and up"}
"""Kinds that may be told as a change of detail, or not."""


def made(job):
    *how, folder = job
    if not (folder / f"{how[2]}-0").exists():
        for number, each in enumerate(examples(*how)):
            each.save(folder / f"{how[2]}-{number}")


def measured(path):
    example = Example.load(path)
    measures = Measures(example.pair)
    stack = map_score.stacked(measures.of_each_sample(), example.pair.seen, example.truth, 4, CROP)
    np.save(path.with_suffix(".npy"), stack)
    path.with_suffix(".whole").write_bytes(pickle.dumps([measures.of_the_whole]))


def regions_of(path):
    """The example, its regions, and what each sample is."""
    example, stack = Example.load(path), np.load(path.with_suffix(".npy"))
    each, kinds = map_score.unstacked(stack, example.pair.seen.shape)
    named = dict(zip(names_of(path.parent), each.values(), strict=True))
    return example, Regions.of(named, whole_of(path), example.pair), kinds


def region_rows(path):
    """For each region: its measures, whether it is an edit, and its weight."""
    example, regions, kinds = regions_of(path)
    if not regions.numbers.any():
        return []
    numbers, near = regions.numbers.ravel(), kinds.ravel() != map_score.CLEAR
    true = (np.bincount(numbers, near) / np.bincount(numbers).clip(1))[1:] > TRUE_FROM
    found = regions.with_seal(example.seal if int(path.name.split("-")[0]) % 4 else None)
    columns = np.broadcast_arrays(*found.values())
    weights = np.where(true, 1 / max(true.sum(), 1) ** 0.5, 1 if example.edit else FALSE_WEIGHT)
    rows = (dict(zip(found, each, strict=True)) for each in np.transpose(columns))
    return list(zip(rows, true, weights, strict=True))


def redrawing_rows(path):
    example = Example.load(path)
    if not NEITHER.isdisjoint(example.kinds):
        return []
    measures = Measures(example.pair).without(example.truth > 0)
    return [(throughout.of_redrawing(measures), "redrawn" in example.kinds, 1)]


def outcome_of(path):
    """Its kinds and its edit; whether it is altered, or in doubt; and how much is mapped."""
    example, regions, kinds = regions_of(path)
    found, edited = regions.judged(lambda: example.seal), kinds == map_score.EDITED
    altered, doubted = found.changed.any(), found.doubtful.any()
    return (
        example.kinds,
        example.edit,
        altered,
        doubted,
        found.changed[edited].sum() / edited.sum().clip(1),
    )


def report(outcomes):
    plain, edited = defaultdict(list), defaultdict(list)
    for kinds, edit, altered, doubted, mapped in outcomes:
        if edit:
            for name in (edit + " (left out)" * (edit in retouching.LEFT_OUT), "all"):
                edited[name].append((altered, not (altered or doubted), mapped))
        else:
            for name in (*journeys.LEFT_OUT.intersection(kinds), "all"):
                plain[name].append((altered, not (altered or doubted)))
    for title, table in (("no edit: altered, intact", plain), ("edit: the same, mapped", edited)):
        print(title)
        for name, rows in sorted(table.items(), key=lambda each: (each[0] == "all", each[0])):
            print(f"  {name:32}{len(rows):5}", *(f"{each:7.3f}" for each in np.mean(rows, 0)))


def over(task, jobs):
    """In new processes, which read the tables as they now are."""
    with workers.pool(workers.cores()) as pool:
        return list(pool.map(task, jobs, chunksize=8))


def prepared(folder, pictures, marks, seed, left_out):
    folder.mkdir(parents=True, exist_ok=True)
    some = (pictures[n * step % len(pictures)] for n in range(marks) for step in (37, 7))
    over(
        made,
        [
            (*pair, seed + n, left_out, folder)
            for n, pair in enumerate(zip(some, some, strict=True))
        ],
    )
    paths = sorted(each for each in folder.iterdir() if not each.suffix)
    over(measured, [each for each in paths if not each.with_suffix(".whole").exists()])
    return paths


def first_crops(path):
    """They lie on an edit, or where most is left unexplained, or anywhere."""
    rng = np.random.default_rng(list(path.name.encode()))
    sparse = (stack := np.load(path.with_suffix(".npy")))[1::4, 1::4]
    errors = [number for number, name in enumerate(names_of(path.parent)) if "wide" in name]
    unexplained = np.exp(sparse[..., errors].sum(2) / 50).clip(0, 1e5)
    edited = (sparse[..., -1] == map_score.EDITED) * 1e9
    likings = edited + unexplained, edited * (rng.random() < 0.4) + unexplained, 1
    return [map_score.cropped(stack, each, CROP, rng) for each in likings]


def hard_crops(path):
    """They lie where the score is most wrong so far, and on an edit."""
    rng, stack = np.random.default_rng(list(path.name.encode())), np.load(path.with_suffix(".npy"))
    each, kinds = map_score.unstacked(stack, stack.shape)
    odds = SCORES.log_odds(each, whole_of(path), kinds != map_score.UNSEEN)
    clear = np.where(kinds == map_score.CLEAR, odds, -99).reshape(len(odds) // 4, 4, -1, 4)
    edited = kinds[1::4, 1::4] == map_score.EDITED
    likings = [np.exp(2 * (clear.max((1, 3)) - clear.max())), *([edited] if edited.any() else [])]
    return [map_score.cropped(stack, each * 1.0, CROP, rng) for each in likings]


def whole_of(path):
    return pickle.loads(path.with_suffix(".whole").read_bytes())[0]


@cache
def names_of(folder):
    example = Example.load(next(each for each in folder.iterdir() if not each.suffix))
    return list(Measures(example.pair).of_each_sample())


def fit_map(paths, crops_of, steps, start=None):
    found = over(crops_of, paths)
    crops = [each for some in found for each in some]
    wholes = [whole_of(path) for path, some in zip(paths, found, strict=True) for _ in some]
    names = names_of(paths[0].parent)
    tables = map_score.fitted(crops, wholes, names, steps, BATCH, SMALLEST, start)
    map_score.write_tables(SCORES, tables)


def fit_regressions(paths):
    rows = [row for some in over(region_rows, paths) for row in some]
    redrawing = [row for some in over(redrawing_rows, paths[::5]) for row in some]
    tables = {"regions": map_score.logistic(rows, 2), "redrawn": map_score.logistic(redrawing, 1)}
    tables["regions"]["constant"] += np.log(FALSE_WEIGHT)
    map_score.write_tables(SCORES, tables)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--marks", type=int, default=840, help="to fit on; 0 only tests")
    parser.add_argument("--steps", type=int, default=36_000)
    parser.add_argument("--test-marks", type=int, default=144)
    parser.add_argument("--go-on", action="store_true", help="from the tables as they are")
    given = parser.parse_args()
    fitting, testing = fitting_and_testing(given.folder)
    if given.marks:
        paths = prepared(given.work / "fit", fitting, given.marks, 0, False)
        if not given.go_on:
            fit_map(paths, first_crops, given.steps)
        fit_map(paths, hard_crops, given.steps // 2, SCORES)
        fit_regressions(paths)
    paths = prepared(given.work / "test", testing, given.test_marks, 2 * 10**6, True)
    report(over(outcome_of, paths))


if __name__ == "__main__":
    main()
