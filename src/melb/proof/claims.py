"""What a proof says. Reading it refuses all that the bound has not counted."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from melb.imaging.arrays import Array
from melb.proof import dates
from melb.proof.fields import Fields
from melb.proof.layout import LIMITS, MOST_CELLS, Layout, shape_of
from melb.proof.pattern import STEPS, Seed, inner_of

MOST_SEALS, MOST_DATES, LONGEST_WORDS = 32, 32, 4000
SETTING_BITS, NONCE = 19, 32
"""An opening has a byte for the form, then the id or text and so many bits, then these bytes."""


@dataclass(frozen=True, eq=False)
class SealClaim:
    """That one picture of the file carries the pattern of a seed."""

    seed: Seed
    layout: Layout
    size: tuple[int, int]
    number: int
    """The picture's width and height, and where to look for it first. They only save work."""
    intact: bool
    changed: Array = field(repr=False)
    """What the signer's own check found: that nothing was changed, or which cells were."""
    id: int | None
    text: str | None
    """If the payload was opened."""
    recipient: str | None


@dataclass(frozen=True)
class Claims:
    seals: list[SealClaim]
    dates: list[dates.DateClaim]
    note: str | None


def read(body: dict[str, Any], signer: bytes) -> Claims:
    fields = Fields(body, "about seals dates note signature")
    names = "width height picture step fine inner layout intact changed opening recipient"
    seals = [_seal(each, signer) for each in fields.parts("seals", MOST_SEALS, names)]
    dated = [dates.read(each, signer) for each in fields.parts("dates", MOST_DATES, dates.FIELDS)]
    if not (seals or dated):
        raise fields.refusal("seals")
    return Claims(seals, dated, _words(fields, "note"))


def _seal(fields: Fields, signer: bytes) -> SealClaim:
    step, fine = fields.whole("step", 0, len(STEPS) - 1), fields.whole("fine", 0, 1)
    seed, numbers = Seed(signer, step, fine, fields.hex("inner", 32)), fields.part("layout", LIMITS)
    layout = {name: numbers.whole(name, *limits) for name, limits in LIMITS.items()}
    if (count := math.prod(shape_of(layout))) > MOST_CELLS:
        raise fields.refusal("layout")
    packed = fields.binary("changed", count // 8 + 1) if "changed" in fields else b""
    changed = np.unpackbits(np.frombuffer(packed.ljust(count // 8 + 1, b"\0"), np.uint8))[:count]
    return SealClaim(
        seed,
        layout,
        (fields.whole("width", 1, 2**31), fields.whole("height", 1, 2**31)),
        fields.whole("picture", 0, 2**31),
        bool(fields.whole("intact", 0, 1)),
        changed.reshape(shape_of(layout)) > 0,
        *(_opened(fields, seed) if "opening" in fields else (None, None)),
        _words(fields, "recipient"),
    )


def _opened(fields: Fields, seed: Seed) -> tuple[int | None, str | None]:
    opening = fields.binary("opening", 100)
    is_text, payload = opening[:1] == b"\1", opening[1:-NONCE]
    content, size = int.from_bytes(payload) >> SETTING_BITS, len(payload) - 3
    sizes = {b"\0": (8,), b"\1": (8, 16, 24, 32)}.get(opening[:1], ())
    if inner_of(opening) != seed.inner or size not in sizes or content >> 8 * size:
        raise fields.refusal("opening")
    if is_text:
        return None, content.to_bytes(size).rstrip(b"\xff").decode(errors="replace")
    return content, None


def _words(fields: Fields, name: str) -> str | None:
    return fields.text(name, LONGEST_WORDS) if name in fields else None
