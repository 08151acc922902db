"""The options of the sealed scheme."""

from dataclasses import dataclass

from melb.inputs import validate


@dataclass(frozen=True)
class Sealed:
    """The default scheme. The mark describes itself, so detection ignores these fields."""

    strength: float = 1.0
    """From 0.25 to 4. Doubling it makes the mark tougher, and costs about 6 dB."""
    fine: bool = False
    """Halve the seal's cell, to show smaller edits. It applies from about 1.7 megapixels."""

    def __post_init__(self) -> None:
        validate.number("strength", self.strength, 0.25, 4)
        validate.flag("fine", self.fine)
