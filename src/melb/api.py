"""Embedding and detection on pixels in memory."""

import dataclasses
from collections.abc import Iterable
from functools import partial
from typing import Any, Self, TypeAlias

from PIL import Image

from melb import sealed
from melb.compare.reference import Against, Reference, Shown
from melb.credentials import reading
from melb.errors import BadOption
from melb.imaging import pixels
from melb.imaging.arrays import Array, digest
from melb.imaging.filters import Rounding
from melb.imaging.pixels import Channels
from melb.inputs import validate
from melb.inputs.text import tidy_name
from melb.keys import Key, key_list
from melb.paper import detect as paper_detect
from melb.paper import embed as paper_embed
from melb.paper.scheme import Paper
from melb.register import clashes, entering, folder
from melb.register.entries import Described, Kept
from melb.register.store import Store
from melb.results import ImageT, Marked, Report, id_text
from melb.sealed import TEXT_SIZES, Sealed
from melb.storage.disk import PathLike

Scheme: TypeAlias = Sealed | Paper
DEFAULT_SCHEME = Sealed()
UNRECORDED = "No register was named, so nothing records whose copy this is. Keep its id."


@dataclasses.dataclass(frozen=True)
class Checking:
    """Everything but the keys that decides how a picture is checked."""

    scheme: Scheme = DEFAULT_SCHEME
    quick: bool = False
    register: str | None = None
    against: Against | None = None
    trusted: str = dataclasses.field(default="", repr=False)
    """Certificates, as PEM."""
    by_content: bool = True
    """Whether the register is searched for pictures that this one shows."""

    @classmethod
    def of(
        cls,
        scheme: Scheme,
        quick: bool,
        register: PathLike | None,
        against: Against | None,
        trust: PathLike | None,
    ) -> Self:
        """From a caller's options, checked."""
        check_options(None, scheme)
        validate.flag("quick", quick)
        place = register_place(scheme, register)
        if place:
            folder.refuse_missing(place)
        if against and isinstance(scheme, Paper):
            raise BadOption("Only the sealed scheme can compare. Leave --against out.")
        return cls(scheme, quick, place, against, reading.anchors(trust))


def to_compare(picture: pixels.Picture, name: str | None = None) -> Against:
    return Against(Reference.of(picture.colour, picture.alpha), name)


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
    return None if register is None else folder.checked(register)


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
    place, picture = register_place(scheme, register, note), pixels.unpack(image, channels)
    validate.label("name", name)
    (key,) = key_list([key])
    told = Described(name, note, check_recipient(recipient, scheme, text))
    chosen = id is not None or text is not None
    if told.recipient and id is None:
        id = entering.id_of_copy(key, digest(picture.colour).hex(), told.recipient)
    mark = partial(embed_picture, picture.colour, picture.alpha, key)
    marked, kept = mark(id, text, replace, scheme, told if place else None)
    others = clashes.earlier(place, key, [kept] if kept else [])
    if kept and others and not chosen:
        marked, kept = mark(clashes.fresh_id(key, kept.entry), text, replace, scheme, told)
    if place and kept:
        Store(place, key).add(kept)
    notices = marked.notices + clashes.notices(others if chosen else [])
    notices += (UNRECORDED,) * bool(told.recipient and not place)
    restored: Marked[Any] = dataclasses.replace(marked, image=picture.restore(marked.image))
    return dataclasses.replace(restored, notices=notices)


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
    order = "rgb" if isinstance(against, Image.Image) else channels
    was = None if against is None else to_compare(pixels.unpack(against, order))
    keys, checking = key_list(key), Checking.of(scheme, quick, register, was, trust)
    return detect_picture(pixels.unpack(image, channels), keys, checking)


def detect_picture(picture: pixels.Picture, keys: list[Key], checking: Checking) -> Report:
    scheme = checking.scheme
    if isinstance(scheme, Paper):
        report = paper_detect.detect(picture.colour, keys, scheme)
        whole = (0, 0, report.shape[1], report.shape[0])
        return dataclasses.replace(report, box=whole) if report.found else report
    if not (checking.register or checking.against):
        return sealed.check(picture.colour, picture.alpha, keys, quick=checking.quick)
    from melb.register import consult  # a tenth of the time that it takes to start

    report = consult.detect(
        Shown(picture.colour, picture.alpha),
        keys,
        checking.register,
        checking.against,
        quick=checking.quick,
        by_content=checking.by_content,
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
    told: Described | None,
    stored: Rounding | None = None,
) -> tuple[Marked[Array], Kept | None]:
    """With `told`, it also gives the entry for a register."""
    (key,) = key_list([key])
    check_options(id, scheme, text, replace)
    if isinstance(scheme, Paper):
        image = paper_embed.embed(colour, key, scheme)
        return Marked(image, None, pixels.psnr(colour, image)), None
    content = text if id is None else int(id)
    done = sealed.mark(colour, alpha, key, content, scheme, replace=replace, stored=stored)
    notices = tuple(
        f"It replaces the mark with id {id_text(old)}."
        if old is not None
        else "It replaces a mark whose id could not be read."
        for old in done.replaced
    )
    replaced = next(iter(done.replaced), None)
    marked = Marked(done.colour, done.id, pixels.psnr(colour, done.colour), text, replaced, notices)
    return marked, entering.of_copy(done, alpha, text, told) if told else None


def check_recipient(recipient: str | None, scheme: Scheme, text: str | None) -> str | None:
    """The name, as a list of recipients would give it."""
    validate.label("recipient", recipient)
    if recipient is None:
        return None
    if text is not None or isinstance(scheme, Paper):
        other = "--scheme paper" if text is None else "--text"
        raise BadOption(f"A recipient's copy carries an id of its own. Leave {other} out.")
    if not (name := tidy_name(recipient)):
        raise BadOption("The recipient's name is empty. Give one, or leave --recipient out.")
    return name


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
