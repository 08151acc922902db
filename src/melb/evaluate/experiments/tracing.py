"""Who is named after an attack: blind, and with a register. Sealed scheme only."""

import tempfile
from collections.abc import Iterator

from melb import api
from melb.errors import CannotMark
from melb.evaluate import attacks, distortions
from melb.evaluate.case import Case, Measurement
from melb.evaluate.findings import Cell, Experiment, Results, Table
from melb.evaluate.statistics import mean, rate
from melb.imaging.arrays import Array
from melb.keys import Key
from melb.sealed import Sealed

COLLUDERS, RECIPIENTS = (2, 4, 8, 16), 20
WAYS = ("blind", "with a register")
FAINT = 0.7
"""The strength for those who keep a register, and care most for looks."""
FAINTLY = f"with a register, at strength {FAINT}"


def _ids(image: Array, key: Key, register: str | None) -> set[int]:
    marks = api.detect(image, key, register=register).marks
    return {mark.id for mark in marks if mark.id is not None}


def _named(image: Array, key: Key, register: str) -> Iterator[tuple[str, set[int]]]:
    return zip(WAYS, (_ids(image, key, None), _ids(image, key, register)), strict=True)


def _copies(case: Case, register: str, count: int, strength: float = 1) -> list[Array]:
    """Each one's id is its number."""
    if "sealed" not in case.settings.schemes:
        return []
    try:
        key, scheme = Key(case.secret), Sealed(strength)
        return [
            api.embed(case.image, key, id=id, register=register, scheme=scheme).image
            for id in range(count)
        ]
    except CannotMark:
        return []


def _measure_removal(case: Case) -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as register:
        copies = _copies(case, register, COLLUDERS[1])
        for name, attack in attacks.ROUGH.items() if copies else ():
            for way, ids in _named(case.apply(name, attack, copies[0]), Key(case.secret), register):
                yield way, name, "named", 0 in ids
                yield way, name, "innocent named", bool(ids - {0})
    with tempfile.TemporaryDirectory() as register:
        copies = _copies(case, register, COLLUDERS[1], FAINT)
        for name, attack in attacks.ROUGH.items() if copies else ():
            ids = _ids(case.apply(name, attack, copies[0]), Key(case.secret), register)
            yield FAINTLY, name, "named", 0 in ids
            yield FAINTLY, name, "innocent named", bool(ids - {0})


def _measure_collusion(case: Case) -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as register:
        copies = _copies(case, register, RECIPIENTS)
        for method, join in attacks.COLLUSIONS.items() if copies else ():
            for count in COLLUDERS:
                name, guilty = f"{method} of {count}", set(range(count))
                leak = case.apply(name, distortions.jpeg(85), join(copies[:count]))
                for way, ids in _named(leak, Key(case.secret), register):
                    yield way, name, "named", bool(ids & guilty)
                    yield way, name, "share named", len(ids & guilty) / count
                    yield way, name, "innocent named", bool(ids - guilty)


def _table(results: Results) -> Iterator[Table]:
    shares = WAYS if results.conditions("share named") else ()
    ways = shares or (*WAYS, FAINTLY)
    rows: list[list[Cell]] = [
        [
            name,
            *(rate(results.get(way, name, "named")) for way in ways),
            *(mean(results.get(way, name, "share named")) for way in shares),
            rate([each for way in ways for each in results.get(way, name, "innocent named")]),
        ]
        for name in results.conditions("named")
    ]
    columns = [f"named, {way}" for way in ways] + [f"share named, {way}" for way in shares]
    note = '"Named" means that at least one recipient whose copy went into it was named.'
    yield Table("Who is named", ["after", *columns, "anyone else named"], rows, note)


REMOVAL = Experiment(
    "Removal and warps",
    "Beyond the paper: one recipient's copy is attacked without the key, or worn very far.",
    _measure_removal,
    _table,
)
COLLUSION = Experiment(
    "Collusion",
    f"Beyond the paper: some of {RECIPIENTS} recipients join their copies, and save as JPEG 85.",
    _measure_collusion,
    _table,
)
