"""How often unedited content was called `altered`. A test holds these to docs/results.md."""

from typing import NamedTuple


class Rate(NamedTuple):
    wrong: int
    trials: int

    def __str__(self) -> str:
        return f"{self.wrong:,} of {self.trials:,}"


UNFAMILIAR_FILTERS = Rate(16, 1779)
WORST_FILTER = Rate(2, 42)
IN_A_COLLAGE = Rate(4, 48)
COMPARED = Rate(1, 216)
VIDEO = Rate(0, 104)
FALSE_ACCUSATIONS = (UNFAMILIAR_FILTERS, WORST_FILTER, IN_A_COLLAGE, COMPARED, VIDEO)
