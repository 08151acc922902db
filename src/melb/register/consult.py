"""Detection with a register, or with a picture to compare with.

Two ways lead to a mark. The content finds a picture, and its original confirms the copy. Or the id
is read blind, and finds the entry. Either way, the verdict then comes from comparing.
"""

from dataclasses import replace
from functools import cached_property

from melb.compare import verdict
from melb.compare.align import Alignment
from melb.compare.comparison import Comparison
from melb.compare.reference import Against, Reference, Shown
from melb.imaging.geometry import overlap
from melb.keys import Key
from melb.register import naming
from melb.register.entries import Kept
from melb.register.recognise import Recogniser, Seen, same_place
from melb.register.store import Store
from melb.results import Match, Reason, Report, Verdict, id_text
from melb.sealed import BlindSearch, Finding, check

SAME_BOX = 0.95
"""The overlap from which two matches of one name are one."""
NEARLY_AS_ALIKE = 0.01
"""Entries whose kinship lies within this of the best are of one picture."""


def detect(
    picture: Shown,
    keys: list[Key],
    register: str | None,
    against: Against | None,
    *,
    quick: bool,
    by_content: bool,
) -> Report:
    """Without `by_content`, the register is reached only through an id, and nothing is a match."""
    return _Inquiry(picture, keys, register, against, by_content).report(quick)


class _Inquiry:
    def __init__(
        self,
        picture: Shown,
        keys: list[Key],
        register: str | None,
        against: Against | None,
        by_content: bool,
    ) -> None:
        self._keys, self._register, self._against = keys, register, against
        self._by_content, self._notices = by_content, list[str]()
        self._recogniser = Recogniser(picture, keys, self._notices.append)
        self._with_file: list[Comparison] = []

    def report(self, quick: bool) -> Report:
        recogniser = self._recogniser
        if self._register and self._by_content:
            recogniser.look_up(self._register)
        settled = len(self._keys) == 1 and recogniser.confirmed() and recogniser.explained
        picture, quick = recogniser.picture, quick or bool(settled)
        self._blind = BlindSearch(picture.colour, picture.alpha, self._keys, quick=quick)
        findings = self._blind.findings
        marks = [self._read(each) for each in findings if each.payload]
        lead = findings[0] if marks else None
        for seen, kept, p_value in recogniser.confirmed():
            if not any(_is(mark, seen, kept.entry.id) for mark in marks):
                marks.append(self._confirmed(seen, kept, p_value))
        for finding in findings:
            if not (finding.payload or any(_lies_in(finding, mark) for mark in marks)):
                lead = lead if marks else finding
                why = "The id could not be read, so the verdict does not come from comparing."
                marks.append(replace(self._blind.alone(finding), notices=(why,)))
        matches = self._matches(marks, self._blind.nothing)
        whole = self._blind.whole(lead, marks)
        notices = tuple(dict.fromkeys([*self._notices, *whole.notices]))
        return replace(whole, matches=matches, notices=notices)

    def _read(self, finding: Finding) -> Report:
        """The report on a mark whose id was read blind."""
        assert finding.payload
        id, notices, kept, comparison = finding.payload.id(finding.key), list[str](), [], None
        own = self._blind.alone(finding)
        if self._register:
            store = Store(self._register, finding.key, on_damage=notices.append)
            if kept := [each for each in store.kept(id, finding.payload.salt) if each.entry.marked]:
                kept, comparison = self._likeliest(finding, own, store, kept)
            elif not notices:
                notices.append(f"The register has no entry for id {id_text(id)}.")
        signed = bool(comparison and comparison.related)
        if self._against:
            comparison = self._against_at(finding, id, notices) or comparison
        if comparison and not comparison.related and not own.score:
            own = replace(own, verdict=Verdict.TRACE, reason=Reason.COPIED, finest=None, _grid=None)
            own = replace(own, compared=True, _before=verdict.before(comparison, aligned=False))
        elif comparison and comparison.enough:
            exact = bool(finding.reading and finding.reading.noise.exact)
            own = verdict.judged(own, comparison, exact=exact)
        else:
            notices.append("The verdict comes from the seal alone.")
        return naming.entered(replace(own, notices=tuple(notices)), kept, signed=signed)

    def _confirmed(self, seen: Seen, kept: Kept, p_value: float) -> Report:
        """The report on a mark that only the original brings out."""
        own = Report(
            "sealed",
            Verdict.TRACE,
            0.0,
            seen.comparison.picture.shape,
            id=kept.entry.id,
            p_value=p_value,
            key_index=self._keys.index(seen.key),
            key_fingerprint=seen.key.fingerprint,
            text=kept.entry.text,
        )
        file = self._against and self._against_by_content
        own = verdict.judged(own, file if file and seen.at(file.at.box) else seen.comparison)
        same = [e for e in seen.kept if (e.entry.id, e.salt) == (kept.entry.id, kept.salt)]
        return naming.entered(own, same, signed=True)

    def _likeliest(
        self, finding: Finding, own: Report, store: Store, kept: list[Kept]
    ) -> tuple[list[Kept], Comparison | None]:
        """The entries of the picture that is most like this one, oldest first."""
        kept, laid = sorted(kept, key=lambda each: each.entry.time), {}
        for each in kept:
            if (held := each.picture or each.copy) not in laid:
                laid[held] = self._laid_under(finding, own, store, each)
        found = [(each, it) for each in kept if (it := laid[each.picture or each.copy])]
        if not found:
            return kept, None
        most = max(comparison.kinship for _, comparison in found)
        found = [pair for pair in found if pair[1].kinship >= most - NEARLY_AS_ALIKE]
        return [each for each, _ in found], found[0][1]

    def _laid_under(
        self, finding: Finding, own: Report, store: Store, kept: Kept
    ) -> Comparison | None:
        """As the content gave it, if that brought out this seal; or else as the mark lies."""
        recogniser = self._recogniser
        for seen, sealed, _ in () if finding.recoloured else recogniser.confirmed():
            if sealed == kept and _is(own, seen, kept.entry.id):
                return seen.comparison
        if (reference := store.reference(kept)) is None:
            return None
        comparison = self._as_marked(finding, reference)
        if comparison.related and self._by_content:
            box = comparison.at.box
            recogniser.seen = [e for e in recogniser.seen if not (e.is_of(kept) and e.at(box))]
            recogniser.add(comparison, finding.key, store.fellows(kept))
        return comparison

    def _as_marked(self, finding: Finding, reference: Reference) -> Comparison:
        recogniser, picture = self._recogniser, self._recogniser.picture
        if finding.recoloured:
            picture = Shown(finding.undone(picture.colour), picture.alpha)
            recogniser = Recogniser(picture, self._keys, self._notices.append)
        to_picture = BlindSearch.from_original(finding, reference.working_grey, reference.size)
        return recogniser.laid(reference, to_picture, finding.part) or Comparison(
            reference, picture, Alignment.of(to_picture, reference, finding.part)
        )

    def _against_at(self, finding: Finding, id: int, notices: list[str]) -> Comparison | None:
        """The unmarked original serves too. A file with this very id shows up a copied mark."""
        assert self._against
        reference, own = self._against.reference, self._its_mark
        size = own.processing and own.processing.original_size
        whole = own.processing and (own.processing.kept or 1) > 0.99 and not own.inset
        if size and whole:  # it may have been resized since
            reference = replace(reference, size=size)
        comparison = self._as_marked(finding, reference)
        if not comparison.related and (found := self._against_by_content):
            comparison = found if same_place(found.at.box, BlindSearch.box(finding)) else comparison
        if comparison.related:
            self._with_file.append(comparison)
        elif not (own.id == id and whole):
            other = f": its id is {id_text(own.id)}" if own.id not in (None, id) else ""
            notices.append(f"The picture to compare with is not this one as it was marked{other}.")
            return None
        return comparison

    @cached_property
    def _its_mark(self) -> Report:
        assert self._against
        reference = self._against.reference
        return check(reference.colour, reference.alpha, self._keys, quick=True)

    @cached_property
    def _against_by_content(self) -> Comparison | None:
        assert self._against
        return self._recogniser.find(self._against.reference)

    def _matches(self, marks: list[Report], nothing: Report) -> tuple[Match, ...]:
        """Those that a mark bears out, and those that the pixels alone do."""
        marked = [
            seen
            for seen in self._recogniser.seen
            if seen.comparison.enough
            and any(_is(mark, seen, each.entry.id) for mark in marks for each in seen.kept)
        ]
        shown = [
            each for each in self._recogniser.seen if each not in marked and each.comparison.shown
        ]
        shown.sort(key=lambda each: -each.comparison.resemblance.overall)
        found = [(*naming.of_picture(each.kept), each.comparison) for each in marked + shown]
        if self._against:
            laid = self._with_file or list(filter(None, [self._against_by_content]))
            found[:0] = [(self._against.name, None, each) for each in laid if each.enough]
            if not (laid or any(mark.id is not None for mark in marks)):
                self._notices.append(
                    "This picture does not show the one that it was compared with."
                )
        matches: list[Match] = []
        for name, note, each in found:  # a picture may have been entered from several files
            if not any(
                (name, note) == (m.name, m.note) and name and overlap(m.box, each.at.box) > SAME_BOX
                for m in matches
            ):
                matches.append(Match(name, note, verdict.judged(nothing, each)))
        return tuple(matches)


def _is(mark: Report, seen: Seen, id: int) -> bool:
    """Whether the mark is that of this copy of the picture, in this place."""
    return (mark.key_fingerprint, mark.id) == (seen.key.fingerprint, id) and seen.at(
        mark.box or seen.box
    )


def _lies_in(finding: Finding, mark: Report) -> bool:
    """Whether a beacon that gave no id is that of a mark that is known."""
    same = mark.key_fingerprint == finding.key.fingerprint and mark.box
    return bool(same and finding.beacon_in(same)[0] > finding.beacon_in(same)[1])
