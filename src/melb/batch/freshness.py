"""Whether a file is still the one that its row describes."""

from melb.batch.tasks import Row
from melb.errors import MelbError
from melb.media import loading
from melb.media.opened import LIMITS
from melb.storage import places
from melb.storage.content import sha256


def unchanged(row: Row, address: str, written: float) -> bool:
    """`address` is where the input is read; `written` is when the record last was."""
    try:
        stamp = places.stamp(address)
        if stamp and stamp.version == row.get("stamp"):
            return True
        if row.get("sha256"):  # touched, copied or restored, perhaps with the same content
            return bool(sha256(loading.content_of(address, LIMITS)) == row["sha256"])
        # A row of version 1 has neither, so times must do.
        output = row.get("output")
        apart = output and places.real(output) != places.real(address)
        made = places.stamp(output) if output and apart else None
        since = made.modified if made and made.modified else written
        return not (stamp and stamp.modified and stamp.modified > since)
    except MelbError:
        return False
