"""Every option of a job, validated once. A request holds no key, so it can go to any worker."""

import os
import secrets
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

from melb import recipients
from melb.compare.reference import Against, Reference
from melb.credentials.reading import anchors
from melb.credentials.signing import Signing
from melb.errors import BadOption, about
from melb.imaging import pixels
from melb.inputs import validate
from melb.inputs.text import tidy_name
from melb.media import formats, kinds, loading, viewing
from melb.media.opened import LIMITS, Limits
from melb.notices import Notice
from melb.paper.scheme import Paper
from melb.recipients import Recipient
from melb.register import layout
from melb.register.records import Description
from melb.sealed import TEXT_SIZES, Sealed
from melb.storage import places, remote
from melb.storage.disk import PathLike

Scheme: TypeAlias = Sealed | Paper
DEFAULT_SCHEME = Sealed()
AT_ONCE = 4
"""Copies of a video that share a decoding. Each has an encoder, with the memory that it needs."""


@dataclass(frozen=True)
class Request:
    scheme: Scheme = DEFAULT_SCHEME
    register: str | None = None
    """From `register_place`."""
    limits: Limits = LIMITS

    def __post_init__(self) -> None:
        if not isinstance(self.scheme, Sealed | Paper):
            raise BadOption("scheme must be melb.Sealed(...) or melb.Paper(...).")
        self._sealed_only(
            self.register, "The paper scheme has no id to look up. Leave --register out."
        )

    @property
    def scheme_name(self) -> str:
        return "paper" if isinstance(self.scheme, Paper) else "sealed"

    def _sealed_only(self, asked: object, refusal: str) -> None:
        if asked and isinstance(self.scheme, Paper):
            raise BadOption(refusal)


@dataclass(frozen=True)
class CheckRequest(Request):
    quick: bool = False
    against: Against | None = None
    trusted: str = field(default="", repr=False)
    """Certificates, as PEM."""
    by_content: bool = True
    """Whether the register is searched for pictures that this one shows."""

    def __post_init__(self) -> None:
        super().__post_init__()
        validate.flag("quick", self.quick)
        self._sealed_only(self.against, "Only the sealed scheme can compare. Leave --against out.")

    @classmethod
    def of(
        cls,
        scheme: Scheme,
        quick: bool,
        register: PathLike | None,
        against: Any,
        trust: PathLike | None,
        channels: pixels.Channels = "rgb",
    ) -> Self:
        """From a caller's options. `against` is a path, a URL, a stream, an array or an image."""
        earlier = None if against is None else _to_compare(against, channels)
        request = cls(scheme, register_place(register), LIMITS, quick, earlier, anchors(trust))
        if request.register:
            layout.refuse_missing(request.register)
        return request


@dataclass(frozen=True)
class MarkRequest(Request):
    id: int | None = None
    text: str | None = None
    replace: bool = False
    format: str | None = None
    quality: int | None = None
    strip_metadata: bool = False
    note: str | None = None
    signing: Signing | None = None
    copies: int = 1
    """Of each source, which decides how much of it is kept in memory."""
    recorded: bool = False
    """Whether the caller keeps a record of who got which copy."""
    keep_picture: bool = True
    delivery: str = field(default_factory=lambda: secrets.token_hex(8), compare=False)
    """What the register calls this job."""
    provisional: bool = False
    """Whether its copies may yet be thrown away, and their entries withdrawn."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_payload()
        validate.label("note", self.note)
        if self.note is not None and not self.register:
            raise BadOption("A note is kept in a register.", Notice("add-register"))
        validate.flag("keep_picture", self.keep_picture)
        if not (self.keep_picture or self.register):
            raise BadOption("Only a register would keep the picture. Name one with --register.")
        validate.flag("replace", self.replace)
        self._sealed_only(
            self.replace, "Only the sealed scheme can replace a mark. Leave --replace out."
        )
        self._sealed_only(
            self.signing,
            "A signature names the mark's id, and the paper scheme has none. Use sealed.",
        )
        validate.flag("strip_metadata", self.strip_metadata)
        if self.quality is not None:
            validate.whole("quality", self.quality, 1, 100)
        if self.format and not kinds.writes_video(self.format):
            formats.named(self.format)

    def recipient(self, name: str, id: int | None = None, note: str | None = None) -> Recipient:
        """One who may get a copy under this request, with the name as a list would give it."""
        validate.label("recipient", name)
        validate.label("note", note)
        own_id = "A recipient's copy carries an id of its own."
        self._sealed_only(True, f"{own_id} Leave --scheme paper out.")
        if self.text is not None and not self.register:
            raise BadOption(own_id, Notice("text-needs-register"))
        if not (name := tidy_name(name)):
            raise BadOption("The recipient's name is empty.", Notice("give-recipient"))
        return Recipient(name, recipients.safe_name(name), id, note)

    def text_in_mark(self, recipient: Recipient | None) -> str | None:
        """A text's id is shared, and some copies need their own. Their entry then has the text."""
        return self.text if recipient is None and self.keep_picture else None

    def id_for(self, recipient: Recipient | None) -> int | None:
        """The id that was chosen, if any."""
        return self.id if recipient is None or recipient.id is None else recipient.id

    def description(self, name: str | None, recipient: Recipient | None) -> Description:
        """What an entry will say of the copy. A recipient's own note goes before the request's."""
        notes = dict.fromkeys(filter(None, (recipient and recipient.note, self.note)))
        return Description.of(name, "; ".join(notes), recipient.name if recipient else None)

    def _check_payload(self) -> None:
        if isinstance(self.id, str):
            raise BadOption("id must be a whole number, such as 0xC0FFEE. For words, use text.")
        if self.id is not None:
            validate.whole("id", self.id, 0, 2**64 - 1)
        if self.text is not None:
            validate.text(self.text, max(TEXT_SIZES))
        if self.id is not None and self.text is not None:
            raise BadOption(
                "A mark carries an id or a text, not both. A text has an id of its own."
            )
        for name, value in (("id", self.id), ("text", self.text)):
            refusal = f"The paper scheme carries no {name}. Leave it out, or use sealed."
            self._sealed_only(value is not None, refusal)


def register_place(given: PathLike | None) -> str | None:
    return None if given is None else layout.checked(given)


def _to_compare(against: Any, channels: pixels.Channels) -> Against:
    name = None
    if isinstance(against, str | os.PathLike):
        name = places.last(place := places.full(against))
        with about(remote.shown(os.fspath(against))):
            against = next(viewing.shown(loading.read_place(place, LIMITS)))
    elif hasattr(against, "read"):
        against = next(viewing.shown(loading.read(against, LIMITS)))
    given = pixels.unpack(against, channels)
    return Against(Reference.of(given.colour, given.alpha), name)
