"""Embedding and detection on a file's bytes."""

import hashlib
import math
from dataclasses import dataclass, replace
from typing import Any

from melb import api, pixels
from melb.credentials import library
from melb.credentials import reading as credentials
from melb.credentials.signing import signed
from melb.errors import CannotMark
from melb.files import convert, formats
from melb.files.document import (
    LIMITS,
    MOST_EFFORT,
    Document,
    Frame,
    Limits,
    Writing,
    decoding,
    encoding,
)
from melb.files.formats import Format
from melb.files.marker import Marker, Options
from melb.files.viewing import decoded, shown
from melb.imaging.filters import through_ycbcr
from melb.keys import Key
from melb.register import entering
from melb.register.entries import Described
from melb.register.store import Store
from melb.results import Report, Verdict, id_text, over_frames

NOTHING_TOLD = Described()


@dataclass(frozen=True)
class MarkedFile:
    """What was written."""

    scheme: str
    id: int | None
    key_fingerprint: str
    psnr: float
    """Of the mark, before any lossy encoding; the lowest over the frames."""
    format: str
    frames: int
    notices: tuple[str, ...]
    """Whatever could not be kept as it was."""
    text: str | None = None
    replaced: int | None = None
    """The id of the mark that was taken out, if there was one and it could be read."""

    def to_dict(self) -> dict[str, Any]:
        """The fields that `melb embed --json` prints."""
        return {
            "scheme": self.scheme,
            "id": id_text(self.id),
            "text": self.text,
            "replaced": id_text(self.replaced),
            "key": self.key_fingerprint,
            "psnr": round(self.psnr, 2) if math.isfinite(self.psnr) else None,
            "format": self.format,
            "frames": self.frames,
            "notices": list(self.notices),
        }


def embed_bytes(
    data: bytes,
    key: Key,
    id: int | None,
    options: Options,
    target: Format | None = None,
    limits: Limits = LIMITS,
    told: Described = NOTHING_TOLD,
) -> tuple[bytes, MarkedFile]:
    """The marked file, in which the mark has been read back. Lossy encoders get several tries.

    It is signed and entered in the register first, so no marked file can be without its entry.
    """
    api.check_options(id, options.scheme, options.text)
    if told.recipient and id is None:
        id = entering.id_of_copy(key, hashlib.sha256(data).hexdigest(), told.recipient)
    source = formats.identify(data)
    document = source.open(data, limits)
    if document.bilevel and target is None:
        way_out = f"--format {'tif' if source.name == 'TIFF' else 'png'}"
        raise CannotMark(f"A 1-bit picture cannot hold the mark. Pass {way_out} to get 8-bit grey.")
    target, checking = target or source, api.Checking(options.scheme, quick=True)
    if options.signing and target.media_type not in library.MEDIA_TYPES:
        raise CannotMark(f"A {target.name} cannot hold Content Credentials. Write .png or .jpg.")
    told = replace(told, note=told.note or options.note)
    adjustable = options.quality is None and (document.lossy if target is source else target.lossy)
    usable, sound = None, False
    for effort in range(MOST_EFFORT + 1 if adjustable else 1):
        writing = Writing(options.quality, options.strip_metadata, effort, bool(options.signing))
        stored = through_ycbcr if effort and target.name == "JPEG" else None
        marker = Marker(key, id, options, writing, told, stored)
        with encoding(target.name):
            result = _write(document, source, target, marker, writing)
        report = detect_bytes(result, [key], checking, replace(limits, bytes=len(result)))
        readable = report.found and report.id == marker.id
        sound = readable and (report.verdict == Verdict.INTACT or report.scheme == "paper")
        if sound or (readable and report.verdict != Verdict.ALTERED):
            usable = result, marker, writing
        if sound:
            break
    if usable is None:
        raise CannotMark(
            f"The mark does not survive in this {target.name}. Raise --quality or --strength, "
            "or write a lossless format such as .png."
        )
    result, marker, writing = usable
    if not sound:
        writing.notice("The id can be read, but this quality is too low to show edits reliably.")
    if len(result) > 2 * len(data):
        writing.notice(_grown(len(result) / len(data), source, target, document.lossy, options))
    entries = marker.entries
    if options.signing and marker.id is not None:
        # Credentials can hold EXIF too, so those of the source go with it.
        parent = (
            (result, target.media_type) if options.strip_metadata else (data, source.media_type)
        )
        result, manifest, label = signed(
            result, target.media_type, marker.id, parent, options.signing
        )
        if target.open(result, replace(limits, bytes=len(result))).count != document.count:
            raise CannotMark(f"Signing would damage this {target.name}. Mark it without --sign.")
        entries = [replace(each, manifest=manifest, manifest_id=label) for each in entries]
    for entry in entries:
        Store(options.register or "", key).add(entry)
    return result, MarkedFile(
        report.scheme,
        marker.id,
        key.fingerprint,
        marker.psnr,
        target.name,
        document.count,
        tuple(writing.notices),
        options.text,
        marker.replaced,
    )


def _grown(times: float, source: Format, target: Format, lossy: bool, options: Options) -> str:
    if target is not source:
        why = f"it became a {target.name}"
    elif not lossy:
        why = "the mark is noise to lossless compression"
    elif options.quality is None:
        why = "it was too compressed to hold the mark"
    else:
        why = "--quality is higher than the source's"
    return f"The file more than doubled, to {times:.1f} times its size: {why}."


def detect_bytes(
    data: bytes, keys: list[Key], checking: api.Checking, limits: Limits = LIMITS
) -> Report:
    frames = [
        api.detect_picture(pixels.unpack(each), keys, checking) for each in shown(data, limits)
    ]
    media_type = formats.identify(data).media_type
    return credentials.from_file(over_frames(frames), data, media_type, checking.trusted)


def _write(
    document: Document, source: Format, target: Format, marker: Marker, writing: Writing
) -> bytes:
    create = target.creator()
    same = target is source and not document.bilevel
    if same and (result := document.rewrite(map(marker, decoded(document, source)), writing)):
        return result
    if document.count > 1 and "frames" not in target.holds:
        raise CannotMark(
            f"A new {target.name} holds one frame, not {document.count}. Write .png, .webp or .tif."
        )
    if document.bilevel:
        writing.notice("The 1-bit picture became 8-bit grey.")
    with decoding(source.name):
        metadata = document.metadata()
    shapes = set()

    def fitted(frame: Frame) -> Frame:
        frame = convert.fit_frame(frame, metadata.icc, target, writing)
        shapes.add((frame.samples.shape, frame.samples.dtype))
        if target.name != "TIFF" and len(shapes) > 1:
            raise CannotMark("The pages differ in size or colour, which only .tif can hold.")
        if target.name == "TIFF" and frame.duration:
            writing.notice("The frames became pages, without their timing.")
        return frame

    fitting = convert.fit_metadata(metadata, target, writing)
    return create(map(marker, map(fitted, decoded(document, source))), fitting, writing)
