"""The default scheme: a tough beacon and a fragile seal. docs/format.md defines the mark.

Pixels and keys go in; a `Cover` gives marked pixels, and a `BlindSearch` marks. For video, a
`Painter` and a `Tracker` do the same.
The rest of melb imports only the names here, each of which loads on first use.
"""

from typing import TYPE_CHECKING

from melb.lazy import from_homes

if TYPE_CHECKING:
    from melb.report.values import FOUND
    from melb.sealed.copies import Pushes, copy_agreement, copy_chances, joint_chance, residual
    from melb.sealed.detect.disclosure import Disclosure, disclosure
    from melb.sealed.detect.finding import Finding
    from melb.sealed.detect.placing import original_in
    from melb.sealed.detect.stages import COPIES, BlindSearch, Effort, chances, check
    from melb.sealed.embed import (
        SMALLEST_AREA,
        Cover,
        Embedded,
        TooSmall,
        check_size,
        made_with,
        mark,
    )
    from melb.sealed.format.constants import BANDS, TEXT_SIZES, TILE, plane_shape
    from melb.sealed.format.messages import Payload
    from melb.sealed.scheme import Sealed
    from melb.sealed.search.rectangles import propose_boxes
    from melb.sealed.video.painter import Painter, amplitude, payload_for
    from melb.sealed.video.rehearsal import Rehearsal
    from melb.sealed.video.stretches import Stretch
    from melb.sealed.video.tracker import Tracker
else:
    __getattr__ = from_homes(
        __name__, "scheme", "format.constants", "copies", "search.keyed", "search.rectangles",
        "detect.stages", "detect.placing", "embed", "detect.disclosure", "video.stretches",
        "video.tracker", "video.painter", "video.rehearsal",
    )  # fmt: skip

__all__ = [
    "BANDS",
    "COPIES",
    "FOUND",
    "SMALLEST_AREA",
    "TEXT_SIZES",
    "TILE",
    "BlindSearch",
    "Cover",
    "Disclosure",
    "Effort",
    "Embedded",
    "Finding",
    "Painter",
    "Payload",
    "Pushes",
    "Rehearsal",
    "Sealed",
    "Stretch",
    "TooSmall",
    "Tracker",
    "amplitude",
    "chances",
    "check",
    "check_size",
    "copy_agreement",
    "copy_chances",
    "disclosure",
    "joint_chance",
    "made_with",
    "mark",
    "original_in",
    "payload_for",
    "plane_shape",
    "propose_boxes",
    "residual",
]  # fmt: skip
