"""What a finding shows, what it does not, and how likely it is to be wrong."""

from melb.report import measured, scene, words
from melb.report.findings import Place
from melb.report.values import Reason, Verdict


def of(scheme: str, place: Place) -> tuple[str, str]:
    overall = place.overall
    if scheme == "paper":
        return PAPER_MEANING
    if scene.is_video(place):
        return EDITED_VIDEO if overall.verdict == Verdict.ALTERED else REASONS[Reason.VIDEO]
    if scene.is_blend(place):
        return BLEND_MEANING
    if place.matches and not place.lead:
        return MATCH_MEANING
    if scene.is_composite(place):
        return COMPOSITE_MEANING
    if overall.compared:
        return COMPARED.get(overall.reason or overall.verdict, REASONS[Reason.COPIED])
    return REASONS[overall.reason] if overall.reason else MEANINGS[overall.verdict]


def chance_of_error(place: Place) -> str:
    if place.overall.p_value is None:
        return "This scheme has no bound on its errors, and they are common."
    if not place.lead:
        return (
            "A watermark can be worn away or removed, so there is no figure for the chance that "
            "one was missed."
        )
    named = any(mark.entry and mark.entry.recipient for mark in place.marks)
    weakest = max(mark.p_value or 0 for mark in place.marks)
    return (
        "The chance that a picture without this watermark would pass the test by luck"
        f"{', or that the wrong copy would be named by luck,' * named} is {words.chance(weakest)}. "
        f"That follows from mathematics, and holds for any picture. {_judging(place)}"
        + " A copy can be passed on or stolen, so the one who was sent it need not be the one who "
        "published it." * named
    )


def _judging(place: Place) -> str:
    if scene.is_video(place):
        return (
            "It does not cover the times and the joins. In tests, unedited videos were called "
            f"edited in {measured.VIDEO} cases, but melb was tuned on those videos."
        )
    rates = (
        f"{measured.UNFAMILIAR_FILTERS} cases after unfamiliar filters, but in "
        f"{measured.WORST_FILTER} after the worst kind, and in {measured.IN_A_COLLAGE} in a collage"
    )
    if all(mark.compared for mark in place.marks):
        rates = f"{measured.COMPARED} comparisons, and a heavy filter makes that likelier"
    return (
        "It does not cover whether a part was changed, which is a judgement. In tests, unedited "
        f"pictures were called changed in {rates}. Small edits can be missed."
    )


MEANINGS = {
    Verdict.INTACT: (
        "The key's holder marked this picture, and no part in view was found to be replaced, moved "
        "or painted over since.",
        "That the scene was real when it was marked, or that nothing was cropped away. Edits under "
        "the size given above, changes of colour alone, and a gentle redrawing can go unseen.",
    ),
    Verdict.ALTERED: (
        "The key's holder marked the rest of the picture. The outlined regions are not as "
        "they were then, or were added later.",
        "What was there before, who changed it, or why. A caption or a logo counts as a change.",
    ),
    Verdict.NONE: (
        "Only that no mark of this key could be found.",
        "That the picture is fake, or was never marked. A mark can be destroyed by heavy "
        "processing or removed on purpose, and other keys' marks do not show.",
    ),
}
"""What each verdict of the sealed scheme shows, and what it does not."""

REASONS = {
    Reason.WORN: (
        "The picture has some link to one that was marked with this key. Compression, a filter "
        "or regeneration has worn the part of the mark that shows changes.",
        "That it is that picture, or that it is unedited. Wear can hide an edit, and a mark that "
        "was copied from another picture can look the same.",
    ),
    Reason.COPIED: (
        "The mark was made with this key, but it does not follow this picture's own texture, and "
        "nothing in the picture is as it was sealed.",
        "That the key's holder ever had this picture. The id most likely belongs to another.",
    ),
    Reason.DOUBTFUL: (
        "The key's holder marked this picture, and most of it is as it was then. In the regions "
        "marked as doubtful, the mark is weak or could not be checked.",
        "That those regions were changed, or that they were not. Compression and pure colours "
        "can have this effect, and so can a small edit. A less compressed copy may settle it.",
    ),
    Reason.VIDEO: (
        "It comes from a video that the key's holder marked. No cut, change of order or other copy "
        "was found in it.",
        "That it is unedited. Changes within a frame, and to the sound, are not looked for. Nor is "
        "it known what was left out before or after it, and a cut of about a second can go unseen.",
    ),
}
"""The same for a `trace`, by its reason."""

EDITED_VIDEO = (
    "It comes from a video that the key's holder marked, but its parts do not follow each other as "
    "they did in one copy.",
    "Who edited it, or why; or that nothing else was changed. Changes within a frame, and to the "
    "sound, are not looked for.",
)

COMPARED: dict[Verdict | Reason, tuple[str, str]] = {
    Verdict.INTACT: (
        "The key's holder marked this picture, and what is in view matches it as it was then, "
        "apart from any change to the whole picture that is named above.",
        "That the scene was real when it was marked, or that nothing was cropped away. Edits under "
        "the size given above can go unseen.",
    ),
    Verdict.ALTERED: (
        "The key's holder marked this picture. The outlined regions differ from it as it was then.",
        "Who changed it, or why. A caption or a logo counts as a change.",
    ),
    Reason.DOUBTFUL: (
        "The key's holder marked this picture, and most of it matches it as it was then.",
        "That the doubtful regions were edited. A filter could also make them differ so.",
    ),
    Reason.WORN: (
        "The key's holder marked this picture, and no part of it plainly differs.",
        "That it is unedited. It has been processed too heavily for a small edit to show.",
    ),
}
"""The same when the verdict comes from a comparison."""

MATCH_MEANING = (
    "Its pixels are like those of a picture that the key's holder has. No mark was found in it.",
    "That it was copied from that picture, or who had it: only a mark is evidence of either. Where "
    "the two differ, it does not say which of them was changed.",
)

BLEND_MEANING = (
    "It holds the seal of each lettered copy, as when copies are averaged or joined.",
    "Who joined them, or that no other copy went into it. A copy can be passed on or stolen.",
)

COMPOSITE_MEANING = (
    "The key's holder marked each lettered picture. Its own verdict says whether it was changed.",
    "Anything about what lies outside the letters' boxes, which was added later or never marked. "
    "For that alone, the command and the JSON call a whole picture altered. "
    "A part that was cropped away or covered can change what a picture seems to show.",
)

PAPER_MEANING = (
    "How many blocks pass the paper's test under this key.",
    "Ownership or integrity. The paper scheme is for research: it raises false alarms, is erased "
    "by a resize or a slight change of brightness, and can be forged.",
)
