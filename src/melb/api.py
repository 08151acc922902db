"""Embedding and detection on pixels in memory."""

from collections.abc import Iterable
from typing import TypeAlias

from melb import pixels, validate
from melb.arrays import Array
from melb.errors import BadOption
from melb.keys import Key, key_list
from melb.paper import detect as paper_detect
from melb.paper import embed as paper_embed
from melb.paper.scheme import Paper
from melb.results import ImageT, Marked, Report
from melb.sealed import detect as sealed_detect
from melb.sealed import embed as sealed_embed
from melb.sealed.scheme import Sealed

Scheme: TypeAlias = Sealed | Paper
DEFAULT_SCHEME = Sealed()


def embed(
    image: ImageT, key: Key, *, id: int | None = None, scheme: Scheme = DEFAULT_SCHEME
) -> Marked[ImageT]:
    """Return a marked copy of a NumPy array or a Pillow image.

    `id` is any 64-bit number; by default it is derived from the key and the pixels.
    """
    picture = pixels.unpack(image)
    marked, id = embed_colour(picture.colour, key, id, scheme)
    return Marked(picture.restore(marked), id, pixels.psnr(picture.colour, marked))


def detect(image: object, key: Key | Iterable[Key], *, scheme: Scheme = DEFAULT_SCHEME) -> Report:
    """Look for a mark of `key`, or of any of several keys. Finding none is a result."""
    keys = key_list(key)
    check_options(None, scheme)
    picture = pixels.unpack(image)
    if isinstance(scheme, Paper):
        return paper_detect.detect(picture.colour, keys, scheme)
    return sealed_detect.detect(picture.colour, picture.alpha, keys)


def embed_colour(
    colour: Array, key: Key, id: int | None, scheme: Scheme
) -> tuple[Array, int | None]:
    (key,) = key_list([key])
    check_options(id, scheme)
    if isinstance(scheme, Paper):
        return paper_embed.embed(colour, key, scheme), None
    return sealed_embed.embed(colour, key, None if id is None else int(id), scheme)


def check_options(id: int | None, scheme: Scheme) -> None:
    if not isinstance(scheme, Sealed | Paper):
        raise BadOption("scheme must be melb.Sealed(...) or melb.Paper(...).")
    if id is not None:
        validate.whole("id", id, 0, 2**64 - 1)
        if isinstance(scheme, Paper):
            raise BadOption("The paper scheme carries no id. Leave it out, or use sealed.")
