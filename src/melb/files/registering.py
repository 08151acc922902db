"""The register as callers see it, and entering pictures in it without marking them."""

import hashlib
import os
from collections.abc import Iterable
from typing import NamedTuple

from melb.compare.reference import Shown
from melb.errors import BadImage, about
from melb.files import reading, viewing
from melb.files.opened import LIMITS, Limits
from melb.imaging import pixels
from melb.imaging.arrays import digest
from melb.inputs import validate
from melb.keys import Key
from melb.register import entering
from melb.register.entries import Described
from melb.register.folder import ignore
from melb.register.store import Store
from melb.results import Entry
from melb.storage import places, remote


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
        channels: pixels.Channels = "rgb",
    ) -> Entry:
        """Enter an array, a Pillow image or a file without marking it, so that it is recognised.

        A file's name is the default `name`. Entering a picture again in the same way adds nothing.
        """
        validate.label("name", name)
        validate.label("note", note)
        if isinstance(image, str | os.PathLike):
            place = places.full(image)
            with about(remote.shown(os.fspath(image))):
                told = Described(name or places.last(place), note)
                return enter_bytes(
                    reading.read_place(place, LIMITS), self.place, self._key, told
                ).entry
        picture = pixels.unpack(image, channels)
        id = entering.id_of_picture(self._key, digest(picture.colour).hex())
        return _enter([picture], self, id, Described(name, note))


class Entered(NamedTuple):
    entry: Entry
    new: bool


def enter_bytes(
    data: bytes, place: str, key: Key, told: Described, limits: Limits = LIMITS
) -> Entered:
    """A file that is there already is not even decoded, which is how a stopped run resumes."""
    store = Store(place, key, on_damage=ignore)
    id = entering.id_of_picture(key, hashlib.sha256(data).hexdigest())
    for kept in store.kept(id, 0):
        if (kept.entry.name, kept.entry.note) == told.fields()[:2] and store.is_whole(kept):
            return Entered(kept.entry, new=False)
    return Entered(
        _enter(map(pixels.unpack, viewing.shown(data, limits)), store, id, told), new=True
    )


def _enter(frames: Iterable[pixels.Picture], store: Store, id: int, told: Described) -> Entry:
    """The first frame's entry is written last, and so stands for them all."""
    shown = (Shown(each.colour, each.alpha) for each in frames)
    kept = [
        entering.of_picture(each, id, number, told)
        for number, each in enumerate(filter(entering.recognisable, shown))
    ]
    if not kept:
        raise BadImage(
            "The picture is blank or tiny, so it could never be recognised. Leave it out."
        )
    return [store.add(each) for each in reversed(kept)][-1]
