"""The table that tells picture formats apart by content, and loads the codec of each."""

import contextlib
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import PurePath
from typing import BinaryIO

from melb.errors import BadImage, BadOption, CannotMark
from melb.media.opened import Frame, ImageFile, Limits, Metadata, Writing, decoding
from melb.notices import Notice

Creator = Callable[[Iterator[Frame], Metadata, Writing], bytes]


@dataclass(frozen=True)
class Format:
    """Modules load on first use, so that one format does not pay for the others."""

    name: str
    suffixes: tuple[str, ...]
    magic: bytes
    reader: str
    writer: str | None
    holds: str = ""
    """What a new file can hold, of: alpha deep inks frames icc exif xmp iptc text dpi."""
    lossy: bool = False
    longest: int = 2**31 - 1

    @property
    def media_type(self) -> str:
        return f"image/{self.name.lower().replace('jpeg xl', 'jxl')}"

    def open(self, data: bytes, limits: Limits) -> ImageFile:
        module, name = self.reader.split(".")
        reader: type[ImageFile] = getattr(import_module(f"melb.media.images.{module}"), name)
        with decoding(self.name):
            return reader(data, limits)

    def creator(self) -> Creator:
        if self.writer is None:
            raise CannotMark(
                f"{self.name}'s palette cannot hold the mark.",
                Notice("write-as", kinds=".png or .webp"),
            )
        module, name = self.writer.split(".")
        create: Creator = getattr(import_module(f"melb.media.images.{module}"), name)
        return create


_BRANDS = rb"....ftyp(....){0,12}?(%b)"
FORMATS = (
    Format("JPEG", (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"), rb"\xff\xd8\xff", "jpeg.Jpeg",
           "jpeg.create", "inks icc exif xmp iptc text dpi", lossy=True, longest=65500),
    Format("PNG", (".png", ".apng"), rb"\x89PNG\r\n\x1a\n", "png.Png",
           "png.create", "alpha deep frames icc exif xmp iptc text dpi"),
    Format("WebP", (".webp",), rb"RIFF....WEBP", "webp.WebP",
           "webp.create", "alpha frames icc exif xmp", lossy=True, longest=16383),
    Format("TIFF", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", "tiff.Tiff",
           "tiff.create", "alpha deep inks frames icc exif xmp iptc dpi"),
    Format("AVIF", (".avif",), _BRANDS % rb"avif|avis", "heif.Heif",
           "heif_codecs.create_avif", "alpha frames icc exif xmp", lossy=True, longest=16384),
    Format("HEIC", (".heic", ".heif", ".hif"), _BRANDS % rb"hei[cxms]|mif1", "heif.Heif",
           "heif_codecs.create_heic", "alpha deep icc exif xmp", lossy=True, longest=16384),
    Format("JPEG XL", (".jxl",), rb"\xff\x0a|\0\0\0\x0cJXL ", "jxl.Jxl",
           "jxl.create", "alpha deep exif xmp", lossy=True),
    Format("BMP", (".bmp", ".dib"), rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0", "bmp.Bmp",
           "bmp.create", "alpha icc dpi"),
    Format("GIF", (".gif",), rb"GIF8[79]a", "gif.Gif", None),
)  # fmt: skip

HEAD_BYTES = 64
"""How much of a file tells its format."""
_UNWRITTEN = (".jp2", ".pdf", ".svg", ".psd", ".ico", ".ppm", ".pgm", ".tga", ".exr", ".dng")
_LISTED = "JPEG, PNG, WebP, AVIF, HEIC, JPEG XL, TIFF, BMP or GIF"


def sniff(head: bytes) -> Format | None:
    return next((each for each in FORMATS if re.match(each.magic, head, re.DOTALL)), None)


def identify(data: bytes) -> Format:
    if found := sniff(data[:HEAD_BYTES]):
        return found
    if not data:
        raise BadImage("The file is empty. Try another copy of it.")
    raise BadImage(
        f"The file is not a known picture. Give a {_LISTED} file, a document or a video."
    )


def by_suffix(suffix: str) -> Format | None:
    return next((each for each in FORMATS if suffix.lower() in each.suffixes), None)


def written_suffix(suffix: str) -> str:
    """Where melb chooses the name, a format that it cannot write becomes WebP."""
    return ".webp" if (found := by_suffix(suffix)) and not found.writer else suffix


def names_a_picture(name: str) -> bool:
    return bool(by_suffix(PurePath(name).suffix))


def named(name: str) -> Format:
    if not isinstance(name, str) or not (found := by_suffix("." + name.removeprefix("."))):
        raise BadOption(f"{name!r} is not a format that melb writes. Use one such as png or jpg.")
    return found


def for_output(source: str, destination: str) -> str | None:
    """The format that another extension asks for; None keeps the source's, whatever its name."""
    old, new = (PurePath(name).suffix.lower() for name in (source, destination))
    if new in _UNWRITTEN and new != old and (old or new != ".pdf"):
        raise BadOption(f"melb does not write {new} files. Use an extension such as .png or .jpg.")
    return new if new != old and by_suffix(new) else None


def size_of(data: bytes) -> tuple[int, int] | None:
    """Width and height, if a header tells them cheaply."""
    return _size_in(io.BytesIO(data))


def check_header(file: BinaryIO, limits: Limits) -> None:
    """Refuse a picture of too many pixels without reading its file, where the header allows."""
    limits.check(*_size_in(file) or (1, 1))
    file.seek(0)


def _size_in(file: BinaryIO) -> tuple[int, int] | None:
    found = sniff(file.read(HEAD_BYTES))
    if found and found.name in ("JPEG", "PNG", "TIFF", "BMP", "GIF"):
        name = found.name.title()
        file.seek(0)
        with contextlib.suppress(Exception):  # the format's own reader will say what is wrong
            image = getattr(import_module(f"PIL.{name}ImagePlugin"), f"{name}ImageFile")(file)
            return image.width, image.height
    return None
