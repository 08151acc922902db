"""Write the marked pixels into a file's bytes, and read them back."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from melb import api
from melb.errors import CannotMark
from melb.files import convert, formats
from melb.files.formats import Format
from melb.files.marker import Marker, Options
from melb.files.opened import MOST_EFFORT, Document, Frame, Limits, Writing, decoding, encoding
from melb.files.viewing import decoded, shown
from melb.imaging import pixels
from melb.imaging.filters import through_ycbcr
from melb.keys import Key
from melb.register.entries import Described, Kept
from melb.results import Report, Verdict, id_text
from melb.results.frames import over_frames

GROWN = "The file more than doubled"
FAITHFUL, MUCH_WORSE = 36.0, 6.0
"""Encoding is too rough under this PSNR, in dB, if that is also this far under the mark's."""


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


class Source(NamedTuple):
    document: Document
    format: Format
    size: float
    """Bytes."""


def marked(
    data: bytes,
    key: Key,
    id: int | None,
    options: Options,
    target: Format | None,
    limits: Limits,
    told: Described,
) -> tuple[bytes, MarkedFile, list[Kept]]:
    """The file, and its entries for a register."""
    kind = formats.identify(data)
    return written(
        Source(kind.open(data, limits), kind, len(data)), key, id, options, target, limits, told
    )


def written(
    given: Source,
    key: Key,
    id: int | None,
    options: Options,
    target: Format | None,
    limits: Limits,
    told: Described,
) -> tuple[bytes, MarkedFile, list[Kept]]:
    """Lossy encoders get several tries."""
    document, source, size = given
    if document.bilevel and target is None:
        way_out = f"--format {'tif' if source.name == 'TIFF' else 'png'}"
        raise CannotMark(f"A 1-bit picture cannot hold the mark. Pass {way_out} to get 8-bit grey.")
    target = target or source
    adjustable = options.quality is None and (document.lossy if target is source else target.lossy)
    best = None
    for effort in range(MOST_EFFORT + 1 if adjustable else 1):
        writing = Writing(options.quality, options.strip_metadata, effort, bool(options.signing))
        stored = through_ycbcr if effort and target.name == "JPEG" else None
        marker = Marker(key, id, options, writing, told, stored)
        with encoding(target.name):
            result = _write(document, source, target, marker, writing)
        report, psnr = _read_back(result, key, marker, options, limits)
        sound = report.verdict == Verdict.INTACT or report.scheme == "paper"
        if not (report.found and report.id == marker.id and (sound or report.verdict != "altered")):
            continue
        if not sound:
            writing.notice(
                "The id can be read, but this quality is too low to show edits reliably."
            )
        if rough := psnr < min(FAITHFUL, marker.psnr - MUCH_WORSE):
            writing.notice(
                f"Encoding as {target.name} changed the picture far more than the mark did: "
                f"{psnr:.0f} dB against {marker.psnr:.0f}. Raise --quality, or write .png."
            )
        if best is None or sound or not best[0]:
            best = sound, result, marker, writing
        if sound and not rough:
            break
    if best is None:
        raise CannotMark(
            f"The mark does not survive in this {target.name}. Raise --quality or --strength, "
            "or write a lossless format such as .png."
        )
    _, result, marker, writing = best
    if len(result) > 2 * size:
        writing.notice(_grown(len(result) / size, source, target, document.lossy, options))
    about = marker.id, key.fingerprint, marker.psnr, target.name, document.count
    told_of = MarkedFile(
        report.scheme, *about, tuple(writing.notices), options.text, marker.replaced
    )
    return result, told_of, marker.entries


def _read_back(
    data: bytes, key: Key, marker: Marker, options: Options, limits: Limits
) -> tuple[Report, float]:
    """And the PSNR of the encoding alone, in the first frame."""
    checking, reports, psnr = api.Checking(options.scheme, quick=True), list[Report](), math.inf
    for picture in map(pixels.unpack, shown(data, replace(limits, bytes=len(data)))):
        psnr = psnr if reports else marker.psnr_of(picture)
        reports.append(api.detect_picture(picture, [key], checking))
    return over_frames(reports), psnr


def _grown(times: float, source: Format, target: Format, lossy: bool, options: Options) -> str:
    if target is not source:
        why = f"it became a {target.name}"
    elif not lossy:
        why = "the mark is noise to lossless compression"
    elif options.quality is None:
        why = "at its own size, it would have lost the mark or its look"
    else:
        why = "--quality is higher than the source's"
    return f"{GROWN}, to {times:.1f} times its size: {why}."


def _write(
    document: Document, source: Format, target: Format, marker: Marker, writing: Writing
) -> bytes:
    create = target.creator()
    same = target is source and not document.bilevel
    ready = map(partial(document.fitted, writing=writing), decoded(document, source))
    if same and (result := document.rewrite(map(marker, ready), writing)):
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
