"""The public functions on one picture. Each is an adapter to `melb.pipeline`."""

import os
from collections.abc import Callable, Iterable, Iterator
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
from melb.register import layout, removal, upkeep
from melb.register.pictures import Complain, ignore
from melb.register.store import Store, refuse
from melb.report.findings import File
from melb.report.marked import ImageT, Marked, MarkedFile
from melb.report.values import Disclosure, Entry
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
    keep_picture: bool = True,
) -> Marked[ImageT]:
    """Return a marked copy of a NumPy array or a Pillow image.

    The mark carries `id`, any 64-bit number, or else `text`, up to 32 bytes of UTF-8. By default
    it carries an id derived from the key and the pixels. With `replace`, a mark of this key that
    is already there is taken out, where otherwise the picture is refused. For OpenCV's arrays,
    pass `channels="bgr"`. A `register` gets an entry, with any `name` and `note`. A copy for a
    `recipient` has an id of its own, and so has one that is entered with `keep_picture=False`.
    Any `text` is then kept in the entry.
    """
    validate.label("name", name)
    request = MarkRequest(
        scheme, register_place(register), id=id, text=text, replace=replace, note=note,
        keep_picture=keep_picture,
    )  # fmt: skip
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
    keep_picture: bool = True,
    disclosure: Disclosure | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> MarkedFile:
    """Write a marked copy of a picture, a document or a video, with its format and metadata.

    `format`, or another extension on `destination`, converts it. Either end may be a binary stream.
    `progress` is told how many of a video's seconds are done.
    """
    validate.label("name", name)
    path, output = loading.name_of(source, "read"), loading.name_of(destination, "write")
    request = MarkRequest(
        scheme, register_place(register), id=id, text=text, replace=replace, note=note,
        format=format or formats.for_output(path, output), quality=quality,
        keep_picture=keep_picture,
        strip_metadata=strip_metadata,
        signing=prepared(sign, signing_key, generated, timestamp, disclosure),
    )  # fmt: skip
    whose = None if recipient is None else request.recipient(recipient)
    disk.refuse_existing(output, overwrite)
    with about(path):
        data = loading.content(source, request.limits)
    with about(path, FileError):
        opened = mark.open_file(data, request, key_list([key])[0], output, progress)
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
        return Report.of(check.file(loading.content(source, request.limits), keys, request))


class Register:
    """What one key has in a folder, or under a URL such as s3://bucket/register.

    A file that does not verify raises FileError, or is named to `on_damage` and passed over.
    """

    def __init__(self, place: PathLike, key: Key, *, on_damage: Complain = refuse) -> None:
        self.place, (self._key,), self.on_damage = layout.checked(place), key_list([key]), on_damage

    def __repr__(self) -> str:
        return f"<melb.Register {self.place}>"

    def entries(self, id: int | None = None) -> Iterator[Entry]:
        """Those with this id, or else all; oldest first."""
        return Store(self.place, self._key, on_damage=self.on_damage).entries(id)

    def remove(self, id: int) -> int:
        """Put every entry with this id in the bin, and say how many there were."""
        return removal.remove(self._quiet(), removal.with_id(id))

    def restore(self) -> int:
        """Undo the last removal, and say how many entries came back."""
        return removal.restore([self._quiet()])

    def remove_recipient(self, name: str) -> int:
        """Erase a recipient for good, and say how many copies they had. The pictures stay."""
        return removal.erase(Store(self.place, self._key, on_damage=self.on_damage), name)

    def expire(self, days: float) -> int:
        """Delete the pictures that were last entered longer ago, and say how many. Entries stay."""
        return removal.expire(self._quiet(), days)

    def check(self, *, repair: bool = False) -> list[str]:
        """Read every file again, and give the problems that remain."""
        layout.refuse_missing(self.place)
        return list(upkeep.check(self._quiet(), repair=repair).problems)

    def merge(self, other: PathLike) -> int:
        """Add what this key has in another register, and say how many entries are new."""
        layout.refuse_missing((theirs := Store(other, self._key, on_damage=ignore)).place)
        return self._told(upkeep.merge(self._quiet(), theirs))

    def migrate(self) -> int:
        """Move the entries of versions 1 and 2 to version 3, and say how many there were."""
        layout.refuse_missing(self.place)
        return self._told(upkeep.migrate(self._quiet()))

    def stamp(self, authority: str) -> int:
        """Have the RFC 3161 authority at this URL date the new entries, and say how many."""
        from melb.register import stamps

        layout.refuse_missing(self.place)
        return stamps.stamp(
            Store(self.place, self._key, on_damage=self.on_damage), authority
        ).entries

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

    def _quiet(self) -> Store:
        return Store(self.place, self._key, on_damage=ignore)

    def _told(self, outcome: upkeep.Outcome) -> int:
        for problem in outcome.problems:
            self.on_damage(problem)
        return outcome.entries
