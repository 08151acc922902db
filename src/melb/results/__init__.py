"""What embedding and detection return. Schemes fill these in, and everything above reads them."""

from melb.imaging.arrays import Box
from melb.results.maps import Blocks, Grid
from melb.results.parts import (
    DOUBTED,
    PLAIN_TONE,
    UNSURE,
    Before,
    Credentials,
    Entry,
    ImageT,
    Marked,
    Processing,
    Reason,
    Region,
    Verdict,
    id_text,
)
from melb.results.report import Match, Report

__all__ = [
    "DOUBTED",
    "PLAIN_TONE",
    "UNSURE",
    "Before",
    "Blocks",
    "Box",
    "Credentials",
    "Entry",
    "Grid",
    "ImageT",
    "Marked",
    "Match",
    "Processing",
    "Reason",
    "Region",
    "Report",
    "Verdict",
    "id_text",
]
