"""Embedding and detection on pixels in memory."""

from collections.abc import Iterable
from typing import TypeAlias

from melb import pixels
from melb.errors import BadOption
from melb.keys import Key, key_list
from melb.paper import detect as paper_detect
from melb.paper import embed as paper_embed
from melb.paper.scheme import Paper
from melb.results import ImageT, Marked, Report

Scheme: TypeAlias = Paper
DEFAULT_SCHEME = Paper()


def embed(
    image: ImageT, key: Key, *, id: int | None = None, scheme: Scheme = DEFAULT_SCHEME
) -> Marked[ImageT]:
    """Return a marked copy of a NumPy array or a Pillow image."""
    (key,) = key_list([key])
    picture = pixels.unpack(image)
    if id is not None:
        raise BadOption("The paper scheme carries no id. Leave the id out.")
    marked = paper_embed.embed(picture.colour, key, scheme)
    return Marked(picture.restore(marked), None, pixels.psnr(picture.colour, marked))


def detect(image: object, key: Key | Iterable[Key], *, scheme: Scheme = DEFAULT_SCHEME) -> Report:
    """Look for a mark of `key`, or of any of several keys. Finding none is a result."""
    return paper_detect.detect(pixels.unpack(image).colour, key_list(key), scheme)
