"""How often the judge is wrong after each kind of processing that was left out of its fit."""

import argparse
from functools import partial
from pathlib import Path

import rates
from judge_examples import fitting_and_testing, over, scenes

from melb.evaluate.journeys import KINDS, LEFT_OUT, Journey
from melb.sealed.judge import verdict


def left_out(rng):
    return Journey.drawn(rng, str(rng.choice(sorted(LEFT_OUT & KINDS))))


def outcomes_of(job, draw):
    """For each trial whose id was read: its kinds, whether it was edited, and its verdict."""
    return [
        (trial.journey.kinds, bool(trial.edit), verdict.judge(scene).verdict if scene else "trace")
        for trial, scene, _ in scenes(*job, draw, edit_every=4)
    ]


def tried(description, draw, seed):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="all the pictures; every fourth is used")
    parser.add_argument("--marks", type=int, default=300)
    given = parser.parse_args()
    testing = fitting_and_testing(given.folder)[1]
    return over(partial(outcomes_of, draw=draw), testing, given.marks, seed)


def totals(outcomes):
    for _, edited, said in sorted(outcomes, key=lambda each: each[1]):
        for name in ("altered", "intact"):
            yield f"{'edited' if edited else 'untouched'}, called {name}", said == name


def main():
    outcomes = tried(__doc__, left_out, 2 * 10**6)
    rates.show(
        sorted(
            (f"{min(LEFT_OUT.intersection(kinds))}: untouched, called altered", said == "altered")
            for kinds, edited, said in outcomes
            if not edited
        )
    )
    rates.show(totals(outcomes))


if __name__ == "__main__":
    main()
