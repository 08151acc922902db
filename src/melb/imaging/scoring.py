"""Fitted scores: the odds that each sample of a map was edited, and plain logistic regressions.

The odds come from a sample's measures and from those round it, at five scales. Each step mixes its
inputs by a table, and keeps what is above nought. No step prefers a direction. scripts/map_score.py
fits the tables, and has the same steps in PyTorch.
"""

import json
from collections.abc import Mapping
from functools import cached_property
from importlib.resources import files

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, halve

HALVINGS = 4


def logistic(log_odds: Array | float) -> Array:
    return np.asarray(0.5 + np.tanh(log_odds / 2) / 2)


def padded(measures: dict[str, Channel], seen: Array) -> Array:
    """Measures x rows x columns, which can be halved exactly. What is not seen is nought."""
    rows, columns = seen.shape
    stack = np.zeros((len(measures), *(n + -n % 2**HALVINGS for n in seen.shape)), np.float32)
    for layer, each in zip(stack, measures.values(), strict=True):
        np.copyto(layer[:rows, :columns], each, where=seen)
    return stack


class Scores:
    def __init__(self, package: str) -> None:
        self.file = files(package).joinpath("fitted.json")

    @cached_property
    def tables(self) -> dict[str, dict[str, Array]]:
        """For each step: a row of weights for each of its inputs. The file has thousandths."""
        return {
            step: {name: np.array(row, np.float32) / 1000 for name, row in rows.items()}
            for step, rows in json.loads(self.file.read_text("utf-8")).items()
        }

    def chance(self, name: str, measures: Mapping[str, Array | float]) -> Array:
        """By the logistic regression of this name."""
        odds = sum(weight[0] * measures[each] for each, weight in self.tables[name].items())
        return logistic(odds)

    def log_odds(
        self, measures: dict[str, Channel], whole: dict[str, float], seen: Array
    ) -> Channel:
        """`whole` has the measures of the whole picture."""

        def mixed(step: str, inputs: Array) -> Array:
            return np.tensordot(np.array(list(self.tables[step].values())).T, inputs, 1)

        def biased(step: str, sums: Array) -> Array:
            rows = self.tables[f"{step}, by the whole"].items()
            sums += np.asarray(sum(row * whole[name] for name, row in rows))[:, None, None]
            return sums

        def kept(step: str, sums: Array) -> Array:
            return np.maximum(biased(step, sums), 0, out=sums)

        levels = [kept("down 0", mixed("down 0", padded(measures, seen)))]
        for level in range(1, HALVINGS + 1):
            count, rows, columns = levels[-1].shape
            smaller = halve(levels[-1].reshape(-1, columns)).reshape(count, rows // 2, -1)
            levels.append(kept(f"down {level}", mixed(f"down {level}", smaller)))
        found = levels.pop()
        for level in reversed(range(HALVINGS)):
            sums = mixed(f"across {level}", levels.pop())
            for own, wider in zip(sums, mixed(f"up {level}", found), strict=True):
                own += cv2.resize(wider, own.shape[::-1])
            found = kept(f"up {level}", sums)
        return biased("out", mixed("out", found))[0, : len(seen), : seen.shape[1]]
