"""Put Content Credentials into a marked file, and make sure that nothing else in it is harmed."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np

from melb.credentials import signing
from melb.errors import BadImage, CannotMark
from melb.media import formats, viewing
from melb.media.containers import boxes, segments
from melb.media.opened import LIMITS, Limits
from melb.notices import Notice
from melb.pipeline.mark.source import Copy, Source

_AIMED = {"JPEG": segments.aimed, "HEIC": boxes.aimed, "AVIF": boxes.aimed}
"""For formats with offsets that the C2PA library does not know of."""


def signed(copy: Copy, original: Source) -> Copy:
    """A signature covers the offsets, so they are set beforehand, from a first signing."""
    data, id, request = copy.content, copy.marked.id, original.request
    how, limits = request.signing, request.limits
    assert how
    assert id is not None
    # Credentials can hold EXIF too, so those of the source go with it.
    parent = data if request.strip_metadata else original.data[:]
    kind, source = formats.identify(data), (parent, formats.identify(parent).media_type)
    result = signing.signed(data, kind.media_type, id, source, how)
    aim = _AIMED.get(kind.name, lambda unsigned, _: unsigned)
    if (ready := aim(data, result.data)) != data:
        result = signing.signed(ready, kind.media_type, id, source, how)
    if aim(data, result.data) != ready or not same_but_for_credentials(data, result.data, limits):
        raise CannotMark(f"Signing would damage this {kind.name}.", Notice("omit-sign"))
    entries = (
        replace(e, manifest=result.manifest, manifest_id=result.manifest_id) for e in copy.entries
    )
    return replace(copy, content=result.data, entries=tuple(entries))


def same_but_for_credentials(first: bytes, second: bytes, limits: Limits = LIMITS) -> bool:
    """In their pixels, and in the metadata that melb can read."""
    kind, limits = formats.identify(first), replace(limits, bytes=max(len(first), len(second)))
    try:
        ours, theirs = (kind.open(each, limits).metadata().unsigned() for each in (first, second))
        frames = zip_longest(viewing.shown(first, limits), viewing.shown(second, limits))
        return ours == theirs and all(np.array_equal(*pair) for pair in frames)
    except BadImage:
        return False
