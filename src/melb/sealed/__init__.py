"""The default scheme: a tough beacon and a fragile seal. docs/format.md defines the mark.

Pixels and keys go in; `mark` gives marked pixels, and `check` a report. The rest of melb imports
only the names here, each of which loads on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from melb.sealed.blind import BlindSearch
    from melb.sealed.copies import Pushes, copy_chances, residual
    from melb.sealed.detect import COPIES, chances, check
    from melb.sealed.embed import SMALLEST_AREA, Embedded, TooSmall, check_size, made_with, mark
    from melb.sealed.find.rectangles import propose_boxes
    from melb.sealed.find.search import FOUND
    from melb.sealed.finding import Finding
    from melb.sealed.format.constants import BANDS, TEXT_SIZES, TILE, plane_shape
    from melb.sealed.scheme import Sealed

__all__ = [
    "BANDS",
    "COPIES",
    "FOUND",
    "SMALLEST_AREA",
    "TEXT_SIZES",
    "TILE",
    "BlindSearch",
    "Embedded",
    "Finding",
    "Pushes",
    "Sealed",
    "TooSmall",
    "chances",
    "check",
    "check_size",
    "copy_chances",
    "made_with",
    "mark",
    "plane_shape",
    "propose_boxes",
    "residual",
]

_HOMES = (
    "scheme",
    "format.constants",
    "copies",
    "find.search",
    "find.rectangles",
    "detect",
    "embed",
    "blind",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        homes = (import_module(f"melb.sealed.{each}") for each in _HOMES if name in __all__)
        if home := next((each for each in homes if hasattr(each, name)), None):
            globals()[name] = getattr(home, name)
            return globals()[name]
        raise AttributeError(f"module 'melb.sealed' has no attribute {name!r}")
