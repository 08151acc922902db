"""Put Content Credentials into a marked file, and make sure that nothing else in it is harmed."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from melb.credentials import certificates, reading, signing
from melb.errors import BadImage, CannotMark
from melb.media import formats, viewing
from melb.media.containers import boxes, segments
from melb.media.opened import LIMITS, Limits
from melb.notices import Notice
from melb.pipeline.mark.source import Copy, Source
from melb.register import records
from melb.report.values import id_text

_AIMED = {"JPEG": segments.aimed, "HEIC": boxes.aimed, "AVIF": boxes.aimed}
"""For formats with offsets that the C2PA library does not know of."""


def signed(copy: Copy, original: Source) -> Copy:
    """A signature covers the offsets, so they are set beforehand, from a first signing."""
    data, id, request = copy.content, copy.marked.id, original.request
    how, limits = request.signing, request.limits
    assert how
    assert id is not None
    stated = how.stated and replace(how.stated, time=records.now(), id=id_text(id))
    way, how = repr(how), replace(how, disclosure=stated)
    # Credentials can hold EXIF too, so those of the source go with it.
    parent = data if request.strip_metadata else original.data[:]
    kind, source = formats.identify(data), (parent, formats.identify(parent).media_type)
    result = signing.signed(data, kind.media_type, id, source, how)
    aim = _AIMED.get(kind.name, lambda unsigned, _: unsigned)
    if (ready := aim(data, result.data)) != data:
        result = signing.signed(ready, kind.media_type, id, source, how)
    if aim(data, result.data) != ready or not same_but_for_credentials(data, result.data, limits):
        raise CannotMark(f"Signing would damage this {kind.name}.", Notice("omit-sign"))
    public = None
    if copy.entries and not reading.is_impersonal(result.manifest):
        alone = signing.signed(ready, kind.media_type, id, (b"", kind.media_type), how)
        public = alone.manifest_id, alone.manifest
    chain = certificates.pem_in(how.certificates, "the certificates").hex()
    way = records.digest(original.key, "3/signing", f"{way} {chain} {public and original.digest}")
    entries = tuple(
        replace(
            each,
            manifest=result.manifest,
            manifest_id=result.manifest_id,
            public=public,
            signing=way,
            disclosure=stated,
        )
        for each in copy.entries
    )
    told = signing.warnings(how) + ([Notice("prompt-kept")] if _has_a_prompt(data, limits) else [])
    return replace(copy, content=result.data, entries=entries).noting(*told)


def _has_a_prompt(data: bytes, limits: Limits) -> bool:
    """As ComfyUI, InvokeAI and the web interfaces of Stable Diffusion write theirs."""
    held = formats.identify(data).open(data, replace(limits, bytes=len(data))).metadata()
    texts = [f"{name}: {text}".encode(errors="replace") for name, text in held.text.items()]
    every = b"\n".join([*texts, held.exif or b"", held.xmp or b""]).replace(b"\0", b"")
    return bool(re.search(rb"(?im)prompt|^(parameters|workflow|dream):|Steps: \d", every))


def same_but_for_credentials(first: bytes, second: bytes, limits: Limits = LIMITS) -> bool:
    """In their pixels, and in the metadata that melb can read."""
    kind, limits = formats.identify(first), replace(limits, bytes=max(len(first), len(second)))
    try:
        ours, theirs = (kind.open(each, limits).metadata().unsigned() for each in (first, second))
        frames = zip_longest(viewing.shown(first, limits), viewing.shown(second, limits))
        return ours == theirs and all(np.array_equal(*pair) for pair in frames)
    except BadImage:
        return False
