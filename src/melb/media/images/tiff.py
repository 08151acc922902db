"""TIFF, through tifffile and imagecodecs. New pixels are grafted into the source's structure."""

import io
import logging
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from melb.errors import BadImage, need
from melb.imaging.arrays import Array, full_scale
from melb.media import pillow
from melb.media.containers import exif
from melb.media.containers.directories import Entries, Graft, Layout
from melb.media.opened import MANIFEST, Frame, ImageFile, Limits, Metadata, PassedBy, Writing

PREVIEW_BELOW = 200 * 200
QUALITIES = (75, 80, 85, 88, 91, 94, 97)

_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _CMYK, _YCBCR = 0, 1, 2, 3, 5, 6
_NONE, _JPEG, _DEFLATE = 1, 7, 8
_LOSSLESS = (_NONE, 5, _DEFLATE, 32773, 32946, 34925, 50000)
_STRIPS, _TILES, _SUB_PAGES = 273, 324, 330
_PHOTOSHOP, _LAYERS, _C2PA, _DNG = 34377, 37724, 52545, 50706
_XMP, _IPTC, _ICC = 700, 33723, 34675
_REPLACED = {256, 257, 258, 259, 262, 277, 278, 279, 284, 317, 322, 323, 325, 338, 339, 530, 532}
"""Tags that describe the image data, and so come from its new encoding."""
_DROPPED = {_STRIPS, _TILES, 278, 279, 317, 320, 322, 323, 325, 347, *range(512, 522)}
"""Those among them, and others, that must go even if the new encoding has none."""
_APPEARANCE = {254, 266, 274, 282, 283, 296, 297, 301, 318, 319, 332, _ICC}
_PORTABLE = {269, 270, 271, 272, 274, 305, 306, 315, 316, 18246, 33432, *range(40091, 40096)}
_PORTABLE |= {exif.EXIF_TAGS, exif.GPS_TAGS}
_PREMULTIPLIED = 1


# Without a handler of its own, tifffile's remarks on a damaged file would go to the terminal.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def _tifffile() -> Any:
    need("imagecodecs", "codecs", "TIFF")
    return need("tifffile", "codecs", "TIFF")


class Tiff(ImageFile):
    def __init__(self, data: bytes, limits: Limits) -> None:
        self._data, self._layout = data, Layout(data)
        self._all: list[Any] = []
        for page in _tifffile().TiffFile(io.BytesIO(data)).pages:
            self._all.append(page)
            limits.check(page.imagewidth, page.imagelength, len(self._all))
            # Extra samples, depth and padded tiles all take memory that the size does not show.
            limits.check(page.imagewidth, page.size // page.imagewidth // 5 + 1)
            limits.check(max(1, page.tilewidth), max(1, page.tilelength))
        self._pages = [page for page in self._all if not _is_preview(page, self._all[0])]
        if not self._all:
            raise ValueError("it has no pages")
        if not self._pages or _DNG in self._all[0].tags or data[8:10] == b"CR":
            raise PassedBy("This is a camera raw file. Export it as TIFF or JPEG first.")
        self.count = len(self._pages)
        self.bilevel = any(page.bitspersample == 1 for page in self._pages)
        self.lossy = any(
            page.compression == _JPEG and not page.extrasamples for page in self._pages
        )

    def frames(self) -> Iterator[Frame]:
        for page in self._pages:
            yield _frame(page, len(self._data))

    def metadata(self) -> Metadata:
        page = self._pages[0]
        entries = self._layout.entries(self._data, page.offset)
        icc, xmp, iptc = (
            self._layout.value(self._data, entries[tag])[2] if tag in entries else None
            for tag in (_ICC, _XMP, _IPTC)
        )
        others = {_LAYERS: "layers", _PHOTOSHOP: "Photoshop settings", _C2PA: MANIFEST}
        others |= {34735: "GeoTIFF coordinates"}
        measured = 282 in entries and page.resolutionunit in (2, 3)
        return Metadata(
            icc=icc,
            exif=self._exif(),
            xmp=xmp,
            iptc=iptc,
            dpi=page.get_resolution("inch") if measured and min(page.resolution) > 0 else None,
            others=[name for tag, name in others.items() if tag in entries],
        )

    def rewrite(self, frames: Iterator[Frame], writing: Writing) -> bytes:
        encoded = [_encode(next(frames), self._layout, writing, page) for page in self._pages]
        if writing.strip:
            graft, pages = Graft(self._data[: 2 * self._layout.word.size]), self._pages
        else:
            spans = (zip(p.dataoffsets, p.databytecounts, strict=True) for p in self._pages)
            graft, pages = Graft(self._data, (span for each in spans for span in each)), self._all
            self._warn(writing)
        for page in pages:
            entries = self._layout.entries(self._data, page.offset)
            if writing.strip:
                entries = {
                    tag: graft.entry(tag, *self._layout.value(self._data, entry))
                    for tag, entry in entries.items()
                    if tag in _APPEARANCE
                }
                if exif.appearance(self._exif(), 1) and _ICC not in entries:
                    writing.notice("adobe-rgb-lost")
            if any(page is each for each in self._pages):
                if page.fillorder != 1:
                    entries.pop(266, None)
                entries = _with_pixels(graft, entries, encoded.pop(0))
            graft.add_page(entries)
        return graft.finish()

    def _exif(self) -> bytes | None:
        """The tags that describe the picture, byte for byte."""
        entries = self._layout.entries(self._data, self._pages[0].offset)
        if not (portable := {tag: entry for tag, entry in entries.items() if tag in _PORTABLE}):
            return None
        graft = Graft(self._data[:2] + struct.pack(self._layout.order + "HI", 42, 0))
        graft.add_page(graft.copied(self._data, portable))
        return graft.finish()

    def _warn(self, writing: Writing) -> None:
        tags = self._pages[0].tags
        resources = dict(exif.photoshop_resources(tags.valueof(_PHOTOSHOP, b"")))
        thumbnails = resources.keys() & exif.THUMBNAIL_RESOURCES
        if len(self._all) > self.count or _SUB_PAGES in tags or thumbnails:
            writing.notice("preview")
        if _LAYERS in tags:
            writing.notice("layers")
        if _C2PA in tags:
            writing.notice("signature-broken")


def create(frames: Iterator[Frame], metadata: Metadata, writing: Writing) -> bytes:
    """An EXIF block is itself a TIFF structure, so the pixels are grafted into that."""
    usable = metadata.exif and exif.first_directory(metadata.exif)
    base = metadata.exif if usable and metadata.exif else exif.only_orientation(1)
    graft = Graft(base)
    layout = graft.layout
    entries = layout.entries(base, layout.first(base))
    entries = {tag: entry for tag, entry in entries.items() if tag not in _REPLACED}
    for tag, kind, value in (
        (_ICC, 7, metadata.icc),
        (_XMP, 1, metadata.xmp),
        (_IPTC, 7, metadata.iptc),
    ):
        if value:
            entries[tag] = graft.entry(tag, kind, len(value), value)
    if metadata.dpi:
        for tag, dpi in zip((282, 283), metadata.dpi, strict=True):
            fraction = struct.pack(layout.order + "II", min(round(dpi * 100), 2**32 - 1), 100)
            entries[tag] = graft.entry(tag, 5, 1, fraction)
        entries[296] = graft.entry(296, 3, 1, struct.pack(layout.order + "H", 2))
    for frame in frames:
        graft.add_page(_with_pixels(graft, entries, _encode(frame, layout, writing, None)))
    return graft.finish()


def _is_preview(page: Any, first: Any) -> bool:
    """Some writers do not flag theirs, so a later page of so few pixels counts as one."""
    small = page is not first and page.imagewidth * page.imagelength < PREVIEW_BELOW
    return bool(page.is_reduced or page.is_mask or small)


def _frame(page: Any, file_size: int) -> Frame:
    ends = (sum(span) for span in zip(page.dataoffsets, page.databytecounts, strict=True))
    if max(ends) > file_size:
        raise ValueError("its image data runs past the end")
    kind = int(page.photometric)
    channels = {_WHITE_IS_ZERO: 1, _GREY: 1, _RGB: 3, _PALETTE: 3, _CMYK: 4}.get(kind)
    channels = 3 if kind == _YCBCR and page.compression in (6, _JPEG) else channels
    if not channels or page.imagedepth != 1:
        raise BadImage("This TIFF is not grey, RGB, palette or CMYK. Convert it to RGB first.")
    planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    samples: Array = np.ascontiguousarray(planes[0] if len(planes) == 1 else np.dstack(planes))
    if kind == _PALETTE:
        colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
        samples = np.dstack(
            [colours.astype(np.uint8)[samples[..., 0] + np.uint8(0)], samples[..., 1:]]
        )
    elif samples.dtype.kind in "bu" and page.bitspersample not in (8, 16, 32):
        whole = np.uint8 if page.bitspersample < 8 else np.uint16
        samples = np.rint(samples * np.float32(np.iinfo(whole).max / (2**page.bitspersample - 1)))
        samples = samples.astype(whole)
    if kind == _WHITE_IS_ZERO:
        samples = _inverted(samples)
    if samples.shape[2] < channels:
        raise ValueError("it has too few samples for its colours")
    orientation = int(page.tags.valueof(exif.ORIENTATION, 1))
    frame = Frame(samples, channels, orientation if 1 <= orientation <= 8 else 1)
    if extras := page.extrasamples:  # 0 is a saved selection, a spot colour or the like
        frame.alpha = next((at for at, kind in enumerate(extras) if kind), None)
        frame.premultiplied = frame.alpha is not None and extras[frame.alpha] == _PREMULTIPLIED
    return frame


def _inverted(samples: Array) -> Array:
    return np.dstack([samples.dtype.type(full_scale(samples)) - samples[..., 0], samples[..., 1:]])


def _encode(frame: Frame, layout: Layout, writing: Writing, source: Any) -> bytes:
    """A TIFF of one page, encoded as `source` was if there is one."""
    samples, extra = frame.samples, frame.samples.shape[2] - frame.channels
    options: dict[str, Any] = {
        "photometric": {1: _GREY, 3: _RGB, 4: _CMYK}[frame.channels],
        "extrasamples": [2, *[0] * extra][:extra],
        "compression": _DEFLATE,
        "predictor": samples.dtype.kind == "u",
    }
    if source is not None:
        options |= _options_of(source, writing)
        if options["photometric"] == _WHITE_IS_ZERO:
            samples = _inverted(samples)
    if samples.shape[2] == 1:
        samples = samples[..., 0]
    elif source is not None and source.planarconfig == 2 and source.photometric != _PALETTE:
        samples, options["planarconfig"] = np.moveaxis(samples, 2, 0), 2
    else:
        options["planarconfig"] = 1
    options |= {"byteorder": layout.order, "bigtiff": layout.big, "metadata": None}
    if options["compression"] != _JPEG:
        return _written(samples, options)

    def at(level: int) -> bytes:
        arguments = options.get("compressionargs", {}) | {"level": level}
        return _written(samples, options | {"compressionargs": arguments})

    if writing.quality:
        return at(writing.quality)
    level = pillow.matching_quality(
        lambda each: len(at(each)), sum(source.databytecounts), QUALITIES
    )
    return at(pillow.raised(level, writing.effort))


def _written(samples: Array, options: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    _tifffile().imwrite(buffer, samples, maxworkers=1, **options)
    return buffer.getvalue()


def _options_of(source: Any, writing: Writing) -> dict[str, Any]:
    options: dict[str, Any] = {"tile": source.chunks[:2]} if source.is_tiled else {}
    if source.extrasamples:
        options["extrasamples"] = source.extrasamples
    if source.photometric == _WHITE_IS_ZERO:
        options["photometric"] = _WHITE_IS_ZERO
    if source.photometric == _PALETTE:
        writing.notice("palette")
    elif source.bitspersample not in (8, 16, 32, 64):
        writing.notice("widened", bits=source.bitspersample)
    if source.compression in _LOSSLESS:
        return options | {"compression": source.compression, "predictor": source.predictor}
    if source.compression != _JPEG or source.bitspersample != 8 or source.extrasamples:
        writing.notice(
            "became", old=f"{source.compression.name} compression", new="lossless Deflate"
        )
        return options
    options |= {"compression": _JPEG, "predictor": False}
    if source.photometric == _RGB:
        options["compressionargs"] = {"outcolorspace": "rgb"}
    elif source.photometric == _YCBCR:
        options["subsampling"] = source.subsampling or (2, 2)
    return options


def _with_pixels(graft: Graft, old: Entries, encoded: bytes) -> Entries:
    """A page's entries, with its image data taken from a fresh one-page TIFF."""
    layout, view = graft.layout, memoryview(encoded)
    page = _tifffile().TiffFile(io.BytesIO(encoded)).pages[0]
    entries = {tag: entry for tag, entry in old.items() if tag not in _DROPPED}
    for tag, entry in layout.entries(view, page.offset).items():
        if tag in _REPLACED:
            entries[tag] = graft.entry(tag, *layout.value(view, entry))
    spans = zip(page.dataoffsets, page.databytecounts, strict=True)
    tag = _TILES if page.is_tiled else _STRIPS
    entries[tag] = graft.offsets(tag, [graft.store(view[at : at + size]) for at, size in spans])
    return entries
