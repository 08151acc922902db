"""The two tagged messages: the beacon's payload, and the seal's label."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from melb.imaging.arrays import Array
from melb.keys import Key, stream
from melb.sealed.format import code
from melb.sealed.format import constants as fmt
from melb.sealed.format.versions import V1, V2, V3, VIDEO, Version


@dataclass(frozen=True)
class Message:
    """Fields and a keyed tag, under the convolutional code."""

    purpose: str
    widths: tuple[int, ...]
    tag_bits: int
    encrypted: bool = False
    """If so, knowing the body tells nothing of the coded bits, and so of the beacon's phases."""

    @cached_property
    def body_bits(self) -> int:
        return sum(self.widths)

    @property
    def length(self) -> int:
        """Coded bits."""
        return code.coded_length(self.body_bits + self.tag_bits)

    def to_bytes(self, fields: tuple[int, ...]) -> bytes:
        return self._body_bytes(self._join(fields))

    def signs(self, key: Key, fields: tuple[int, ...], context: bytes = b"") -> Array:
        body = self._join(fields)
        tag = self._tag(key, body, context)
        word = (body ^ self._pad(key, tag)) << self.tag_bits | tag
        return code.encode(word, self.body_bits + self.tag_bits)

    def verified(self, key: Key, words: list[int], context: bytes = b"") -> tuple[int, ...] | None:
        """The fields of the first word whose tag is right."""
        for word in words:
            sent, tag = divmod(word, 1 << self.tag_bits)
            if self._tag(key, body := sent ^ self._pad(key, tag), context) == tag:
                ends = (sum(self.widths[index + 1 :]) for index in range(len(self.widths)))
                return tuple(
                    (body >> end) % (1 << width)
                    for end, width in zip(ends, self.widths, strict=True)
                )
        return None

    def _join(self, fields: tuple[int, ...]) -> int:
        body = 0
        for value, width in zip(fields, self.widths, strict=True):
            body = body << width | value
        return body

    def _body_bytes(self, body: int) -> bytes:
        return body.to_bytes(-(-self.body_bits // 8))

    def _tag(self, key: Key, body: int, context: bytes) -> int:
        tag = stream(key, self.purpose, self.tag_bits // 8, context + self._body_bytes(body))
        return int.from_bytes(tag)

    def _pad(self, key: Key, tag: int) -> int:
        if not self.encrypted:
            return 0
        bits, context = self.body_bits, tag.to_bytes(self.tag_bits // 8)
        pad = stream(key, f"{self.purpose}-pad", -(-bits // 8), context)
        return int.from_bytes(pad) % (1 << bits)


@dataclass(frozen=True)
class Form:
    """One layout of the payload. Nothing announces it: only its own tag verifies."""

    version: Version
    size: int
    """Bytes of id, or of padded text."""
    is_text: bool = False

    @cached_property
    def message(self) -> Message:
        purpose = self.version.purpose("text" if self.is_text else "tag")
        widths = 8 * self.size, *fmt.SETTING_FIELDS
        return Message(purpose, widths, fmt.PAYLOAD_TAG_BITS, self.version.seeded)


ID_FORM = Form(V3, fmt.ID_BYTES)
TEXT_FORMS = tuple(Form(V3, size, is_text=True) for size in fmt.TEXT_SIZES)
FORMS = (
    *(replace(ID_FORM, version=each) for each in (V3, V2, V1, VIDEO)),
    *(replace(form, version=each) for form in TEXT_FORMS for each in (V3, V2, VIDEO)),
)
"""Every form that a release has written, shortest first."""


@dataclass(frozen=True)
class Payload:
    form: Form
    content: int
    """The id, or the padded text as one number."""
    salt: int
    step: int
    fine: bool

    @classmethod
    def of(cls, content: int | str, salt: int, step: int, fine: bool) -> Self:
        """A payload of the latest version, with an id or a text."""
        if isinstance(content, int):
            return cls(ID_FORM, content, salt, step, fine)
        raw = content.encode()
        form = next(form for form in TEXT_FORMS if len(raw) <= form.size)
        return cls(form, int.from_bytes(raw.ljust(form.size, fmt.TEXT_PADDING)), salt, step, fine)

    @classmethod
    def verified(cls, form: Form, key: Key, words: list[int]) -> Self | None:
        if (fields := form.message.verified(key, words)) is None:
            return None
        payload = cls(form, fields[0], fields[1], fields[2], bool(fields[3]))
        return None if form.is_text and payload.text is None else payload

    @property
    def text(self) -> str | None:
        if not self.form.is_text:
            return None
        try:
            return self.content.to_bytes(self.form.size).rstrip(fmt.TEXT_PADDING).decode()
        except UnicodeDecodeError:
            return None

    def id(self, key: Key) -> int:
        return self.content if self.text is None else id_of_text(key, self.text)

    @property
    def version(self) -> Version:
        return self.form.version

    @property
    def cell(self) -> int:
        return fmt.FINE_CELL if self.fine else fmt.CELL

    @property
    def periods(self) -> Array:
        return np.array(self.version.periods, np.float32) * self.version.steps[self.step]

    @property
    def label(self) -> Message:
        widths = fmt.SIDE_BITS, fmt.SIDE_BITS, self.version.clear_bits
        return Message(self.version.purpose("label"), widths, fmt.LABEL_TAG_BITS)

    def signs(self, key: Key) -> Array:
        return self.form.message.signs(key, self._fields)

    @property
    def context(self) -> bytes:
        """What its seal is drawn from."""
        form = bytes([self.form.is_text]) if self.version.seeded else b""
        return form + self.form.message.to_bytes(self._fields)

    def in_version(self, version: Version) -> Self:
        return replace(self, form=replace(self.form, version=version))

    @property
    def _fields(self) -> tuple[int, ...]:
        return self.content, self.salt, self.step, int(self.fine)


def id_of_text(key: Key, text: str) -> int:
    return int.from_bytes(stream(key, V2.purpose("text-id"), fmt.ID_BYTES, text.encode()))
