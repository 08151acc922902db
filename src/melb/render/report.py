"""A report as one self-contained HTML page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from melb.files.checking import checked_frames
from melb.files.pillow import encode
from melb.imaging.arrays import Array
from melb.inputs.text import readable
from melb.render import before, finding, html, overlay, proof, scene, words
from melb.results import Blocks, Report, id_text

LONGEST = 1200
MOST_REGIONS, MOST_BLOCKS = 50, 5000
"""Beyond these, the list of regions is cut short and the table of blocks is left out."""
MOST_PICTURES = 8
"""Of a document's, that are shown. The rest get a sentence each."""
_SHOWN_TO_ALL = (overlay.CHANGED, overlay.DOUBTFUL, overlay.OUTSIDE)


def report_html(
    report: Report,
    source: proof.Source,
    *,
    share: bool = False,
    regions_only: bool = False,
    known: Sequence[Mapping[str, Any]] = (),
) -> str:
    """`regions_only` leaves out the map of where the mark holds, which would guide a forger.

    So does `share`, with all that is private. `known` has what embed records tell of each mark.
    """
    report = proof.fit_to_send(report, source.register, share=share)
    source = replace(source, name=finding.without_folders(readable(source.name)))
    shown, rest = [report], list[Report]()
    if report.place:
        telling = [each for each in report.frames if each.found or each.matches]
        telling.sort(key=lambda each: -finding.trouble(each))
        shown, rest = telling[:MOST_PICTURES] or [report.frames[0]], telling[MOST_PICTURES:]
    images = checked_frames(source.data, [each.frame for each in shown], source.limits)
    recorded = {(each["key"], each["id"]): proof.from_records(each, share=share) for each in known}
    return html.render(
        "report.html",
        name=source.name,
        whole=report,
        verdict=finding.own_verdict(report),
        finding=finding.for_anyone(report),
        headline=words.headline(report),
        parts=[_part(images[e.frame], e, recorded, regions_only or share) for e in shown],
        rest=[(each.place, finding.for_anyone(each)) for each in rest],
        likeness=words.LIKENESS,
        meaning=words.meaning(shown[0]),
        check=source.facts(),
        chance=proof.chance_of_error(report),
        share=share,
    )


def _part(
    image: Array,
    report: Report,
    known: Mapping[tuple[str | None, str | None], list[tuple[str, str]]],
    regions_only: bool,
) -> dict[str, Any]:
    """What the page shows of one picture."""
    state = overlay.states(report, LONGEST)
    picture = encode(overlay.thumbnail(image, state.shape), "JPEG", quality=88)
    if regions_only or not (report.found or report.blocks):
        state = np.where(np.isin(state, _SHOWN_TO_ALL), state, overlay.CLEAR)
    unmarked = "Differs from the picture that it looks like" if report.matches else "No mark"
    labels = {
        overlay.CHANGED: "Changed or never marked" if report.found else unmarked,
        overlay.DOUBTFUL: "Doubtful",
        overlay.HOLDS: "The mark holds",
        overlay.UNSURE: "Cannot tell",
        overlay.OUTSIDE: "Not part of a marked picture",
    }
    marks = scene.lettered(report)
    likenesses = scene.likenesses(report)
    # The copies in a blend share one picture, which is shown once.
    judged = [("", report.marks[0])] if scene.is_blend(report) else marks or [("", report)]
    judged += [(each.name or "Likeness", each._compared) for each in likenesses]
    regions = [region for _, each in judged for region in each.regions]
    recorded = [known.get((each.key_fingerprint, id_text(each.id)), []) for each in report.marks]
    facts = [] if marks else words.facts(report) + [fact for each in recorded for fact in each]
    if report.credentials and (not facts and report.credentials.source == "file"):
        facts = words.about_credentials(report.credentials)
    comparisons, number = [], 1
    for letter, mark in judged:
        if shown := before.comparison(image, mark, number):
            comparisons.append((letter, shown))
        number += len(mark.regions)
    doubts = list(dict.fromkeys(region for mark in report.marks for region in mark.doubts))
    return {
        "report": report,
        "facts": facts,
        "comparisons": comparisons,
        "marks": [
            (letter, mark, words.own_verdict(mark), words.facts(mark) + more)
            for (letter, mark), more in zip(marks, recorded, strict=False)
        ],
        "likenesses": [(each.name, words.about_match(each)) for each in likenesses],
        "picture": picture,
        "layer": _layer(state),
        "legend": [(_layer(np.full((28, 28), e)), labels[e]) for e in labels if e in state],
        "regions": regions[:MOST_REGIONS],
        "more_regions": max(len(regions) - MOST_REGIONS, 0),
        "doubts": doubts[:MOST_REGIONS],
        "blocks": None if regions_only or not report.blocks else _blocks(report.blocks),
    }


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
