"""Knowing an unmarked picture again by its content, beside the perceptual hash PDQ."""

import tempfile
from collections.abc import Callable, Iterator
from importlib import import_module

import numpy as np

from melb import api
from melb.api import Register
from melb.evaluate import attacks, distortions
from melb.evaluate.case import Case, Measurement
from melb.evaluate.findings import Cell, Experiment, Results, Table
from melb.evaluate.statistics import rate
from melb.imaging.arrays import Array
from melb.keys import Key

COPIES = {
    **attacks.ROUGH,
    **{name: distortions.EVERYDAY[name] for name in ("mirror", "any turn", "crop to 50%")},
}
PDQ_MATCH = 31
"""Of its 256 bits, the most that may differ: the usual threshold."""
TOOLS = ("melb", "PDQ")


def _pdq(original: Array) -> Callable[[Array], bool] | None:
    """With all eight turns and mirrors of the original. None if it is not installed."""
    try:
        pdqhash = import_module("pdqhash")
    except ImportError:
        return None
    known = np.array(pdqhash.compute_dihedral(original)[0])
    return lambda image: bool((known != pdqhash.compute(image)[0]).sum(1).min() <= PDQ_MATCH)


def _measure(case: Case) -> Iterator[Measurement]:
    if "sealed" not in case.settings.schemes:
        return
    with tempfile.TemporaryDirectory() as register:
        Register(register, key := Key(case.secret)).add_picture(case.image)

        def ours(image: Array) -> bool:
            return bool(api.detect(image, key, register=register, quick=True).matches)

        # With no other picture to hand, the donor is this one upside down.
        strangers = [] if np.array_equal(case.donor[::-1], case.image) else [case.donor]
        for name, change in COPIES.items():
            for measure, source in zip(
                ("known", "mistaken"), [case.image, *strangers], strict=False
            ):
                copy = np.ascontiguousarray(case.apply(name, change, source))
                for tool, knows in zip(TOOLS, (ours, _pdq(case.image)), strict=True):
                    if knows:
                        yield tool, name, measure, knows(copy)


def _table(results: Results) -> Iterator[Table]:
    pairs = [(tool, measure) for measure in ("known", "mistaken") for tool in TOOLS]
    rows: list[list[Cell]] = [
        [name, *(rate(results.get(tool, name, measure)) for tool, measure in pairs)]
        for name in results.conditions("known")
    ]
    note = '"Mistaken" is another picture, treated alike. PDQ needs: pip install pdqhash'
    yield Table("Recognition", ["after", *(f"{m}, {tool}" for tool, m in pairs)], rows, note)


RECOGNITION = Experiment(
    "Recognition",
    "Beyond the paper: each picture is entered unmarked in a register of its own, and looked up.",
    _measure,
    _table,
)
