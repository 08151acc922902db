"""A file that has the mark already, as a source of one copy that is to be signed."""

import math
from dataclasses import replace

from melb.compare.reference import Probe
from melb.credentials.signing import has_manifest
from melb.errors import CannotMark
from melb.imaging import pixels
from melb.keys import Key
from melb.media import convert, formats, viewing
from melb.media.formats import Format
from melb.media.opened import Writing, encoding
from melb.notices import Notice
from melb.pipeline.check.decide import decide
from melb.pipeline.check.evidence import gather
from melb.pipeline.mark.source import Copy
from melb.pipeline.request import CheckRequest, MarkRequest
from melb.register import records
from melb.register.pictures import ignore
from melb.register.records import Description, State, StoredEntry
from melb.register.store import Store
from melb.report.marked import MarkedFile
from melb.report.values import Verdict


def as_it_is(
    data: bytes, request: MarkRequest, key: Key, target: Format | None, description: Description
) -> Copy | None:
    """None unless it is intact, has whatever id or text was asked for, and is not signed yet."""
    kind, writing = (
        formats.identify(data),
        Writing(request.quality, request.strip_metadata, 2, True),
    )
    if (file := kind.open(data, request.limits)).count > 1:
        return None
    if not request.strip_metadata and has_manifest(data, kind.media_type):
        return None
    if (target := target or kind) is not kind or request.strip_metadata or request.quality:
        with encoding(target.name):
            conversion = convert.Conversion(file, kind, target, writing)
            data = conversion.written(conversion.frames(), writing)
    picture, asked = pixels.unpack(next(viewing.shown(data))), CheckRequest(quick=True)
    evidence = gather(Probe(picture.colour, picture.alpha), [key], asked)
    mark = decide(evidence, asked).lead
    if not (mark and mark.id is not None and request.id in (None, mark.id)):
        return None
    if request.text not in (None, mark.text):
        return None
    if mark.verdict != Verdict.INTACT or not (payload := evidence.leads[0].finding.payload):
        raise CannotMark(
            "The picture has this key's mark, but is not intact.", Notice("use-replace")
        )
    told = (Notice("signed-as-marked"), *writing.notices)
    marked = MarkedFile(
        "sealed", mark.id, key.fingerprint, math.nan, target.name, 1, told, mark.text
    )
    if not request.register:
        return Copy(data, marked)
    known = Store(request.register, key, on_damage=ignore).copies(mark.id, payload.salt)
    entries = [each for each in known if each.state == State.LIVE][:1]
    if not entries:
        entry = description.entry(mark.id, picture.colour.shape, mark.text)
        source = records.digest(key, "3/source", data)
        entries = [
            StoredEntry(replace(entry, version=payload.version.number), payload.salt, source=source)
        ]
    return Copy(data, marked, tuple(entries))
