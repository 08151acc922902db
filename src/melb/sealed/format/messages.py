"""The two tagged messages: the beacon's payload, and the seal's label."""

from dataclasses import dataclass

from melb.arrays import Array
from melb.keys import Key, stream
from melb.sealed.format import code
from melb.sealed.format import constants as fmt

LIST_SIZE = 1024
"""Words tried against the payload's tag when the likeliest fails. It buys about 1.5 dB, and lets
a wrong word through once in 2**32 / LIST_SIZE unreadable marks."""


@dataclass(frozen=True)
class Payload:
    id: int
    salt: int
    step: int
    fine: bool

    @property
    def cell(self) -> int:
        return fmt.FINE_CELL if self.fine else fmt.CELL

    @property
    def periods(self) -> Array:
        return fmt.PERIODS * fmt.STEPS[self.step]

    @property
    def fields(self) -> tuple[int, ...]:
        return self.id, self.salt, self.step, int(self.fine)

    def to_bytes(self) -> bytes:
        return PAYLOAD.to_bytes(PAYLOAD.join(self.fields))


@dataclass(frozen=True)
class Message:
    """Fields and a keyed tag, under the convolutional code."""

    purpose: str
    widths: tuple[int, ...]
    tag_bits: int

    @property
    def length(self) -> int:
        """Coded bits."""
        return code.coded_length(sum(self.widths) + self.tag_bits)

    def join(self, fields: tuple[int, ...]) -> int:
        body = 0
        for value, width in zip(fields, self.widths, strict=True):
            body = body << width | value
        return body

    def to_bytes(self, body: int) -> bytes:
        return body.to_bytes(-(-sum(self.widths) // 8))

    def signs(self, key: Key, fields: tuple[int, ...], context: bytes = b"") -> Array:
        word = self._tagged(key, self.join(fields), context)
        return code.encode(word, sum(self.widths) + self.tag_bits)

    def read(
        self, key: Key, soft: Array, context: bytes = b"", tries: int = 1
    ) -> tuple[int, ...] | None:
        """The fields of the likeliest word whose tag verifies, among the first `tries`."""
        trellis = code.Trellis(soft)
        fields = self._verified(key, [trellis.likeliest()], context)
        if fields is None and tries > 1:
            return self._verified(key, trellis.ranked(tries), context)
        return fields

    def _tagged(self, key: Key, body: int, context: bytes) -> int:
        tag = stream(key, self.purpose, self.tag_bits // 8, context + self.to_bytes(body))
        return body << self.tag_bits | int.from_bytes(tag)

    def _verified(self, key: Key, words: list[int], context: bytes) -> tuple[int, ...] | None:
        for word in words:
            if self._tagged(key, body := word >> self.tag_bits, context) == word:
                ends = (sum(self.widths[index + 1 :]) for index in range(len(self.widths)))
                return tuple(
                    (body >> end) % (1 << width)
                    for end, width in zip(ends, self.widths, strict=True)
                )
        return None


PAYLOAD = Message("sealed/1/tag", fmt.PAYLOAD_FIELDS, fmt.PAYLOAD_TAG_BITS)
LABEL = Message("sealed/1/label", fmt.LABEL_FIELDS, fmt.LABEL_TAG_BITS)


def read_payload(key: Key, soft: Array, *, listed: bool = True) -> Payload | None:
    fields = PAYLOAD.read(key, soft, tries=LIST_SIZE if listed else 1)
    return None if fields is None else Payload(fields[0], fields[1], fields[2], bool(fields[3]))
