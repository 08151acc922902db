"""The header of a JPEG XL codestream (ISO/IEC 18181-1), which imagecodecs does not pass on."""

from dataclasses import dataclass

_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_ALPHA, _SPOT, _FILTER_ARRAY = 0, 2, 5
_GREY, _XYB, _CUSTOM = 1, 2, 2
SRGB = (1, 1, 13)
"""The numbers of D65, of sRGB's primaries and of its transfer curve."""
SRGB_LABELS = {3: "1", 1: "001010001110110"}
"""By the number of colour channels."""
HDR_TRANSFERS = (16, 18)

# Each number is one of four choices of an offset and a count of bits.
_SIDE = ((1, 9), (1, 13), (1, 18), (1, 30))
_ENUM = ((0, 0), (1, 0), (2, 4), (18, 6))
_USUAL_SAMPLES = "00010011"
"""The defaults, spelt out: 8 bits, small buffers, no extra channel, XYB and sRGB."""
_COORDINATE = ((0, 19), (0, 19), (0, 20), (0, 21))


@dataclass
class Header:
    width: int
    height: int
    orientation: int = 1
    """As in EXIF."""
    animated: bool = False
    depth: int = 8
    is_float: bool = False
    extras: tuple[int, ...] = ()
    """The kind of each channel beyond colour; 0 is alpha."""
    premultiplied: bool = False
    xyb: bool = True
    """Whether it is in the colour space of lossy files."""
    colour: tuple[int, int, int] | None = SRGB
    """White point, primaries and transfer; None for an ICC profile."""
    label: str = "1"
    """The bits that say so."""


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._rest, self.place, self._data = int.from_bytes(data, "little"), 0, data

    def since(self, start: int) -> str:
        text = "".join(f"{byte:08b}"[::-1] for byte in self._data[: self.place // 8 + 1])
        return text[start : self.place]

    def take(self, count: int) -> int:
        self._rest, value = divmod(self._rest, 1 << count)
        self.place += count
        return value

    def number(self, *choices: tuple[int, int]) -> int:
        offset, count = choices[self.take(2)]
        return offset + self.take(count)

    def size(self, *, preview: bool = False) -> tuple[int, int]:
        in_eights = self.take(1)

        def side() -> int:
            if preview and in_eights:
                return 8 * self.number((16, 0), (32, 0), (1, 5), (33, 9))
            if preview:
                return self.number((1, 6), (65, 8), (321, 10), (1345, 12))
            return 8 * (1 + self.take(5)) if in_eights else self.number(*_SIDE)

        height, ratio = side(), self.take(3)
        across, down = _RATIOS[ratio - 1]
        return height * across // down if ratio else side(), height

    def depth(self) -> tuple[int, bool]:
        if not self.take(1):
            return self.number((8, 0), (10, 0), (12, 0), (1, 6)), False
        depth = self.number((32, 0), (16, 0), (24, 0), (1, 6))
        self.take(4)
        return depth, True

    def named_or_given(self, coordinates: int) -> int:
        if (name := self.number(*_ENUM)) == _CUSTOM:
            for _ in range(coordinates):
                self.number(*_COORDINATE)
        return name


def header(codestream: bytes) -> Header:
    if not codestream.startswith(b"\xff\x0a") or len(codestream) < 12:
        raise ValueError("it has no picture")
    bits = _Bits(codestream[2:4096])
    found = Header(*bits.size())
    if bits.take(1):
        return found
    if bits.take(1):
        found.orientation = 1 + bits.take(3)
        for preview in (False, True):
            if bits.take(1):
                bits.size(preview=preview)
        if bits.take(1):
            found.animated = True
            return found
    _read_samples(bits, found)
    return found


def relabelled(codestream: bytes, orientation: int, label: str) -> bytes:
    """For what imagecodecs writes: a header with no optional fields, profile or extension."""
    bits = _Bits(codestream[2:256])
    found = Header(*bits.size())
    size, samples = bits.since(0), _USUAL_SAMPLES
    if not bits.take(1):
        has_optional, start = bits.take(1), bits.place
        _read_samples(bits, found)
        samples = bits.since(start)
        if has_optional or found.colour is None or bits.take(2):
            raise ValueError("its header cannot be set")
    if not bits.take(1):
        raise ValueError("its header cannot be set")
    samples = samples.removesuffix(found.label) + label
    # Not the defaults, with optional fields: the orientation and no more. Then usual tone mapping,
    # no extension and the usual transform.
    text = f"{size}01{f'{orientation - 1:03b}'[::-1]}000{samples}1001"
    new = int(text[::-1], 2).to_bytes(-(-len(text) // 8), "little")
    return codestream[:2] + new + codestream[2 + -(-bits.place // 8) :]


def _read_samples(bits: _Bits, found: Header) -> None:
    found.depth, found.is_float = bits.depth()
    bits.take(1)
    for _ in range(bits.number((0, 0), (1, 0), (2, 4), (1, 12))):
        _read_extra(bits, found)
    found.xyb = bool(bits.take(1))
    start = bits.place
    if not bits.take(1):
        found.colour = _colour(bits)
    found.label = bits.since(start)


def _read_extra(bits: _Bits, found: Header) -> None:
    kind = _ALPHA
    if not bits.take(1):
        kind = bits.number(*_ENUM)
        bits.depth()
        bits.number((0, 0), (3, 0), (4, 0), (1, 3))
        bits.take(8 * bits.number((0, 0), (0, 4), (16, 5), (48, 10)))
        if kind == _ALPHA:
            found.premultiplied |= bool(bits.take(1))
        elif kind == _SPOT:
            bits.take(64)
        elif kind == _FILTER_ARRAY:
            bits.number((1, 0), (0, 2), (3, 4), (19, 8))
    found.extras += (kind,)


def _colour(bits: _Bits) -> tuple[int, int, int] | None:
    has_profile, space = bits.take(1), bits.number(*_ENUM)
    if has_profile or space == _XYB:
        return None
    white = bits.named_or_given(2)
    primaries = SRGB[1] if space == _GREY else bits.named_or_given(6)
    transfer = -bits.take(24) if bits.take(1) else bits.number(*_ENUM)  # a gamma, or a name
    bits.number(*_ENUM)
    return white, primaries, transfer
