"""Embedding and detection on pixels in memory."""

import dataclasses
from collections.abc import Iterable
from typing import Any, TypeAlias

from melb import pixels, validate
from melb.arrays import Array
from melb.errors import BadOption
from melb.keys import Key, key_list
from melb.paper import detect as paper_detect
from melb.paper import embed as paper_embed
from melb.paper.scheme import Paper
from melb.pixels import Channels
from melb.results import ImageT, Marked, Report, id_text
from melb.sealed import detect as sealed_detect
from melb.sealed import embed as sealed_embed
from melb.sealed.format.constants import TEXT_SIZES
from melb.sealed.scheme import Sealed

Scheme: TypeAlias = Sealed | Paper
DEFAULT_SCHEME = Sealed()


@dataclasses.dataclass(frozen=True)
class Checking:
    """Everything but the keys that decides how a picture is checked."""

    scheme: Scheme = DEFAULT_SCHEME
    quick: bool = False

    def __post_init__(self) -> None:
        check_options(None, self.scheme)
        validate.flag("quick", self.quick)


def embed(
    image: ImageT,
    key: Key,
    *,
    id: int | None = None,
    text: str | None = None,
    replace: bool = False,
    scheme: Scheme = DEFAULT_SCHEME,
    channels: Channels = "rgb",
) -> Marked[ImageT]:
    """Return a marked copy of a NumPy array or a Pillow image.

    The mark carries `id`, any 64-bit number, or else `text`, up to 32 bytes of UTF-8. By default
    it carries an id derived from the key and the pixels. With `replace`, a mark of this key that
    is already there is taken out, where otherwise the picture is refused. For OpenCV's arrays,
    pass `channels="bgr"`.
    """
    picture = pixels.unpack(image, channels)
    marked: Marked[Any] = embed_picture(
        picture.colour, picture.alpha, key, id, text, replace, scheme
    )
    return dataclasses.replace(marked, image=picture.restore(marked.image))


def detect(
    image: object,
    key: Key | Iterable[Key],
    *,
    scheme: Scheme = DEFAULT_SCHEME,
    quick: bool = False,
    channels: Channels = "rgb",
) -> Report:
    """Look for a mark of `key`, or of any of several keys. Finding none is a result.

    `quick` skips the search for tilted pictures, and for pictures inside others.
    """
    keys, checking = key_list(key), Checking(scheme, quick)
    return detect_picture(pixels.unpack(image, channels), keys, checking)


def detect_picture(picture: pixels.Picture, keys: list[Key], checking: Checking) -> Report:
    scheme = checking.scheme
    if isinstance(scheme, Paper):
        report = paper_detect.detect(picture.colour, keys, scheme)
        whole = (0, 0, report.shape[1], report.shape[0])
        return dataclasses.replace(report, box=whole) if report.found else report
    return sealed_detect.detect(picture.colour, picture.alpha, keys, quick=checking.quick)


def embed_picture(
    colour: Array,
    alpha: Array | None,
    key: Key,
    id: int | None,
    text: str | None,
    replace: bool,
    scheme: Scheme,
) -> Marked[Array]:
    (key,) = key_list([key])
    check_options(id, scheme, text, replace)
    if isinstance(scheme, Paper):
        marked = paper_embed.embed(colour, key, scheme)
        return Marked(marked, None, pixels.psnr(colour, marked))
    content = text if id is None else int(id)
    done = sealed_embed.embed(colour, alpha, key, content, scheme, replace=replace)
    notices = tuple(
        f"It replaces the mark with id {id_text(old)}."
        if old is not None
        else "It replaces a mark whose id could not be read."
        for old in done.replaced
    )
    replaced = next(iter(done.replaced), None)
    return Marked(done.colour, done.id, pixels.psnr(colour, done.colour), text, replaced, notices)


def check_options(
    id: int | None, scheme: Scheme, text: str | None = None, replace: bool = False
) -> None:
    if not isinstance(scheme, Sealed | Paper):
        raise BadOption("scheme must be melb.Sealed(...) or melb.Paper(...).")
    validate.flag("replace", replace)
    if isinstance(id, str):
        raise BadOption("id must be a whole number, such as 0xC0FFEE. For words, use text.")
    if id is not None:
        validate.whole("id", id, 0, 2**64 - 1)
    if text is not None:
        validate.text(text, max(TEXT_SIZES))
    if id is not None and text is not None:
        raise BadOption("A mark carries an id or a text, not both. A text has an id of its own.")
    for name, given in (("id", id is not None), ("text", text is not None)):
        if given and isinstance(scheme, Paper):
            raise BadOption(f"The paper scheme carries no {name}. Leave it out, or use sealed.")
    if replace and isinstance(scheme, Paper):
        raise BadOption("Only the sealed scheme can replace a mark. Leave --replace out.")
