"""One person, one copy: a picture marked again for someone else must not come out the same."""

from melb.keys import Key
from melb.register import entering
from melb.register.entries import Kept
from melb.register.folder import ignore
from melb.register.store import Store
from melb.results import Entry, id_text


def earlier(place: str | None, key: Key, new: list[Kept]) -> list[Entry]:
    """The entries of this very copy that have another recipient or note."""
    if not (place and new):
        return []
    entry, same = (
        new[0].entry,
        Store(place, key, on_damage=ignore).kept(new[0].entry.id, new[0].salt),
    )
    others = (each.entry for each in same if each.entry.marked)
    return [each for each in others if (each.recipient, each.note) != (entry.recipient, entry.note)]


def fresh_id(key: Key, entry: Entry) -> int:
    """The same whenever this picture is marked again with this recipient and note."""
    return entering.id_of_copy(
        key, f"{id_text(entry.id)} {entry.note or ''}", entry.recipient or ""
    )


def notices(others: list[Entry]) -> tuple[str, ...]:
    """For an id that the caller chose, which is never changed."""
    if not others:
        return ()
    whose = others[0].recipient or others[0].note
    return (
        f"The register has this picture with the same id already{f', for {whose}' if whose else ''}"
        ". The copies are the same, so a leak cannot be traced to one. Give another id, or none.",
    )
