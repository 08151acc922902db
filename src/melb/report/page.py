"""A report as one self-contained HTML page."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.encoding import encode
from melb.inputs.text import readable
from melb.notices import Voice, without_folders, worded
from melb.report import (
    audience,
    before,
    generated,
    html,
    meaning,
    overlay,
    scene,
    sentence,
    stretches,
    words,
)
from melb.report.assessment import Assessment
from melb.report.audience import Access
from melb.report.findings import MOST_PICTURES, File
from melb.report.maps import Blocks
from melb.report.values import id_text
from melb.storage.content import Content, sha256
from melb.version import VERSION

LONGEST = 1200
MOST_REGIONS, MOST_BLOCKS = 50, 5000
"""Beyond these, the list of regions is cut short and the table of blocks is left out."""
_SHOWN_TO_ALL = (overlay.CHANGED, overlay.DOUBTFUL, overlay.OUTSIDE)


def report_html(
    file: File,
    name: str,
    data: Content,
    pictures: Callable[[list[int]], dict[int, Array]],
    access: Access,
    known: Sequence[Mapping[str, Any]] = (),
    signer: str | None = None,
    provider: str | None = None,
) -> str:
    """`pictures` decodes places by their numbers. `known` is what embed records tell of marks.

    `signer` is the public line under which the caller will sign the page.
    With a `provider`, it first says whether their model made the picture.
    """
    file, name = audience.disclosed(file, access & ~Access.FOLDERS), without_folders(readable(name))
    parts = [file]
    if file.is_document:
        once = {(e.lead.id, e.seconds) if e.lead and e.seconds else e: e for e in file.places[::-1]}
        telling = [
            each for each in file.places if each in once.values() and (each.lead or each.matches)
        ]
        telling.sort(key=lambda each: -sentence.trouble(each))
        parts = [File(file.scheme, each) for each in telling or file.places[:1]]
    shown, rest = parts[:MOST_PICTURES], parts[MOST_PICTURES:]
    images = pictures([each.summary.picture for each in shown])
    recorded = {
        (each["key"], each["id"]): words.from_records(audience.from_records(each, access))
        for each in known
    }
    return html.render(
        "report.html",
        name=name,
        file=file,
        verdict=sentence.own_verdict(file.summary),
        finding=sentence.for_anyone(file),
        headline=words.summary(file),
        parts=[_part(images[each.summary.picture], each, recorded, access) for each in shown],
        time_lines=stretches.time_lines(file),
        rest=[(each.summary.where, sentence.for_anyone(each)) for each in rest],
        notices=[worded(each, Voice.PAGE) for each in file.summary.notices],
        likeness=words.LIKENESS,
        meaning=meaning.of(file.scheme, shown[0].summary),
        check=[
            ("file", f"{name}, {len(data):,} bytes"),
            ("its SHA-256", sha256(data)),
            ("checked on", f"{datetime.now(UTC):%Y-%m-%d at %H:%M} UTC"),
            ("checked with", f"melb {VERSION}"),
        ],
        chance=meaning.chance_of_error(file.summary),
        signer=signer,
        of_a_model=provider and generated.answer(file, provider),
        share=Access.NOTICES not in access,
    )


def _part(
    image: Array,
    file: File,
    known: Mapping[tuple[str | None, str | None], list[tuple[str, str]]],
    access: Access,
) -> dict[str, Any]:
    """What the page shows of one picture."""
    place, overall = file.summary, file.summary.overall
    state = overlay.states(place, LONGEST)
    picture = encode(overlay.thumbnail(image, state.shape), "JPEG", quality=88)
    if Access.MAP not in access or not (place.lead or overall.blocks) or scene.is_video(place):
        state = np.where(np.isin(state, _SHOWN_TO_ALL), state, overlay.CLEAR)
    unmarked = "Differs from the picture that it looks like" if place.matches else "No mark"
    labels = {
        overlay.CHANGED: "Changed or never marked" if place.lead else unmarked,
        overlay.DOUBTFUL: "Doubtful",
        overlay.HOLDS: "The mark holds",
        overlay.UNSURE: "Cannot tell",
        overlay.OUTSIDE: "Not part of a marked picture",
    }
    marks, likenesses = scene.lettered(place), scene.likenesses(place)
    judged: list[tuple[str, Assessment]] = [*marks] or [("", overall)]
    if scene.is_blend(place):  # its copies share one picture, which is shown once
        judged = [("", place.marks[0])]
    judged += [(each.name or "Likeness", each.difference) for each in likenesses]
    regions = [region for _, each in judged for region in each.regions]
    recorded = [known.get((each.key_fingerprint, id_text(each.id)), []) for each in place.marks]
    facts = words.about_credentials(file.credentials) if file.credentials else []
    if place.lead and not marks:
        facts = words.facts(place.lead, file) + recorded[0]
    comparisons, number = [], 1
    for letter, each in judged:
        if shown := before.comparison(image, each, number):
            comparisons.append((letter, shown))
        number += len(each.regions)
    doubts = list(dict.fromkeys(region for mark in place.marks for region in mark.doubts))
    return {
        "place": place,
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
        "blocks": overall.blocks and _blocks(overall.blocks),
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
