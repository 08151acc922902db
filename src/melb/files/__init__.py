"""Embedding and detection on files."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

from melb.api import DEFAULT_SCHEME, Scheme, detect, embed
from melb.errors import BadImage, BadOption, CannotMark
from melb.files import disk
from melb.keys import Key
from melb.results import Report

_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}


@dataclass(frozen=True)
class MarkedFile:
    """What `embed_file` wrote."""

    id: int | None
    psnr: float


def read_image(source: disk.PathLike) -> Image.Image:
    try:
        return Image.open(io.BytesIO(disk.read(source)), formats=["PNG", "JPEG"])
    except OSError:
        raise BadImage(f"{source} is not a PNG or JPEG picture. Convert it first.") from None


def embed_file(
    source: disk.PathLike,
    destination: disk.PathLike,
    key: Key,
    *,
    id: int | None = None,
    scheme: Scheme = DEFAULT_SCHEME,
    overwrite: bool = False,
) -> MarkedFile:
    """Write a marked copy of a picture file."""
    if not (kind := _FORMATS.get(Path(destination).suffix.lower())):
        raise BadOption(f"Cannot tell a format from {destination}. End it in .png or .jpg.")
    marked = embed(read_image(source), key, id=id, scheme=scheme)
    kept = {name: marked.image.info[name] for name in ("exif", "dpi") if name in marked.image.info}
    buffer = io.BytesIO()
    try:
        profile = marked.image.info.get("icc_profile")
        marked.image.save(buffer, kind, quality=98, subsampling=0, icc_profile=profile, **kept)
    except OSError as error:
        raise CannotMark(f"{error}. Choose another format.") from None
    if not detect(Image.open(buffer), key, scheme=scheme).found:
        raise CannotMark("The mark does not survive in this format. Write a PNG.")
    disk.write(destination, buffer.getvalue(), overwrite=overwrite)
    return MarkedFile(marked.id, marked.psnr)


def detect_file(
    source: disk.PathLike, key: Key | Iterable[Key], *, scheme: Scheme = DEFAULT_SCHEME
) -> Report:
    """Look for a mark in a picture file."""
    return detect(read_image(source), key, scheme=scheme)
