"""AVIF and HEIC. Only the colour items are encoded again, tile by tile.

Alpha, gain and depth maps, metadata and the orientation are other items or properties, and keep
their bytes.
"""

import copy
import re
import struct
from collections.abc import Iterator

import numpy as np

from melb.errors import BadImage
from melb.imaging.arrays import Array
from melb.media import colour, pillow
from melb.media.containers import exif, tracks
from melb.media.containers.boxes import Box, Container, Item
from melb.media.images import heif_codecs
from melb.media.images.heif_codecs import Coding
from melb.media.opened import HDR, MANIFEST, Frame, ImageFile, Limits, Metadata, Writing

_CONFIGURATIONS = {b"av01": b"av1C", b"hvc1": b"hvcC"}
_TRANSFORMS = (b"irot", b"imir", b"clap")
_OF_THE_STREAM = (b"a1op", b"a1lx", b"lsel")
_C2PA = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")
_ALPHA = re.compile(rb"(auxid:1|auxiliary:alpha)(\0|$)")
_RGB_MATRIX = bytes(2)


class Heif(ImageFile):
    lossy = True

    def __init__(self, data: bytes, limits: Limits) -> None:
        self._data, self._file = data, Container(data)
        items, primary = self._file.items, self._file.primary
        parts = {
            number
            for item in items.values()
            for number in item.references.get(b"dimg", [])[item.kind == b"tmap" :]
        }
        self._pictures = [primary] + [
            number
            for number, item in items.items()
            if number not in (primary, *parts)
            and item.kind in (b"grid", *_CONFIGURATIONS)
            and not (item.hidden or item.references.keys() & {b"thmb", b"auxl"})
        ]
        self._animated = b"moov" in self._file.kinds
        self.rewritable = not (
            self._animated or any(b"prem" in e.references for e in items.values())
        )
        self.count = len(self._pictures)
        for item in items.values():
            if item.find(b"ispe"):
                limits.check(*item.size, self.count)
        if self._coding(primary).kind == b"av01" and self._animated:
            image = heif_codecs.open_avif(data)
            self.count = image.n_frames
            limits.check(*image.size, self.count)

    def frames(self) -> Iterator[Frame]:
        if self.count > len(self._pictures):
            orientation = _orientation(self._file.items[self._file.primary])
            yield from pillow.frames_of(
                heif_codecs.open_avif(self._data), self.count, None, orientation
            )
            return
        for number in self._pictures:
            item = self._file.items[number]
            frame = Frame.of(self._decode(number), _orientation(item))
            frame.crop = _crop(item)
            yield frame

    def metadata(self) -> Metadata:
        items, primary = self._file.items.values(), self._file.items[self._file.primary]
        ours = [self._file.primary]
        about = [item for item in items if set(ours) & set(item.references.get(b"cdsc", ours))]
        block = next((item.data for item in about if item.kind == b"Exif"), b"")
        profile = primary.find(b"colr", b"prof", b"rICC")
        numbers = (primary.find(b"colr", b"nclx") or b"nclx\0\1\0\1")[5:8:2]
        grey = self._coding(self._file.primary).chroma == "400"
        icc = profile[4:] if profile else colour.named(*numbers, grey=grey)
        purposes = b" ".join(item.find(b"auxC") or item.kind for item in items)
        others = {
            "the gain map": b"gainmap" in purposes or b"tmap" in purposes,
            "the depth map": b"auxid:2" in purposes or b"depth" in purposes,
            "portrait mattes": b"matte" in purposes,
            HDR: not (icc or colour.is_plain(*numbers)),
            MANIFEST: self._signed(),
            "the motion photo's video or other attached data": self._attached(),
            "the video track": self._animated and self.count == len(self._pictures),
        }
        return Metadata(
            icc=icc,
            exif=block[4 + int.from_bytes(block[:4]) :].removeprefix(exif.PREFIX) or None,
            xmp=next((item.data for item in about if b"rdf+xml" in item.description), None),
            loops=tracks.loops(self._data) if self._animated else 0,
            others=[name for name, present in others.items() if present],
        )

    def rewrite(self, frames: Iterator[Frame], writing: Writing) -> bytes:
        file = copy.deepcopy(self._file)
        if writing.strip:
            self._strip(file, writing)
        for number in self._pictures:
            frame, picture = next(frames), file.items[number]
            coding, tiles = self._coding(number), _tiles(file, number)
            parts = list(_cut(frame.samples[..., : frame.channels], picture, tiles))
            quality = writing.quality or pillow.raised(
                _quality(parts, tiles, coding), writing.effort
            )
            for tile, part in zip(tiles, parts, strict=True):
                _replace(tile, _encoded(part, coding, quality))
            if (picture.find(b"colr", b"nclx") or b"")[8:10] == _RGB_MATRIX:
                writing.notice("now-lossy")
            for item in (picture, *tiles):
                _describe_matrix(item)
        if any(b"thmb" in item.references for item in file.items.values()):
            writing.notice("preview")
        if self._signed() and not writing.strip:
            writing.notice("signature-broken")
        if self._attached() and not writing.strip:
            writing.notice("attached-unmarked")
        return file.packed()

    def _strip(self, file: Container, writing: Writing) -> None:
        """The pictures and their alpha stay, with the properties that say how they look."""
        kept = {*self._pictures}
        kept |= {
            number
            for number, item in file.items.items()
            if kept & {*item.references.get(b"auxl", ())}
            and _ALPHA.search(item.find(b"auxC") or b"")
        }
        kept |= {tile for number in kept for tile in file.items[number].references.get(b"dimg", ())}
        dropped = (item for number, item in file.items.items() if number not in kept)
        if self._attached() or any(
            b"auxl" in each.references or each.kind == b"tmap" for each in dropped
        ):
            writing.notice("attached-removed")
        file.keep_only(kept)

    def _attached(self) -> bool:
        return not self._animated and (len(self._file.tail) > 4096 or b"mpvd" in self._file.kinds)

    def _coding(self, number: int) -> Coding:
        tile = _tiles(self._file, number)[0]
        if tile.kind not in _CONFIGURATIONS:
            raise BadImage("This HEIF picture is neither AV1 nor HEVC. Convert it to PNG first.")
        return Coding.of(tile.kind, tile.find(_CONFIGURATIONS[tile.kind]) or b"")

    def _decode(self, number: int) -> Array:
        """As stored: decoders differ over whether they apply the orientation."""
        file = copy.deepcopy(self._file)
        file.primary, file.tail = number, b""
        for item in file.items.values():
            item.properties = [each for each in item.properties if each[1].kind not in _TRANSFORMS]
        return heif_codecs.decode(file.packed(), self._coding(number))

    def _signed(self) -> bool:
        return any(box.kind == b"uuid" and box.body[:16] == _C2PA for box in self._file.top)


def _tiles(file: Container, number: int) -> list[Item]:
    item = file.items[number]
    return (
        [file.items[each] for each in item.references[b"dimg"]] if item.kind == b"grid" else [item]
    )


def _cut(samples: Array, picture: Item, tiles: list[Item]) -> Iterator[Array]:
    width, height = tiles[0].size
    across = picture.data[3] + 1 if picture.kind == b"grid" else 1
    for number in range(len(tiles)):
        top, left = number // across * height, number % across * width
        part = samples[top : top + height, left : left + width]
        yield np.pad(part, [(0, height - len(part)), (0, width - part.shape[1]), (0, 0)], "edge")


def _encoded(samples: Array, coding: Coding, quality: int) -> Item:
    file = Container(heif_codecs.encode(samples, coding, quality))
    return _tiles(file, file.primary)[0]


def _quality(parts: list[Array], tiles: list[Item], coding: Coding) -> int:
    sample = range(0, len(tiles), len(tiles) // 4 + 1)
    return pillow.matching_quality(
        lambda quality: sum(len(_encoded(parts[each], coding, quality).data) for each in sample),
        sum(len(tiles[each].data) for each in sample),
        heif_codecs.QUALITIES[coding.kind],
    )


def _replace(tile: Item, fresh: Item) -> None:
    kind = _CONFIGURATIONS[tile.kind]
    configuration = Box(kind, fresh.find(kind) or b"")
    tile.data = fresh.data
    tile.properties = [
        (essential, configuration if box.kind == kind else box)
        for essential, box in tile.properties
        if box.kind not in _OF_THE_STREAM
    ]


def _describe_matrix(item: Item) -> None:
    """Keep the primaries and the transfer curve, and state the new encoding's matrix and range."""
    for place, (essential, box) in enumerate(item.properties):
        if box.kind == b"colr" and box.body.startswith(b"nclx"):
            body = box.body[:8] + bytes([0, heif_codecs.BT601, 0x80])
            item.properties[place] = essential, Box(b"colr", body)


def _crop(item: Item) -> tuple[slice, slice]:
    """The clean aperture: a size, and its centre's offset from the picture's, all as fractions."""
    if not (aperture := item.find(b"clap")):
        return slice(None), slice(None)
    parts = struct.unpack(">4IiIiI", aperture)
    width, height, x, y = (parts[at] / (parts[at + 1] or 1) for at in range(0, 8, 2))
    left, top = (
        max(0, int((full - side) / 2 + offset + 0.25))
        for full, side, offset in zip(item.size, (width, height), (x, y), strict=True)
    )
    return slice(top, top + round(height)), slice(left, left + round(width))


def _orientation(item: Item) -> int:
    """The EXIF orientation that equals the item's turns and mirrors."""
    shown = probe = np.arange(6, dtype=np.uint8).reshape(2, 3, 1)
    for _, box in item.properties:
        if box.kind == b"irot":
            shown = np.rot90(shown, box.body[0] & 3)
        elif box.kind == b"imir":
            shown = np.flip(shown, box.body[0] & 1)
    return next(each for each in range(1, 9) if np.array_equal(exif.upright(probe, each), shown))
