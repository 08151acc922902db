"""Enter a picture in a register without marking it, so that it is recognised."""

import hashlib
from collections.abc import Iterable

from melb.compare.features import SMALLEST
from melb.compare.reference import Probe, scaled
from melb.errors import BadImage
from melb.imaging import pixels
from melb.imaging.arrays import digest
from melb.keys import Key
from melb.media import viewing
from melb.pipeline import ids
from melb.pipeline.request import MarkRequest
from melb.register import reduced
from melb.register.pictures import ignore
from melb.register.records import Description, StoredEntry
from melb.register.store import Store
from melb.report.values import Entry

BLANK = 2.0
"""Grey levels that a picture must span."""


def picture(given: pixels.Picture, name: str | None, request: MarkRequest, key: Key) -> Entry:
    store = Store(request.register or "", key, on_damage=ignore)
    id = ids.of_source(key, digest(given.colour).hex())
    return _entered([given], store, id, request.description(name, None), request.delivery)


def file(data: bytes, name: str | None, request: MarkRequest, key: Key) -> tuple[Entry, bool]:
    """And whether it is new. If not, it is not even decoded, which is how a stopped run resumes."""
    store = Store(request.register or "", key, on_damage=ignore)
    id, wanted = (
        ids.of_source(key, hashlib.sha256(data).hexdigest()),
        request.description(name, None),
    )
    there = [each for each in store.kept(id) if (each.entry.name, each.entry.note) == wanted[:2]]
    if any(each.salt == 0 for each in there) and all(map(store.image_of, there)):
        return there[0].entry, False
    frames = map(pixels.unpack, viewing.shown(data, request.limits))
    return _entered(frames, store, id, wanted, request.delivery), True


def _entered(
    frames: Iterable[pixels.Picture], store: Store, id: int, description: Description, delivery: str
) -> Entry:
    """A frame's number stands in for a salt."""
    probes = filter(_recognisable, (Probe(each.colour, each.alpha) for each in frames))
    entries = [
        StoredEntry(
            description.entry(id, each.shape, marked=False), number, None, reduced.packed(each)
        )
        for number, each in enumerate(probes)
    ]
    if not entries:
        raise BadImage(
            "The picture is blank or tiny, so it could never be recognised. Leave it out."
        )
    return store.add(entries, delivery)[0]


def _recognisable(probe: Probe) -> bool:
    grey = probe.grey(scaled(probe.shape, min(1, 400 / max(probe.shape))))
    return min(probe.shape) >= SMALLEST and float(grey.max() - grey.min()) >= BLANK
