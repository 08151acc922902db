"""Embedding and detection on pixels in memory."""

import dataclasses
from collections.abc import Iterable
from typing import Any, Self, TypeAlias

from PIL import Image

from melb import pixels, validate
from melb.arrays import Array
from melb.credentials import reading
from melb.errors import BadOption
from melb.keys import Key, key_list
from melb.paper import detect as paper_detect
from melb.paper import embed as paper_embed
from melb.paper.scheme import Paper
from melb.pixels import Channels
from melb.register import store
from melb.register.consult import Consultant, Described, entry_for
from melb.register.reference import Reference
from melb.results import ImageT, Marked, Report, id_text
from melb.sealed import account
from melb.sealed import detect as sealed_detect
from melb.sealed import embed as sealed_embed
from melb.sealed.format.constants import TEXT_SIZES
from melb.sealed.scheme import Sealed
from melb.storage.disk import PathLike

Scheme: TypeAlias = Sealed | Paper
DEFAULT_SCHEME = Sealed()


@dataclasses.dataclass(frozen=True)
class Checking:
    """Everything but the keys that decides how a picture is checked."""

    scheme: Scheme = DEFAULT_SCHEME
    quick: bool = False
    register: str | None = None
    against: Reference | None = None
    trusted: str = dataclasses.field(default="", repr=False)
    """Certificates, as PEM."""

    @classmethod
    def of(
        cls,
        scheme: Scheme,
        quick: bool,
        register: PathLike | None,
        against: pixels.Picture | None,
        trust: PathLike | None,
    ) -> Self:
        """From a caller's options, checked."""
        check_options(None, scheme)
        validate.flag("quick", quick)
        place = register_place(scheme, register)
        if place:
            store.refuse_missing(place)
        if against and isinstance(scheme, Paper):
            raise BadOption("Only the sealed scheme can compare. Leave --against out.")
        reference = None
        if against:
            size = against.colour.shape[1], len(against.colour)
            reference = Reference(against.colour, against.alpha, size)
        return cls(scheme, quick, place, reference, reading.anchors(trust))


def register_place(
    scheme: Scheme, register: PathLike | None, note: str | None = None
) -> str | None:
    validate.label("note", note)
    if register is None and note is not None:
        raise BadOption(
            "A note is kept in a register. Add --register; or, for the mark, use --text."
        )
    if register is not None and isinstance(scheme, Paper):
        raise BadOption("The paper scheme has no id to look up. Leave --register out.")
    return None if register is None else store.checked(register)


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
) -> Marked[ImageT]:
    """Return a marked copy of a NumPy array or a Pillow image.

    The mark carries `id`, any 64-bit number, or else `text`, up to 32 bytes of UTF-8. By default
    it carries an id derived from the key and the pixels. With `replace`, a mark of this key that
    is already there is taken out, where otherwise the picture is refused. For OpenCV's arrays,
    pass `channels="bgr"`. A `register` gets an entry, with any `name` and `note`.
    """
    place, picture = register_place(scheme, register, note), pixels.unpack(image, channels)
    validate.label("name", name)
    marked: Marked[Any] = embed_picture(
        picture.colour, picture.alpha, key, id, text, replace, scheme
    )
    if place:
        store.Register(place, key).add(entry_for(marked, picture.alpha, Described(name, note)))
    return dataclasses.replace(marked, image=picture.restore(marked.image))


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
    or `against` the array or Pillow image as it was marked, the verdict comes from comparing.
    """
    was = (
        None
        if against is None
        else pixels.unpack(against, "rgb" if isinstance(against, Image.Image) else channels)
    )
    keys, checking = key_list(key), Checking.of(scheme, quick, register, was, trust)
    return detect_picture(pixels.unpack(image, channels), keys, checking)


def detect_picture(picture: pixels.Picture, keys: list[Key], checking: Checking) -> Report:
    scheme = checking.scheme
    if isinstance(scheme, Paper):
        report = paper_detect.detect(picture.colour, keys, scheme)
        whole = (0, 0, report.shape[1], report.shape[0])
        return dataclasses.replace(report, box=whole) if report.found else report
    judge: sealed_detect.Judge = account.alone
    if checking.register or checking.against:
        judge = Consultant(checking.register, checking.against)
    report = sealed_detect.detect(
        picture.colour, picture.alpha, keys, quick=checking.quick, judge=judge
    )
    return reading.recovered(report, checking.trusted)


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
    return Marked(
        done.colour, done.id, pixels.psnr(colour, done.colour), text, replaced, notices, done.salt
    )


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
