"""From all the evidence on one picture to its marks and matches. A wrong name accuses someone."""

from dataclasses import replace
from functools import cache, partial

from melb.compare import verdict
from melb.compare.changes import SealEvidence, no_seal
from melb.compare.comparison import Comparison
from melb.credentials.reading import recovered
from melb.imaging.geometry import overlap
from melb.notices import Notice, without_folders
from melb.pipeline.check.evidence import Evidence, Lead
from melb.pipeline.check.lookup import Confirmed, seal_evidence
from melb.pipeline.request import CheckRequest
from melb.register.records import State, StoredEntry
from melb.register.store import Store
from melb.report.assessment import Assessment
from melb.report.findings import Mark, Match, Place
from melb.report.values import Reason, Verdict, id_text

SAME_BOX = 0.95
"""The overlap from which two matches of one name are one."""

VOUCHES = 0.1
"""The share of a picture in which the seal must hold, to show that the mark is its own."""


def decide(evidence: Evidence, request: CheckRequest) -> Place:
    """Marks that were read come first, then those that an original confirms, then bare beacons."""
    leads, search, notices = evidence.leads, evidence.search, evidence.lookup.notices[:]
    if not (request.register or request.against):
        return search.place([each.mark for each in leads], leads[0].finding if leads else None)
    read = [
        e for e in leads if e.finding.payload and not evidence.lookup.lies_under_another(e.mark)
    ]
    marks, first = [_read(each, evidence) for each in read], read[0].finding if read else None
    for each in evidence.lookup.confirmed():
        if any(each.candidate.has(mark, each.copy) for mark in marks):
            continue
        if each.copy.in_sight:
            marks.append(_confirmed(each, evidence))
        else:
            notices.append(Notice("entry-removed", id=id_text(each.copy.entry.id)))
    for lead in leads:
        if not (lead.finding.payload or any(_lies_in(lead, mark) for mark in marks)):
            first = first if marks else lead.finding
            marks.append(lead.mark.noting(Notice("id-unread")))
    if any(each.holds_unnamed_copies for each in evidence.lookup.candidates):
        notices.append(Notice("more-copies"))
    laid = [each.with_file for each in leads if each.with_file and each.with_file.related]
    laid = laid or ([evidence.with_file] if evidence.with_file else [])
    if request.against and not laid and all(mark.id is None for mark in marks):
        notices.append(Notice("against-not-shown"))
    name = request.against.name if request.against else None
    likenesses = [(name, None, each) for each in laid if each.enough] + [
        (*_named(e.entries), e.comparison) for e in evidence.lookup.in_view(marks)
    ]
    matches: list[Match] = []
    for name, note, laid_under in likenesses:  # a picture may have been entered from several files
        twins = (each for each in matches if name and (name, note) == (each.name, each.note))
        if not any(overlap(each.box, laid_under.at.box) > SAME_BOX for each in twins):
            difference = verdict.judged(Assessment(laid_under.picture.shape), laid_under)
            matches.append(Match(name, note, difference))
    place = search.place([recovered(each, request.trusted) for each in marks], first)
    every = tuple(dict.fromkeys([*notices, *place.notices]))
    return replace(place, matches=tuple(matches), notices=every)


def _read(lead: Lead, evidence: Evidence) -> Mark:
    """A mark whose id was read blind."""
    mark, notices, payload = lead.mark, lead.notices[:], lead.finding.payload
    store = evidence.lookup.stores.get(lead.finding.key)
    if payload and mark.of_a_video:
        return of_a_video(mark, payload.salt, store)
    comparison = lead.with_file or lead.with_entry
    if comparison and not comparison.related and not mark.score:
        mark = replace(mark, verdict=Verdict.TRACE, reason=Reason.COPIED, finest=None, grid=None)
        mark = replace(mark, compared=True, before=verdict.before(comparison, aligned=False))
    elif comparison and comparison.enough:
        mark = verdict.judged(mark, comparison, _seal_of(comparison, lead.entries))
    else:
        notices.append(Notice("seal-alone"))
    is_that_picture = lead.with_entry.related if lead.with_entry else bool(mark.score)
    mark = _entered(mark.noting(*notices), lead.entries, store, is_that_picture)
    if payload and store and mark.id is not None and mark.score > VOUCHES and not lead.entries:
        return _disclosed(mark, store.copies(mark.id, payload.salt))  # it was removed, or expired
    return mark


def _disclosed(mark: Mark, copies: list[StoredEntry]) -> Mark:
    return replace(mark, disclosure=next((e.disclosure for e in copies if e.disclosure), None))


def of_a_video(mark: Mark, salt: int, store: Store | None) -> Mark:
    """A register keeps no picture of a video, so the entry rests on an id that is its own."""
    if store is None or mark.id is None:
        return mark
    copies = [each for each in store.copies(mark.id, salt) if each.entry.marked]
    if not any(each.in_sight for each in copies):
        id = id_text(mark.id)
        return mark.noting(Notice("entry-removed", id=id) if copies else Notice("no-entry", id=id))
    if mark.text is not None or not store.is_alone(copies[0]):
        return mark.noting(Notice("video-id-shared"))
    return _entered(mark, copies, store, False)


def _confirmed(confirmed: Confirmed, evidence: Evidence) -> Mark:
    """A mark that only the original brings out."""
    (candidate, copy, p_value), file = confirmed, evidence.with_file
    mark = Mark(
        candidate.comparison.picture.shape,
        p_value=p_value,
        id=copy.entry.id,
        key_index=evidence.lookup.keys.index(candidate.key),
        key_fingerprint=candidate.key.fingerprint,
    )
    comparison = file if file and candidate.at(file.at.box) else candidate.comparison
    mark = verdict.judged(mark, comparison, _seal_of(comparison, [copy]))
    if any(each.copy == copy for each in evidence.untested):
        return mark.noting(Notice("marked-again"))
    store = evidence.lookup.stores[candidate.key]
    marked_alike = store.copies(copy.entry.id, copy.salt)
    same = [e for e in marked_alike if e.source == copy.source or e.pushes in (None, copy.pushes)]
    return _entered(mark, [each for each in same if each.entry.marked], store, True)


def _seal_of(comparison: Comparison, copies: list[StoredEntry]) -> SealEvidence:
    """It is worked out only if a region needs it."""
    pushes = next((each.pushes for each in copies if each.entry.size == comparison.at.size), None)
    return cache(partial(seal_evidence, comparison, pushes)) if pushes else no_seal


def _entered(
    mark: Mark, copies: list[StoredEntry], store: Store | None, is_that_picture: bool
) -> Mark:
    """With its entry, from the copies with its id and picture. It never names one of several."""
    if not (copies and store):
        return mark
    text = mark.text or next((each.entry.text for each in copies if each.in_sight), None)
    vouched = is_that_picture and (mark.score or mark.verdict != Verdict.ALTERED)
    mark = _disclosed(mark, copies) if vouched else mark
    mark, entries = replace(mark, text=text), [each for each in copies if each.state == State.LIVE]
    if not entries:
        name = next((each.entry.name for each in copies if each.in_sight), None)
        of_picture = f" of {without_folders(name)}" if name else ""
        return mark.noting(Notice("recipient-erased", of_picture=of_picture))
    said = {
        "name": dict.fromkeys(e.entry.name and without_folders(e.entry.name) for e in entries),
        "recipient": dict.fromkeys(each.entry.recipient for each in entries),
        "note": dict.fromkeys(each.entry.note for each in entries),  # which may name someone too
    }
    entry, notices = entries[0].entry, mark.notices
    holders = {(each.entry.recipient, each.entry.note) for each in entries}
    gone = [each for each in copies if each.state != State.LIVE]
    if any(
        e.state == State.ERASED or (e.entry.recipient, e.entry.note) not in holders for e in gone
    ):
        entry, notices = (
            replace(entry, recipient=None, note=None),
            (*notices, Notice("copy-shared")),
        )
    elif store.in_doubt(entries[0]):
        entry, notices = (
            replace(entry, recipient=None, note=None),
            (*notices, Notice("name-held-back")),
        )
    elif unsure := {field: values for field, values in said.items() if len(values) > 1}:
        details = (f"{f}: {' or '.join(e or 'none' for e in each)}" for f, each in unsure.items())
        notices += (Notice("entered-twice", times=len(entries), details="; ".join(details)),)
        entry = replace(entry, recipient=None) if "recipient" in unsure else entry
        entry = replace(entry, note=None) if "note" in unsure else entry
    manifests = {e.manifest_id: e.manifest for e in entries if vouched and e.manifest_id}
    return replace(mark, entry=entry, notices=notices, manifests=manifests)


def _named(stored: list[StoredEntry]) -> tuple[str | None, str | None]:
    """The name and the note of a match. A note on one copy could point at its holder."""
    entries, seen = [each.entry for each in stored], [e.entry for e in stored if e.in_sight]
    if plain := [each for each in seen if not each.marked]:
        return plain[0].name, plain[0].note
    shared = len({each.note for each in entries}) == 1 and not any(e.recipient for e in entries)
    name = next((each.name for each in seen if each.name), None)
    return name, entries[0].note if shared else None


def _lies_in(lead: Lead, mark: Mark) -> bool:
    """Whether a beacon that gave no id is that of a mark that is known."""
    if mark.key_fingerprint != lead.mark.key_fingerprint or not mark.box:
        return False
    within, beyond = lead.finding.beacon_in(mark.box)
    return within > beyond
