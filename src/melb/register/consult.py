"""Enter a marked picture; and for a found mark, fetch what was kept and compare with it."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

from melb.arrays import Array
from melb.imaging.filters import Colour
from melb.keys import Key
from melb.register import compare
from melb.register.entries import Kept
from melb.register.reference import Reference
from melb.register.store import Register
from melb.results import Entry, Marked, Report, Verdict, id_text
from melb.sealed import account
from melb.sealed.detect import detect
from melb.sealed.finding import Finding
from melb.sealed.plane import Plane

NEARLY_AS_ALIKE = 0.01
"""Entries whose kinship lies within this of the best are of one picture."""


@dataclass(frozen=True)
class Described:
    """What the caller tells of a picture."""

    name: str | None = None
    note: str | None = None
    recipient: str | None = None


def entry_for(marked: Marked[Colour], alpha: Array | None, told: Described) -> Kept:
    size, now = (marked.image.shape[1], len(marked.image)), datetime.now(UTC)
    time, named = f"{now:%Y-%m-%dT%H:%M:%SZ}", (told.name, told.note, told.recipient)
    entry = Entry(marked.id or 0, size, time, *named, marked.text, marked.replaced)
    return Kept(entry, marked._salt, Reference(marked.image, alpha, size).packed())


@dataclass
class Consultant:
    """Gives each mark of one picture its own report."""

    register: str | None
    against: Reference | None
    _its_report: Report | None = None

    def __call__(self, finding: Finding, keys: list[Key], plane: Plane) -> Report:
        if finding.payload is None:
            why = "The id could not be read, so nothing was looked up or compared."
            return replace(account.alone(finding, keys, plane), notices=(why,))
        id, notices, match, kept = finding.payload.id(finding.key), list[str](), None, list[Kept]()
        if self.register:
            register = Register(self.register, finding.key, on_damage=notices.append)
            kept = list(register.kept(id, finding.payload.salt))
            if kept:
                kept, match = _likeliest(finding, kept, notices)
            elif not notices:
                notices.append(f"The register has no entry for id {id_text(id)}.")
        signed = (each for each in kept if match and match.same_picture)
        manifests = {each.manifest_id: each.manifest for each in signed if each.manifest_id}
        if self.against:
            match = (
                _with_the_file(finding, self.against, self._its_mark(keys), id, notices) or match
            )
        if match is None:
            notices.append("The verdict comes from the seal alone.")
            own = account.alone(finding, keys, plane)
        else:
            own = compare.revised(account.alone(match.finding, keys, plane), match)
        return replace(
            own,
            entry=kept[0].entry if kept else None,
            notices=tuple(notices),
            _manifests=manifests if own.score or own.verdict != Verdict.ALTERED else {},
        )

    def _its_mark(self, keys: list[Key]) -> Report:
        assert self.against
        if self._its_report is None:
            self._its_report = detect(self.against.colour, self.against.alpha, keys, quick=True)
        return self._its_report


def _with_the_file(
    finding: Finding, against: Reference, own: Report, id: int, notices: list[str]
) -> compare.Match | None:
    """The unmarked original serves too. One whose `own` id is this shows up a copied mark."""
    size = own.processing and own.processing.original_size
    whole = own.processing and (own.processing.kept or 1) > 0.99 and not own.inset
    if size and whole:  # it may have been resized since
        against = replace(against, size=size)
    (match,) = compare.matches(finding, [against])
    if match.same_picture or (own.id == id and whole):
        return match
    other = f": its id is {id_text(own.id)}" if own.id not in (None, id) else ""
    notices.append(f"The picture to compare with is not this one as it was marked{other}.")
    return None


def _likeliest(
    finding: Finding, kept: list[Kept], notices: list[str]
) -> tuple[list[Kept], compare.Match]:
    """The entries of the picture that is most like this one, oldest first."""
    kept = sorted(kept, key=lambda each: each.entry.time)
    copies = {each.copy: each.entry.size for each in kept}
    references = (Reference.unpacked(*each) for each in copies.items())
    matches = dict(zip(copies, compare.matches(finding, references), strict=True))
    most = max(match.kinship for match in matches.values())
    alike = [each for each in kept if matches[each.copy].kinship >= most - NEARLY_AS_ALIKE]
    first, *others = dict.fromkeys((e.entry.name, e.entry.note, e.entry.recipient) for e in alike)
    if others:
        notices.append(
            f"This picture was entered {len(others) + 1} times with this id, so the copies cannot "
            "be told apart. The first entry is shown."
        )
        if any(each[2] != first[2] for each in others):  # never name one of several recipients
            alike = [replace(each, entry=replace(each.entry, recipient=None)) for each in alike]
    return alike, matches[alike[0].copy]
