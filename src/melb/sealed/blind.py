"""The blind search step by step, for a caller that has more to go on than the picture."""

from melb.imaging.arrays import Array, Box
from melb.imaging.filters import Channel, Colour
from melb.imaging.geometry import Transform
from melb.keys import Key
from melb.results import Report
from melb.sealed import detect, placing, reporting
from melb.sealed.finding import Finding
from melb.sealed.plane import Plane


class BlindSearch:
    def __init__(
        self, colour: Colour, alpha: Array | None, keys: list[Key], *, quick: bool
    ) -> None:
        self._keys, self._plane = keys, Plane(colour, alpha=alpha)
        effort = detect.Effort.QUICK if quick else detect.Effort.FULL
        self.findings, self._first, self.nothing = detect.searched(self._plane, keys, effort)

    def alone(self, finding: Finding) -> Report:
        return reporting.alone(finding, self._keys, self._plane)

    def whole(self, lead: Finding | None, marks: list[Report]) -> Report:
        """`lead` is the finding of the first mark, if it has one."""
        if not marks:
            return self.nothing
        return reporting.whole(self._keys, self._first if lead else None, lead, marks)

    @staticmethod
    def box(finding: Finding) -> Box:
        return reporting.box(finding)

    @staticmethod
    def from_original(finding: Finding, original: Channel, size: tuple[int, int]) -> Transform:
        return placing.from_original(finding, original, size)
