"""The chance that a region is an edit: a logistic regression on its features and a few mixtures.

Each mixture is the tanh of a weighted sum, and lets one feature's meaning depend on another's.
"""

import numpy as np

from melb.imaging.arrays import Array
from melb.sealed.judge import table
from melb.sealed.judge.features import Features
from melb.sealed.judge.regions import Region
from melb.sealed.judge.scene import Scene

_WEIGHTS = np.array(list(table.WEIGHTS.values())) / 100


def chances(scene: Scene, found: list[tuple[Region, bool]]) -> Array:
    """With each region goes whether the beacon proposed it."""
    features = Features(scene)
    measured = (features.of(*each) for each in found)
    rows = np.array([[each[name] for name in table.WEIGHTS] for each in measured])
    sums = rows.reshape(-1, len(_WEIGHTS)) @ _WEIGHTS
    log_odds = sums[:, 0] + np.tanh(sums[:, 1:]) @ table.MIXTURES / 100
    return np.asarray(0.5 + np.tanh(log_odds / 2) / 2)
