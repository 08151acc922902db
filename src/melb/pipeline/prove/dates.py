"""Which of the register's pictures a file shows, and the earliest stamps that they have."""

from collections.abc import Iterable, Iterator
from typing import Any

from melb.imaging.arrays import Box
from melb.imaging.geometry import same_place
from melb.keys import Key
from melb.pipeline.check.evidence import Evidence
from melb.pipeline.signing import in_base64
from melb.register import stamps
from melb.register.store import Store
from melb.report.findings import Place


def shown(evidence: Evidence, place: Place) -> Iterator[tuple[Key, str]]:
    """One source for each spot, so that no picture goes out for being merely alike."""
    taken: list[Box] = []
    for each in evidence.lookup.in_view(list(place.marks)):
        if not any(same_place(box, each.comparison.at.box) for box in taken):
            taken.append(each.comparison.at.box)
            yield each.key, each.entries[0].source


def claims(store: Store, sources: Iterable[str]) -> list[dict[str, Any]]:
    return [
        {
            "picture": in_base64(leaf.picture),
            "marked": int(leaf.marked),
            "secret": leaf.secret.hex(),
            "rest": leaf.rest.hex(),
            "path": [{side: other.hex()} for side, other in path],
            "stamp": in_base64(answer),
        }
        for source in sources
        for leaf, path, answer in stamps.earliest(store, source)
    ]
