"""The paper's one-sided test, for a block's coefficients and for a picture's blocks."""

from statistics import NormalDist

import numpy as np

from melb.imaging.arrays import Array
from melb.paper.scheme import Paper, coefficients_per_side


def critical_count(trials: Array | int, alpha: float) -> Array:
    """c*: more green outcomes than this among `trials` reject a fair coin at level `alpha`."""
    return np.asarray(-NormalDist().inv_cdf(alpha) / 2 * np.sqrt(trials) + trials / 2)


def critical_green(scheme: Paper) -> float:
    """c* for one block, with Bonferroni's correction for the K keys."""
    return float(critical_count(coefficients_per_side(scheme) ** 2, scheme.alpha / scheme.keys))
