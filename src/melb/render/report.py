"""A report as one self-contained HTML page."""

from typing import Any

import numpy as np

from melb.arrays import Array
from melb.files.pillow import encode
from melb.render import html, overlay, words
from melb.results import Blocks, Report, Verdict

LONGEST = 1200
MOST_REGIONS, MOST_BLOCKS = 50, 5000
"""Beyond these, the list of regions is cut short and the table of blocks is left out."""


def report_html(image: Array, report: Report, name: str, *, regions_only: bool = False) -> str:
    """`regions_only` leaves out the map of where the mark holds, which would guide a forger."""
    state = overlay.states(report, LONGEST)
    picture = encode(overlay.thumbnail(image, state.shape), "JPEG", quality=88)
    if regions_only or not (report.found or report.blocks):
        state = np.where(np.isin(state, (overlay.CHANGED, overlay.DOUBTFUL)), state, overlay.CLEAR)
    labels = {
        overlay.CHANGED: "Changed or never marked" if report.found else "No mark",
        overlay.DOUBTFUL: "Doubtful",
        overlay.HOLDS: "The mark holds",
        overlay.UNSURE: "Cannot tell",
    }
    return html.render(
        "report.html",
        name=name.encode(errors="replace").decode(),
        report=report,
        headline=words.headline(report),
        facts=words.facts(report),
        meaning=words.meaning(report),
        picture=picture,
        layer=_layer(state),
        legend=[
            (_layer(np.full((28, 28), each)), labels[each]) for each in labels if each in state
        ],
        regions=report.regions[:MOST_REGIONS] if report.verdict == Verdict.ALTERED else (),
        doubts=report.doubts[:MOST_REGIONS],
        blocks=None if regions_only or not report.blocks else _blocks(report.blocks),
    )


def _layer(state: Array) -> bytes:
    return encode(overlay.layer(state), "PNG")


def _blocks(blocks: Blocks) -> dict[str, Any]:
    """Rows of (kind, green share) for the raw and the cleaned map."""
    if blocks.share.size > MOST_BLOCKS:
        return {}
    return {
        title: [
            list(zip(kinds, shares, strict=True))
            for kinds, shares in zip(
                np.where(blocks.tested, np.where(green, "green", "red"), "skipped").tolist(),
                blocks.share.tolist(),
                strict=True,
            )
        ]
        for title, green in (("Raw", blocks.green), ("Cleaned", blocks.cleaned))
    }
