"""What differs from one version of the mark to the next."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Version:
    number: int
    periods: tuple[float, ...]
    """Grey levels from one green centre of the wide comb to the next. Each cell draws one."""
    steps: tuple[float, ...]
    """What the payload's step multiplies the periods by."""
    teeth: int
    """Green centres that a smooth cell has in one such period. With 2, it has a narrow comb."""
    clear_bits: int
    """Bits in which the label tells how much of the picture is see-through."""
    seeded: bool = False
    """Whether a proof can disclose most of its seal. Its payload is then encrypted too."""

    def purpose(self, name: str) -> str:
        """The label of one of this version's keyed streams."""
        return f"sealed/{self.number}/{name}"


V1 = Version(1, (2.90, 3.08, 3.29, 3.52, 3.74, 4.01, 4.27, 4.60), (0.7, 1.0, 1.4, 2.0), 1, 0)
V2 = Version(2, (2.52, 2.68, 2.86, 3.06, 3.26, 3.48, 3.72, 4.00), (0.7, 1.0, 1.5, 2.2), 2, 8)
V3 = replace(V2, number=3, seeded=True)
VIDEO = replace(V3, number=4)
"""The form in a video. It has a clock in place of a seal, so no comb is ever drawn."""
