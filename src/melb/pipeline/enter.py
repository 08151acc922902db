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
from melb.register.folder import ignore
from melb.register.records import Description, StoredEntry
from melb.register.store import Store
from melb.report.values import Entry

BLANK = 2.0
"""Grey levels that a picture must span."""


def picture(given: pixels.Picture, name: str | None, request: MarkRequest, key: Key) -> Entry:
    store, id = Store(request.register or "", key), ids.of_source(key, digest(given.colour).hex())
    return _entered([given], store, id, request.description(name, None))


def file(data: bytes, name: str | None, request: MarkRequest, key: Key) -> tuple[Entry, bool]:
    """And whether it is new. If not, it is not even decoded, which is how a stopped run resumes."""
    store = Store(request.register or "", key, on_damage=ignore)
    id, wanted = (
        ids.of_source(key, hashlib.sha256(data).hexdigest()),
        request.description(name, None),
    )
    for kept in store.kept(id, 0):
        if (kept.entry.name, kept.entry.note) == wanted[:2] and store.is_whole(kept):
            return kept.entry, False
    return _entered(
        map(pixels.unpack, viewing.shown(data, request.limits)), store, id, wanted
    ), True


def _entered(
    frames: Iterable[pixels.Picture], store: Store, id: int, description: Description
) -> Entry:
    """A frame's number stands in for a salt. The first is written last, and so stands for all."""
    probes = filter(_recognisable, (Probe(each.colour, each.alpha) for each in frames))
    entries = [
        StoredEntry.new(
            description.entry(id, each.shape, marked=False), number, reduced.packed(each)
        )
        for number, each in enumerate(probes)
    ]
    if not entries:
        raise BadImage(
            "The picture is blank or tiny, so it could never be recognised. Leave it out."
        )
    return [store.add(each) for each in reversed(entries)][-1]


def _recognisable(probe: Probe) -> bool:
    grey = probe.grey(scaled(probe.shape, min(1, 400 / max(probe.shape))))
    return min(probe.shape) >= SMALLEST and float(grey.max() - grey.min()) >= BLANK
