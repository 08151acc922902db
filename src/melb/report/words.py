"""A report in plain sentences."""

from collections import Counter
from collections.abc import Mapping
from itertools import groupby
from typing import Any

from melb.imaging.arrays import Box
from melb.notices import NOT_CHECKED
from melb.report import phrases, scene, stretches
from melb.report.findings import GRAVEST_FIRST, File, Mark, Match, Place, gravest
from melb.report.values import (
    PLAIN_TONE,
    Change,
    Credentials,
    Disclosure,
    Entry,
    Processing,
    Reason,
    Verdict,
    id_text,
)


def summary(file: File) -> str:
    missed = NOT_CHECKED.intersection(each.code for each in file.summary.notices)
    part = " Part of the file could not be checked." if missed else ""
    if not file.is_document:
        return headline(file.summary) + part
    marked = sum(bool(each.lead) for each in file.places)
    if scene.is_video(file.summary):
        state = stretches.state(gravest(file.summary.marks), file.summary)
        return f"This key's mark is in the video. It is {state}.{part}"
    return f"Pictures checked: {len(file.places)}. With a mark of this key: {marked}.{part}"


def headline(place: Place) -> str:
    """The verdict in one sentence."""
    if not (lead := place.lead):
        if not place.matches:
            return "No mark of this key was found."
        first, *others = (
            phrases.quoted(e.name) if e.name else "a known picture" for e in place.matches
        )
        more = f", and {len(others)} more" if others else ""
        return f"No mark of this key was found, but it looks like {first}{more}."
    if scene.is_video(place):
        frame = f", and it is {stretches.state(lead, place)}" if lead.start is None else ""
        return f"This key's mark is present{frame}."
    if scene.is_blend(place):
        return f"This picture was made from {len(place.marks)} or more different marked copies."
    if len(place.marks) > 1:
        every = sorted((mark.verdict for mark in place.marks), key=GRAVEST_FIRST.index)
        verdicts = Counter(_OWN[each] for each in every)
        listed = ", ".join(f"{number} {name}" for name, number in verdicts.items())
        return f"{len(place.marks)} marks are in view: {listed}."
    if lead.inset:
        return f"Marked with this key: {own_verdict(place.marks[0])}."
    count = len(lead.regions)
    seen, whole = "in the stored picture" if lead.stored else "in view", phrases.throughout(lead)
    return {
        Verdict.INTACT: f"Marked with this key, and nothing {seen} was locally changed.",
        Verdict.ALTERED: f"Marked with this key, but {count} "
        f"{'region was' if count == 1 else 'regions were'} changed or never marked.",
        Verdict.TRACE: f"This key's mark is present, but {_why_not(lead)}.",
    }[lead.verdict] + (f" It was {phrases.listed(whole)}." if whole else "")


_OWN = {
    Verdict.INTACT: "with no local edit",
    Verdict.ALTERED: "changed",
    Verdict.TRACE: "not vouched for",
}


def own_verdict(mark: Mark) -> str:
    """On one marked picture, whatever lies round it."""
    where = " inside a larger picture" if mark.inset else ""
    if mark.verdict == Verdict.TRACE:
        return f"a copy{where}, but {_why_not(mark)}"
    if mark.verdict == Verdict.ALTERED:
        return f"a changed copy{where}"
    if whole := phrases.throughout(mark):
        return f"a copy{where}, {phrases.listed(whole)}, with no local edit"
    return f"a copy{where}, with no local edit"


def position(box: Box | None) -> str:
    return "x {0} to {2}, y {1} to {3}".format(*box) if box else "unknown"


def _why_not(mark: Mark) -> str:
    if mark.reason == Reason.DOUBTFUL:
        count = len(mark.doubts)
        return f"{count} {'region is' if count == 1 else 'regions are'} in doubt"
    if mark.reason == Reason.COPIED:
        return f"it {'was' if mark.compared else 'seems to have been'} copied from another picture"
    if mark.reason == Reason.VIDEO:
        return f"it is from a video, and {stretches.NOT_LOOKED_FOR}"
    if mark.reason == Reason.WORN:
        return "the picture is too worn to rule out changes"
    return "it cannot vouch for the content"


def _vouching(mark: Mark) -> tuple[str, str]:
    share = f"{phrases.percent(mark.score, coarse=mark.decimals == 1)} of the picture"
    if mark.verdict != Verdict.TRACE:
        return "vouches for", share
    if mark.score < 0.005:
        return "seal", "it holds nowhere, so nothing is known of the content"
    rest = "the regions in doubt" if mark.reason == Reason.DOUBTFUL else "the worn parts"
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
        ("video" if entry.version == 4 else "picture", entry.name),
        ("sent to", entry.recipient),
        ("note", entry.note),
        (
            "marked on" if entry.marked else "entered unmarked on",
            f"{entry.time[:10]} at {entry.time[11:16]} UTC{entry.time[19:].rstrip('Z')}",
        ),
        ("replaced the id", id_text(entry.replaced)),
        ("proof", "one was made of this copy" if entry.disclosed else None),
    )
    return [(name, fact) for name, fact in listed if fact]


def about_match(match: Match) -> list[tuple[str, str]]:
    count = len(match.regions)
    listed = (
        ("note", match.note),
        ("seen at", position(match.box)),
        ("whole picture", match.processing and processing(match.processing, True)),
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
        ("signed earlier by", _earlier(credentials)),
    )
    return [(name, fact) for name, fact in listed if fact]


def _earlier(credentials: Credentials) -> str | None:
    known = "a known signer" if credentials.parent_known else "not a known signer"
    claim = ", who claims that it is AI-generated" if credentials.parent_generated else ""
    return credentials.parent and f"{credentials.parent} ({known}){claim}"


def about_a_disclosure(stated: Disclosure) -> list[tuple[str, str]]:
    system = " ".join(filter(None, (stated.system, stated.version))) or "an AI model"
    listed = (
        ("altered by" if stated.altered else "made by", system),
        ("its provider", stated.provider),
        ("stated on", stated.time),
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


def facts(mark: Mark, file: File | None = None) -> list[tuple[str, str]]:
    """Named facts about a mark; with its `file`, about that file's frames and credentials too."""
    listed = [] if mark.p_value is None else [("id", id_text(mark.id) or "could not be read")]
    if mark.text is not None:
        listed.append(("text", mark.text))
    if mark.entry:
        listed += about_entry(mark.entry)
    if origin := mark.origin:
        given = ("its address, by the file", origin.address), ("its date, by the file", origin.date)
        listed += [(name, fact) for name, fact in given if fact]
    if credentials := (file and file.credentials) or mark.credentials:
        listed += about_credentials(credentials)
    if stated := mark.disclosure or (credentials and credentials.disclosure):
        listed += about_a_disclosure(stated)
    if file and file.places:
        listed.append(("frames", frames(file)))
    listed.append(("key", str(mark.key_fingerprint)))
    if mark.p_value is None:
        return [*listed, ("green blocks", f"{mark.score:.0%}")]
    if mark.of_a_video:
        return [*listed, *stretches.facts(mark), ("chance of a false alarm", chance(mark.p_value))]
    if mark.compared:
        listed.append(("checked by", "comparing it with the picture as it was marked"))
    if not (mark.compared and mark.verdict == Verdict.TRACE):
        listed.append(_vouching(mark))
    if mark.finest:
        listed.append(("smallest edit", finest(mark.finest, mark.compared)))
    listed.append(("chance of a false alarm", chance(mark.p_value)))
    if mark.processing:
        listed.append(("whole picture", processing(mark.processing, mark.compared)))
    return listed


def frames(file: File) -> str:
    """Which frames got which verdict, counted from 1."""
    runs = []
    for verdict, run in groupby(file.places, lambda place: place.overall.verdict):
        first, *rest = (place.number + 1 for place in run)
        runs.append(f"{first}-{rest[-1]} {verdict}" if rest else f"{first} {verdict}")
    return f"{', '.join(runs)} (the rest describes frame {file.summary.number + 1})"


def chance(p_value: float) -> str:
    return "less than 1 in a trillion" if p_value < 1e-12 else f"at most 1 in {1 / p_value:,.0f}"


def processing(done: Processing, compared: bool) -> str:
    steps = []
    if done.mirrored:
        steps.append("mirrored")
    if done.resized and done.original_size:
        width, height = done.original_size
        steps.append(f"resized to {done.scale:.0%} of {width} x {height}")
    if done.stretch and done.stretched:
        way, by = ("wider", done.stretch) if done.stretch > 1 else ("taller", 1 / done.stretch)
        steps.append(f"stretched {by - 1:.0%} {way} than its shape was")
    if done.turn and done.turned:
        way = "anticlockwise" if done.turn > 0 else "clockwise"
        steps.append(f"turned {abs(done.turn):g} degrees {way}")
    if done.tilted:
        steps.append(f"tilted (one corner is {done.tilt:.1%} farther off than another)")
    if done.negative:
        steps.append("inverted to a negative")
    if done.swapped:
        steps.append("red and blue swapped, as when BGR order is taken for RGB")
    if done.cropped:
        steps.append(f"cropped to {done.kept:.0%} of its area")
    if done.bordered:
        steps.append("border added")
    if done.rounded:
        steps.append("corners rounded")
    if done.tone and done.tone != PLAIN_TONE:
        moves = zip(PLAIN_TONE, done.tone, strict=True)
        became = ", ".join(f"{old} became {new}" for old, new in moves if old != new)
        steps.append(f"tone changed (grey level {became})")
    elif Change.TONE in done.changed and not done.negative:
        steps.append("tone changed")
    if Change.COLOUR in done.changed and not (done.negative or done.swapped):
        steps.append("colours changed throughout")
    if Change.DETAIL in done.changed:
        steps.append("redrawn throughout, or heavily smoothed")
    if done.scale is None:
        return "; ".join([*steps, "too little is left to tell of resizing or cropping"])
    if not compared:
        unseen = "colour and fine detail were not compared"
        return "; ".join([*(steps or ["no change of size, framing or tone"]), unseen])
    return "; ".join(steps) or "no change of size, framing, tone, colour or detail"
