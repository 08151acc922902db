"""The public functions on one picture. Each is an adapter to `melb.pipeline`."""

import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from melb.credentials.signing import prepared
from melb.errors import FileError, about
from melb.imaging import pixels
from melb.imaging.pixels import Channels
from melb.inputs import validate
from melb.keys import Key, key_list
from melb.media import formats, loading
from melb.pipeline import check, enter, mark
from melb.pipeline.request import DEFAULT_SCHEME, CheckRequest, MarkRequest, Scheme, register_place
from melb.register.store import Store
from melb.report.findings import File
from melb.report.marked import ImageT, Marked, MarkedFile
from melb.report.values import Entry
from melb.report.view import Report
from melb.storage import disk, places, remote
from melb.storage.disk import PathLike


def embed(
    image: ImageT,
    key: Key,
    *,
    id: int | None = None,
    text: str | None = None,
    replace: bool = False,
    scheme: Scheme = DEFAULT_SCHEME,
    channels: Channels = "rgb",
    register: PathLike | None = None,
    name: str | None = None,
    note: str | None = None,
    recipient: str | None = None,
) -> Marked[ImageT]:
    """Return a marked copy of a NumPy array or a Pillow image.

    The mark carries `id`, any 64-bit number, or else `text`, up to 32 bytes of UTF-8. By default
    it carries an id derived from the key and the pixels. With `replace`, a mark of this key that
    is already there is taken out, where otherwise the picture is refused. For OpenCV's arrays,
    pass `channels="bgr"`. A `register` gets an entry, with any `name` and `note`. A copy for a
    `recipient` has an id of its own.
    """
    validate.label("name", name)
    request = MarkRequest(
        scheme, register_place(register), id=id, text=text, replace=replace, note=note
    )
    whose = None if recipient is None else request.recipient(recipient)
    picture = pixels.unpack(image, channels)
    source = mark.PixelSource(picture.colour, picture.alpha, request, *key_list([key]))
    done = (copy := mark.deliver(source, name, whose)).marked
    return Marked(
        picture.restore(copy.content), done.id, done.psnr, text, done.replaced, done.notices
    )


def embed_file(
    source: PathLike | BinaryIO,
    destination: PathLike | BinaryIO,
    key: Key,
    *,
    id: int | None = None,
    text: str | None = None,
    replace: bool = False,
    scheme: Scheme = DEFAULT_SCHEME,
    format: str | None = None,
    quality: int | None = None,
    strip_metadata: bool = False,
    overwrite: bool = False,
    register: PathLike | None = None,
    name: str | None = None,
    note: str | None = None,
    recipient: str | None = None,
    sign: PathLike | None = None,
    signing_key: PathLike | None = None,
    generated: bool = False,
    timestamp: str | None = None,
) -> MarkedFile:
    """Write a marked copy of a picture file, with its format and metadata.

    `format`, or another extension on `destination`, converts it. Either end may be a binary stream.
    """
    validate.label("name", name)
    path, output = loading.name_of(source, "read"), loading.name_of(destination, "write")
    request = MarkRequest(
        scheme, register_place(register), id=id, text=text, replace=replace, note=note,
        format=format or formats.for_output(path, output), quality=quality,
        strip_metadata=strip_metadata, signing=prepared(sign, signing_key, generated, timestamp),
    )  # fmt: skip
    whose = None if recipient is None else request.recipient(recipient)
    disk.refuse_existing(output, overwrite)
    with about(path):
        data = loading.read(source, request.limits)
    with about(path, FileError):
        opened = mark.open_file(data, request, key_list([key])[0], output)
        write = partial(loading.write, destination, overwrite=overwrite)
        return mark.deliver(opened, name or Path(path).name, whose, write).marked


def detect(
    image: object,
    key: Key | Iterable[Key],
    *,
    scheme: Scheme = DEFAULT_SCHEME,
    quick: bool = False,
    channels: Channels = "rgb",
    register: PathLike | None = None,
    against: object = None,
    trust: PathLike | None = None,
) -> Report:
    """Look for a mark of `key`, or of any of several keys. Finding none is a result.

    `quick` skips the search for tilted pictures, and for pictures inside others. With a `register`,
    or `against` an earlier array or Pillow image, the verdict comes from comparing, and `matches`
    has the pictures that this one shows, marked or not.
    """
    order = channels if isinstance(against, np.ndarray) else "rgb"
    keys, request = key_list(key), CheckRequest.of(scheme, quick, register, against, trust, order)
    found = check.picture(pixels.unpack(image, channels), keys, request)
    return Report.of(File(request.scheme_name, found))


def detect_file(
    source: PathLike | BinaryIO,
    key: Key | Iterable[Key],
    *,
    scheme: Scheme = DEFAULT_SCHEME,
    quick: bool = False,
    register: PathLike | None = None,
    against: object = None,
    trust: PathLike | None = None,
) -> Report:
    """Look for a mark in every frame of a picture file, turned as a viewer shows it."""
    keys, request = key_list(key), CheckRequest.of(scheme, quick, register, against, trust)
    with about(loading.name_of(source, "read")):
        return Report.of(check.file(loading.read(source, request.limits), keys, request))


class Register(Store):
    """What one key has in a folder, or under a URL such as s3://bucket/register.

    A file that does not verify raises FileError, or is named to `on_damage` and passed over.
    """

    def add_picture(
        self,
        image: object,
        *,
        name: str | None = None,
        note: str | None = None,
        channels: Channels = "rgb",
    ) -> Entry:
        """Enter an array, a Pillow image or a file without marking it, so that it is recognised.

        A file's name is the default `name`. Entering a picture again in the same way adds nothing.
        """
        validate.label("name", name)
        request = MarkRequest(register=self.place, note=note)
        if not isinstance(image, str | os.PathLike):
            return enter.picture(pixels.unpack(image, channels), name, request, self._key)
        with about(remote.shown(os.fspath(image))):
            data = loading.read_place(place := places.full(image), request.limits)
            return enter.file(data, name or places.last(place), request, self._key)[0]
