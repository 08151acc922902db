"""Derived ids, the same in every release. A `digest` is the SHA-256 of a file, or of samples."""

from melb.keys import Key, stream
from melb.report.values import Entry, id_text


def of_source(key: Key, digest: str) -> int:
    """For a document, or a picture that is entered unmarked."""
    return int.from_bytes(stream(key, "register/2/id", 8, digest.encode()))


def of_copy(key: Key, digest: str, recipient: str) -> int:
    context = f"{digest} {recipient}".encode(errors="surrogatepass")
    return int.from_bytes(stream(key, "recipient/1/id", 8, context))


def after_a_clash(key: Key, entry: Entry) -> int:
    """The same whenever this picture is marked again with this recipient and note."""
    return of_copy(key, f"{id_text(entry.id)} {entry.note or ''}", entry.recipient or "")
