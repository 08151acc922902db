"""An output that a stopped run, or a lost worker, wrote without its row.

It is taken as done only if it is what this run would write.
"""

import math
from dataclasses import replace

from melb import api
from melb.credentials import reading as credentials
from melb.errors import FileError
from melb.files import formats, reading, signing, viewing
from melb.files.checking import detect_bytes
from melb.files.delivering import Copy
from melb.files.formats import Format
from melb.files.marker import Options
from melb.files.marking import MarkedFile
from melb.files.opened import LIMITS
from melb.imaging import pixels
from melb.keys import Key
from melb.register.entries import Described
from melb.register.folder import ignore
from melb.register.store import Store
from melb.results import Report, Verdict
from melb.sealed import Sealed, made_with

BARE_EXIF = 128
"""Bytes that hold the way up and the colour space, and no more."""


def instead_of(copy: Copy, output: str) -> Copy:
    """Two signatures always differ, so a signed file must be signed alike, and be entered."""
    existing = reading.read_place(output, LIMITS)
    if existing == copy.data:
        return copy
    if copy.signed and formats.sniff(existing) is (kind := formats.identify(copy.data)):
        ours, theirs = (
            credentials.of_file(each, kind.media_type) for each in (copy.data, existing)
        )
        alike = ours and theirs and ours[1] == theirs[1]
        entered = theirs and (not copy.register or copy.register.with_manifest(theirs[0]))
        if alike and entered and signing.same_but_for_credentials(copy.data, existing):
            return replace(copy, data=existing, entries=[])
    raise FileError(
        f"{output} already exists, and is not what this run would write. Choose another output "
        "folder, or pass --overwrite."
    )


def in_place(
    data: bytes, key: Key, id: int | None, options: Options, target: Format | None, told: Described
) -> MarkedFile | None:
    """The original is gone, so each thing that was asked for must show in the file itself."""
    kind, scheme = formats.sniff(data), options.scheme
    if not kind or options.quality or target not in (None, kind) or not isinstance(scheme, Sealed):
        return None
    report = detect_bytes(data, [key], api.Checking(scheme, quick=True))
    metadata, signed = kind.open(data, LIMITS).metadata(), report.credentials
    stripped = not (metadata.xmp or metadata.iptc or metadata.text or metadata.unsigned().others)
    if not (
        report.verdict == Verdict.INTACT
        and id in (None, report.id)
        and report.text == options.text
        and made_with(pixels.unpack(viewing.shown_frame(data, 0)).colour, key, scheme)
        and (not options.strip_metadata or (stripped and len(metadata.exif or b"") < BARE_EXIF))
        and (not options.signing or (signed and signed.generated >= options.signing.generated))
        and _is_entered(report, key, options, told)
    ):
        return None
    notices, frames = ("It was marked already, and was left as it is.",), len(report.frames) or 1
    about = key.fingerprint, math.nan, kind.name, frames, notices, report.text
    return MarkedFile(report.scheme, report.id, *about)


def _is_entered(report: Report, key: Key, options: Options, told: Described) -> bool:
    if not options.register:
        return True
    store = Store(options.register, key, on_damage=ignore)
    return report.id is not None and store.has(report.id, told.noted(options.note))
