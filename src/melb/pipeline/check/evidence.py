"""Gather what there is to know of one picture, cheapest first. Nothing here decides.

Two ways lead to a mark. Its id is read blind, and finds the entry. Or the content finds a picture,
and its original confirms the copy.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

from melb import sealed
from melb.compare.align import Alignment
from melb.compare.comparison import Comparison
from melb.compare.reference import Against, Probe, Reference
from melb.imaging.geometry import same_place
from melb.keys import Key
from melb.notices import Notice
from melb.pipeline.check.lookup import Confirmed, Lookup, seal_chances
from melb.pipeline.request import CheckRequest
from melb.register.records import StoredEntry
from melb.register.store import Store
from melb.report.findings import Mark
from melb.report.values import FOUND, id_text
from melb.report.view import Report
from melb.sealed import BlindSearch, Finding

NEARLY_AS_ALIKE = 0.01
"""Entries whose kinship lies within this of the best are of one picture."""


@dataclass
class Lead:
    """A mark that was found blind, and where its id has led."""

    finding: Finding
    mark: Mark
    """As the seal alone judges it."""
    entries: list[StoredEntry] = field(default_factory=list)
    """Those with its id whose picture is most like this one, oldest first."""
    with_entry: Comparison | None = None
    with_file: Comparison | None = None
    unlike: bool = False
    """Whether every picture that is kept under its id is another one."""
    notices: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class Evidence:
    search: BlindSearch
    leads: list[Lead]
    lookup: Lookup
    with_file: Comparison | None
    """The picture to compare with, as its content alone places it, if that was asked."""
    untested: list[Confirmed]
    """Copies from which another was made that cannot be looked for."""


def gather(probe: Probe, keys: list[Key], request: CheckRequest) -> Evidence:
    search = BlindSearch(probe.colour, probe.alpha, keys, quick=request.quick, stages=1)
    lookup = Lookup(probe, keys, lambda: search.proposed_boxes, request.register)
    tracer = _Tracer(search, lookup, keys, request)
    # The glance. A mark that vouches for the whole picture goes straight to its entry.
    placed = {each: tracer.follow(each) for each in search.findings if search.explained}
    if request.register and request.by_content:
        lookup.by_content()
    if not (len(keys) == 1 and lookup.confirmed() and lookup.explained):
        search.go_on()
    leads = []
    for finding in search.findings:
        lead = placed.get(finding)
        if lead is None or (lead.unlike and lookup.confirmed()):
            lead = tracer.follow(finding)
        leads.append(lead)
    untested = lookup.try_successors()
    for store in islice(lookup.stores.values(), 1):
        if others := store.journal.other_keys(keys):
            lookup.notices.append(Notice("other-keys", keys=others))
    by_id = any(e.with_file and e.with_file.related for e in leads) and not lookup.confirmed()
    return Evidence(search, leads, lookup, None if by_id else tracer.file_by_content, untested)


class _Tracer:
    def __init__(
        self, search: BlindSearch, lookup: Lookup, keys: list[Key], request: CheckRequest
    ) -> None:
        self._search, self._lookup, self._keys, self._request = search, lookup, keys, request

    def follow(self, finding: Finding) -> Lead:
        lead, request = Lead(finding, self._search.alone(finding)), self._request
        if finding.of_a_video:
            return lead
        if finding.payload and request.register:
            self._to_entries(lead, self._lookup.stores[finding.key])
        if finding.payload and request.against:
            self._to_file(lead, request.against)
        return lead

    @cached_property
    def file_by_content(self) -> Comparison | None:
        against = self._request.against
        return self._lookup.find(against.reference) if against else None

    def _to_entries(self, lead: Lead, store: Store) -> None:
        """An id and a salt do not identify a picture, so one that is kept must match.

        A text's id is never one picture's own: any other may have been marked with that text.
        """
        mark, payload = lead.mark, lead.finding.payload
        assert payload
        assert mark.id is not None
        entries = [each for each in store.copies(mark.id, payload.salt) if each.entry.marked]
        laid: dict[str | None, Comparison | None] = {}
        for each in entries if any(e.in_sight for e in entries) else ():
            if each.picture not in laid:
                laid[each.picture] = self._laid_under(lead, store, each)
        pairs = [(each, it) for each in entries if (it := laid.get(each.picture))]
        least = max((it.kinship for _, it in pairs), default=0) - NEARLY_AS_ALIKE
        pairs = [(each, it) for each, it in pairs if it.kinship >= least]
        unseen = [each for each in entries if not laid.get(each.picture)]
        likest, comparison = [each for each, _ in pairs], pairs[0][1] if pairs else None
        own = bool(entries) and mark.text is None and store.is_alone(entries[0])
        lead.unlike = bool(comparison and not comparison.related)
        if comparison and (
            comparison.related
            or (mark.text is None and not mark.score and not unseen)  # it was copied from there
            or any(p <= FOUND for _, p in seal_chances(comparison, likest))
        ):
            lead.entries, lead.with_entry = likest + unseen, comparison
        elif own and not comparison:
            lead.entries = unseen
        elif any(each.in_sight for each in entries):
            lead.notices.append(Notice("id-shared") if unseen else Notice("other-picture"))
            return
        if not any(each.in_sight for each in lead.entries):
            id = id_text(mark.id)
            lead.notices += [
                Notice("entry-removed", id=id) if entries else Notice("no-entry", id=id)
            ]
            lead.entries, lead.with_entry = [], None
        elif not lead.with_entry:
            lead.notices.append(Notice("not-compared"))

    def _laid_under(self, lead: Lead, store: Store, stored: StoredEntry) -> Comparison | None:
        """As it lies already, if that brought out this seal; or else as the mark lies."""
        for candidate, copy, _ in () if lead.finding.recoloured else self._lookup.confirmed():
            if copy == stored and candidate.has(lead.mark, stored):
                return candidate.comparison
        if (reference := store.reference(stored)) is None:
            return None
        comparison = self._as_marked(lead.finding, reference)
        if comparison.related and self._request.by_content:
            self._lookup.add(comparison, lead.finding.key, store.copies_of(stored.source))
        return comparison

    def _as_marked(self, finding: Finding, reference: Reference) -> Comparison:
        probe = self._lookup.probe
        if finding.recoloured:
            probe = Probe(finding.undone(probe.colour), probe.alpha)
        to_picture = sealed.original_in(finding, reference.working_grey, reference.size)
        guess = Comparison(reference, probe, Alignment.of(to_picture, reference, finding.part))
        if finding.unmoved and reference.size[::-1] == probe.shape:
            return guess
        return self._lookup.laid(guess) or guess

    def _to_file(self, lead: Lead, against: Against) -> None:
        """The unmarked original serves too. A file with this very id shows up a copied mark."""
        reference, own = against.reference, self._mark_in_file
        whole = own.processing and (own.processing.kept or 1) > 0.99 and not own.inset
        if whole and own.processing and own.processing.original_size:  # it may have been resized
            reference = replace(reference, size=own.processing.original_size)
        comparison = self._as_marked(lead.finding, reference)
        found = None if comparison.related else self.file_by_content
        if found and lead.mark.box and same_place(found.at.box, lead.mark.box):
            comparison = found
        if comparison.related or (own.id == lead.mark.id and whole):
            lead.with_file = comparison
        else:
            its_id = "" if own.id in (None, lead.mark.id) else f": its id is {id_text(own.id)}"
            lead.notices.append(Notice("against-differs", its_id=its_id))

    @cached_property
    def _mark_in_file(self) -> Report:
        assert self._request.against
        reference = self._request.against.reference
        return sealed.check(reference.colour, reference.alpha, self._keys, quick=True)
