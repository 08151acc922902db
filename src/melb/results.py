"""The names that this module has always had. Their home is `melb.report`."""

from melb.imaging.arrays import Box
from melb.report.findings import Match
from melb.report.maps import Blocks, Grid
from melb.report.marked import ImageT, Marked
from melb.report.values import (
    DOUBTED,
    PLAIN_TONE,
    UNSURE,
    Before,
    Credentials,
    Entry,
    Join,
    Processing,
    Reason,
    Region,
    Verdict,
    id_text,
)  # fmt: skip
from melb.report.view import Report

__all__ = [
    "DOUBTED", "PLAIN_TONE", "UNSURE", "Before", "Blocks", "Box", "Credentials", "Entry", "Grid",
    "ImageT", "Join", "Marked", "Match", "Processing", "Reason", "Region", "Report", "Verdict",
    "id_text",
]  # fmt: skip
