"""From a picture to its entry."""

from melb.compare.features import SMALLEST
from melb.compare.reference import Shown, scaled
from melb.imaging.arrays import Array
from melb.keys import Key, stream
from melb.register import entries, original
from melb.register.entries import Described, Kept
from melb.results import Entry
from melb.sealed import Embedded

BLANK = 2.0
"""Grey levels that a picture must span."""


def of_copy(done: Embedded, alpha: Array | None, text: str | None, told: Described) -> Kept:
    source, replaced = Shown(done.original, alpha), next(iter(done.replaced), None)
    entry = Entry(done.id, source.shape[::-1], entries.now(), *told.fields(), text, replaced)
    return Kept(entry, done.salt, original.packed(source), pushes=done.pushes)


def of_picture(picture: Shown, id: int, frame: int, told: Described) -> Kept:
    """One that is not marked. The number of its frame stands in for a salt."""
    entry = Entry(id, picture.shape[::-1], entries.now(), *told.fields(), marked=False)
    return Kept(entry, frame, original.packed(picture))


def recognisable(picture: Shown) -> bool:
    grey = picture.grey(scaled(picture.shape, min(1, 400 / max(picture.shape))))
    return min(picture.shape) >= SMALLEST and float(grey.max() - grey.min()) >= BLANK


def id_of_picture(key: Key, digest: str) -> int:
    """`digest` is the SHA-256 of the file, or of the samples, in hex."""
    return int.from_bytes(stream(key, "register/2/id", 8, digest.encode()))


def id_of_copy(key: Key, digest: str, recipient: str) -> int:
    context = f"{digest} {recipient}".encode(errors="surrogatepass")
    return int.from_bytes(stream(key, "recipient/1/id", 8, context))
