"""What a report may say of a picture, from its entries. A wrong name would accuse someone."""

from dataclasses import replace

from melb.register.entries import Kept
from melb.results import Report, Verdict


def entered(mark: Report, kept: list[Kept], *, signed: bool) -> Report:
    """With its entry, from those that have its id and its picture, oldest first.

    If `signed`, the picture is the one that any manifest among them describes.
    """
    if not kept:
        return mark
    entry, notices = kept[0].entry, mark.notices
    told = {
        field: list(dict.fromkeys(getattr(each.entry, field) for each in kept))
        for field in ("name", "recipient", "note")
    }
    if unsure := [
        f"{field}: {' or '.join(each or 'none' for each in values)}"
        for field, values in told.items()
        if values[1:]
    ]:
        notices += (
            f"This picture was entered {len(kept)} times with this id, so the copies cannot be "
            f"told apart ({'; '.join(unsure)}).",
        )
    # Never name one of several. A note may name someone too.
    recipient, note = (None if told[each][1:] else told[each][0] for each in ("recipient", "note"))
    entry = replace(entry, recipient=recipient, note=note)
    vouched = signed and (mark.score or mark.verdict != Verdict.ALTERED)
    manifests = {each.manifest_id: each.manifest for each in kept if vouched and each.manifest_id}
    return replace(mark, entry=entry, notices=notices, _manifests=manifests)


def of_picture(kept: list[Kept]) -> tuple[str | None, str | None]:
    """The name and the note of a match. A note on one copy could point at its holder."""
    entries = [each.entry for each in kept]
    if plain := [each for each in entries if not each.marked]:
        return plain[0].name, plain[0].note
    shared = len({each.note for each in entries}) == 1 and not any(e.recipient for e in entries)
    name = next((each.name for each in entries if each.name), None)
    return name, entries[0].note if shared else None
