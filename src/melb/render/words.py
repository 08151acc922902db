"""A report in plain sentences."""

from collections import Counter
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from melb.render import scene
from melb.results import (
    PLAIN_TONE,
    Box,
    Credentials,
    Entry,
    Match,
    Processing,
    Reason,
    Report,
    Verdict,
    id_text,
)


def headline(report: Report) -> str:
    """The verdict in one sentence."""
    count = len(report.regions)
    if report.place and report.frames:
        marked = sum(each.found for each in report.frames)
        return f"Pictures checked: {len(report.frames)}. With a mark of this key: {marked}."
    if scene.is_blend(report):
        return f"This picture was made from {len(report.marks)} different marked copies."
    if not report.found and report.matches:
        first, *others = (each.name or "a known picture" for each in report.matches)
        more = f", and {len(others)} more" if others else ""
        return f"No mark of this key was found, but it looks like {first}{more}."
    if len(report.marks) > 1:
        verdicts = Counter(_OWN[mark.verdict] for mark in report.marks)
        listed = ", ".join(f"{number} {name}" for name, number in verdicts.items())
        return f"{len(report.marks)} marks are in view: {listed}."
    if report.inset:
        return f"Marked with this key: {own_verdict(report.marks[0])}."
    return {
        Verdict.INTACT: "Marked with this key, and nothing in view was locally changed.",
        Verdict.NONE: "No mark of this key was found.",
        Verdict.ALTERED: f"Marked with this key, but {count} "
        f"{'region was' if count == 1 else 'regions were'} changed or never marked.",
        Verdict.TRACE: f"This key's mark is present, but {_why_not(report)}.",
    }[report.verdict]


_OWN = {Verdict.INTACT: "untouched", Verdict.ALTERED: "changed", Verdict.TRACE: "not vouched for"}


def own_verdict(mark: Report) -> str:
    """On one marked picture, whatever lies round it."""
    where = " inside a larger picture" if mark.inset else ""
    if mark.verdict == Verdict.TRACE:
        return f"a copy{where}, but {_why_not(mark)}"
    return f"{'an untouched' if mark.verdict == Verdict.INTACT else 'a changed'} copy{where}"


def place(box: Box | None) -> str:
    return "x {0} to {2}, y {1} to {3}".format(*box) if box else "unknown"


def _why_not(report: Report) -> str:
    if report.reason == Reason.DOUBTFUL:
        count = len(report.doubts)
        return f"{count} {'region is' if count == 1 else 'regions are'} in doubt"
    if report.reason == Reason.COPIED:
        return (
            f"it {'was' if report.compared else 'seems to have been'} copied from another picture"
        )
    if report.reason == Reason.WORN:
        return "the picture is too worn to rule out changes"
    return "it cannot vouch for the content"


def _vouching(report: Report) -> tuple[str, str]:
    share = f"{report.score:.0%} of the picture"
    if report.verdict != Verdict.TRACE:
        return "vouches for", share
    if report.score < 0.005:
        return "seal", "it holds nowhere, so nothing is known of the content"
    rest = "the regions in doubt" if report.reason == Reason.DOUBTFUL else "the worn parts"
    return "seal", f"it holds in {share}, but a change could be hidden in {rest}"


def finest(pixels: int, compared: bool) -> str:
    shown = f"a pasted square of {pixels} pixels a side would have shown nine times in ten"
    return (
        shown
        if compared
        else f"{shown}; an object erased from a smooth area must be larger to show"
    )


def about_entry(entry: Entry) -> list[tuple[str, str]]:
    listed = (
        ("picture", entry.name),
        ("sent to", entry.recipient),
        ("note", entry.note),
        (
            "marked on" if entry.marked else "entered unmarked on",
            f"{entry.time[:10]} at {entry.time[11:16]} UTC",
        ),
        ("replaced the id", id_text(entry.replaced)),
    )
    return [(name, fact) for name, fact in listed if fact]


def about_match(match: Match) -> list[tuple[str, str]]:
    count = len(match.regions)
    listed = (
        ("note", match.note),
        ("seen at", place(match.box)),
        ("whole picture", match.processing and processing(match.processing)),
        ("differs in", f"{count} {'region' if count == 1 else 'regions'}" if count else None),
    )
    return [(name, fact) for name, fact in listed if fact]


LIKENESS = (
    "A likeness is not a mark. It does not show whose copy this is, and another photograph of the "
    "same scene can look as alike."
)


def about_credentials(credentials: Credentials) -> list[tuple[str, str]]:
    known = "a known signer" if credentials.known else "not a known signer: anyone can use a name"
    claims = ", ".join(each.removeprefix("c2pa.").split(".")[0] for each in credentials.claims)
    listed = (
        ("signed by", f"{credentials.signer} ({known})"),
        ("credentials", "in the file" if credentials.source == "file" else RECOVERED),
        ("claims", "; ".join(filter(None, ("AI-generated" * credentials.generated, claims)))),
        ("signed on", credentials.time),
        ("signed earlier by", credentials.parent),
    )
    return [(name, fact) for name, fact in listed if fact]


RECOVERED = "recovered from the register by the id; they describe the picture as it was signed"


def from_records(known: Mapping[str, Any]) -> list[tuple[str, str]]:
    """What embed records add to a mark's JSON."""
    if "originals" not in known or not known["id"]:
        return []
    listed = (
        ("original", known["originals"] or ["not in the record"]),
        ("copy", known["copies"]),
        ("sent to", known["recipients"]),
    )
    return [(name, " or ".join(names)) for name, names in listed if names]


def facts(report: Report) -> list[tuple[str, str]]:
    """Named facts about a mark that was found."""
    if not report.found:
        return []
    listed = []
    if report.scheme == "sealed":
        listed.append(("id", id_text(report.id) or "could not be read"))
    if report.text is not None:
        listed.append(("text", report.text))
    if report.entry:
        listed += about_entry(report.entry)
    if report.credentials:
        listed += about_credentials(report.credentials)
    if report.frames:
        listed.append(("frames", frames(report)))
    listed.append(("key", str(report.key_fingerprint)))
    if report.p_value is None:
        return [*listed, ("green blocks", f"{report.score:.0%}")]
    if report.compared:
        listed.append(("checked by", "comparing it with the picture as it was marked"))
    if not (report.compared and report.verdict == Verdict.TRACE):
        listed.append(_vouching(report))
    if report.finest:
        listed.append(("smallest edit", finest(report.finest, report.compared)))
    listed.append(("chance of a false alarm", chance(report.p_value)))
    if report.processing:
        listed.append(("whole picture", processing(report.processing)))
    return listed


def frames(report: Report) -> str:
    """Which frames got which verdict, counted from 1."""
    runs = []
    for verdict, run in groupby(report.frames, lambda frame: frame.verdict):
        first, *rest = (frame.frame + 1 for frame in run)
        runs.append(f"{first}-{rest[-1]} {verdict}" if rest else f"{first} {verdict}")
    return f"{', '.join(runs)} (the rest describes frame {report.frame + 1})"


def chance(p_value: float) -> str:
    return "less than 1 in a trillion" if p_value < 1e-12 else f"at most 1 in {1 / p_value:,.0f}"


def processing(done: Processing) -> str:
    steps = []
    if done.mirrored:
        steps.append("mirrored")
    if done.scale and done.original_size and abs(done.scale - 1) >= 0.005:
        width, height = done.original_size
        steps.append(f"resized to {done.scale:.0%} of {width} x {height}")
    if done.stretch and abs(done.stretch - 1) > 0.015:
        steps.append(f"stretched to {done.stretch:.0%} of its width for its height")
    if done.turn and abs(done.turn) > 0.15:
        way = "anticlockwise" if done.turn > 0 else "clockwise"
        steps.append(f"turned {abs(done.turn):g} degrees {way}")
    if done.tilt:
        steps.append(f"tilted (one corner is {done.tilt:.1%} farther off than another)")
    if done.negative:
        steps.append("inverted to a negative")
    if done.swapped:
        steps.append('red and blue swapped (for arrays from OpenCV, pass channels="bgr")')
    if done.kept is not None and done.kept < 0.995:
        steps.append(f"cropped to {done.kept:.0%} of its area")
    if done.tone and done.tone != PLAIN_TONE:
        became = ", ".join(
            f"{old} to {new}" for old, new in zip(PLAIN_TONE, done.tone, strict=True)
        )
        steps.append(f"tone changed (grey levels {became})")
    if done.scale is None:
        return "; ".join([*steps, "too little is left to tell of resizing or cropping"])
    return "; ".join(steps) or "no change of size, framing or tone"


def meaning(report: Report) -> tuple[str, str]:
    """What the report shows, and what it does not."""
    if report.scheme == "paper":
        return PAPER_MEANING
    if scene.is_blend(report):
        return BLEND_MEANING
    if report.matches and not report.found:
        return MATCH_MEANING
    if scene.is_composite(report):
        return COMPOSITE_MEANING
    if report.compared:
        return COMPARED.get(report.reason or report.verdict, REASONS[Reason.COPIED])
    return REASONS[report.reason] if report.reason else MEANINGS[report.verdict]


MEANINGS = {
    Verdict.INTACT: (
        "The key's holder marked this picture, and no part in view has been replaced, moved "
        "or painted over since.",
        "That the scene was real when it was marked, or that nothing was cropped away. Edits under "
        "the size given above, and changes of hue alone, can go unseen.",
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
}
"""The same for a `trace`, by its reason."""

COMPARED: dict[Verdict | Reason, tuple[str, str]] = {
    Verdict.INTACT: (
        "The key's holder marked this picture, and what is in view matches it as it was then, "
        "apart from changes to the whole picture.",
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
    "A part that was cropped away or covered can change what a picture seems to show.",
)

PAPER_MEANING = (
    "How many blocks pass the paper's test under this key.",
    "Ownership or integrity. The paper scheme is for research: it raises false alarms, is erased "
    "by a resize or a slight change of brightness, and can be forged.",
)
