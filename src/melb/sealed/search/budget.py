"""Work is counted, never timed, so that a picture gives the same result on any machine.

The unit is what a thousand pixels cost to whiten and correlate: about 0.04 ms on one core.
"""

from dataclasses import dataclass

PIXELS_PER_UNIT = 1000


@dataclass
class Budget:
    left: float

    def afford(self, work: float) -> bool:
        """Whether so much is left. If so, it is spent."""
        if work > self.left:
            return False
        self.left -= work
        return True
