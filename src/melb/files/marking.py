"""Embedding and detection on a file's bytes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from melb import api, pixels, validate
from melb.arrays import WHITE, Array, full_scale
from melb.credentials import library
from melb.credentials import reading as credentials
from melb.credentials.signing import Signing, signed
from melb.errors import BadOption, CannotMark
from melb.files import convert, formats
from melb.files.containers import exif
from melb.files.document import (
    MOST_EFFORT,
    Document,
    Frame,
    Limits,
    Writing,
    decoding,
    encoding,
)
from melb.files.formats import Format
from melb.keys import Key
from melb.register.consult import Described, entry_for
from melb.register.entries import Kept
from melb.register.store import Register
from melb.results import Report, Verdict, id_text, over_frames
from melb.sealed.scheme import Sealed

LIMITS, NOTHING_TOLD = Limits(), Described()
ROOM_UNDER_ALPHA = 3.0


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


@dataclass(frozen=True)
class Options:
    """Everything but the key and the id that decides what embedding writes."""

    scheme: api.Scheme = api.DEFAULT_SCHEME
    quality: int | None = None
    strip_metadata: bool = False
    text: str | None = None
    replace: bool = False
    register: str | None = None
    note: str | None = None
    signing: Signing | None = None

    def __post_init__(self) -> None:
        api.check_options(None, self.scheme, self.text, self.replace)
        api.register_place(self.scheme, self.register, self.note)
        if self.signing and not isinstance(self.scheme, Sealed):
            raise BadOption(
                "A signature names the mark's id, and the paper scheme has none. Use sealed."
            )
        validate.flag("strip_metadata", self.strip_metadata)
        if self.quality is not None:
            validate.whole("quality", self.quality, 1, 100)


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
        marker = _Marker(key, id, options, writing, told)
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
        Register(options.register or "", key).add(entry)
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


def shown(data: bytes, limits: Limits = LIMITS) -> Iterator[Array]:
    """Each frame as grey or RGB with any alpha, turned as a viewer shows them."""
    kind = formats.identify(data)
    return map(_upright, _decoded(kind.open(data, limits), kind))


def _decoded(document: Document, kind: Format) -> Iterator[Frame]:
    """It holds on to no frame, since one may fill much of the memory."""
    frames = document.frames()

    def following(_: int) -> Frame:
        with decoding(kind.name):
            return next(frames)

    return map(following, range(document.count))


def shown_frame(data: bytes, number: int, limits: Limits = LIMITS) -> Array:
    return next(islice(shown(data, limits), number, None))


def _picture(frame: Frame) -> pixels.Picture:
    colours = frame.samples[..., : frame.channels]
    return pixels.unpack_inks(colours) if frame.channels == 4 else pixels.unpack(colours)


def _upright(frame: Frame) -> Array:
    if frame.channels == 4:
        return exif.upright(_picture(frame).colour, frame.orientation)
    return exif.upright(frame.visible, frame.orientation)


class _Marker:
    """Marks frames one by one, all with the id of the first."""

    def __init__(
        self, key: Key, id: int | None, options: Options, writing: Writing, told: Described
    ) -> None:
        self._key, self._options, self._writing, self._told = key, options, writing, told
        self.entries: list[Kept] = []
        self.id, self.psnr = id, math.inf
        self.replaced: int | None = None

    def __call__(self, frame: Frame) -> Frame:
        options, cover = self._options, frame.visible[..., -1:] if frame.has_alpha else None
        if frame.premultiplied and cover is not None:
            frame = _held_under(frame, cover, ROOM_UNDER_ALPHA)
        picture = _picture(frame)
        colour = exif.upright(picture.colour, frame.orientation)
        alpha = None if cover is None else exif.upright(cover, frame.orientation)[..., 0]
        id = self.id if options.text is None else None
        marked = api.embed_picture(
            colour, alpha, self._key, id, options.text, options.replace, options.scheme
        )
        self.id, self.psnr = marked.id, min(self.psnr, marked.psnr)
        self.replaced = marked.replaced if self.replaced is None else self.replaced
        for notice in marked.notices:
            self._writing.notice(notice)
        if options.register:
            self.entries.append(entry_for(marked, alpha, self._told))
        del colour
        samples = picture.restore(exif.stored(marked.image, frame.orientation))
        if frame.samples.shape[2] > frame.channels:
            samples = np.dstack([samples, frame.samples[..., frame.channels :]])
        frame = replace(frame, samples=samples)
        return _held_under(frame, cover, 0) if frame.premultiplied and cover is not None else frame


def _held_under(frame: Frame, cover: Array, room: float) -> Frame:
    """Premultiplied colour may not exceed alpha. `room`, in grey levels, is left for the mark."""
    top, samples = full_scale(cover), frame.samples.copy()
    most = np.where(cover < top, (cover - np.float32(room * top / WHITE)).clip(0), cover)
    colour = samples[..., : frame.channels]
    np.minimum(colour, most.astype(colour.dtype), out=colour)
    return replace(frame, samples=samples)


def _write(
    document: Document, source: Format, target: Format, marker: _Marker, writing: Writing
) -> bytes:
    create = target.creator()
    same = target is source and not document.bilevel
    if same and (result := document.rewrite(map(marker, _decoded(document, source)), writing)):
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
    return create(map(marker, map(fitted, _decoded(document, source))), fitting, writing)
