"""Text files as editors and spreadsheets save them."""

import codecs
import contextlib
import os
import unicodedata


def encoding_of(head: bytes) -> str:
    """From a byte-order mark, or from the zeros that UTF-16 leaves without one."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) // 4:
        return "utf-16-be" if head[::2].count(0) > len(head) // 4 else "utf-16-le"
    return "utf-8-sig"


def decode(raw: bytes) -> str:
    """For text that should be ASCII: any bytes that cannot be read are dropped."""
    return raw.decode(encoding_of(raw), "ignore")


def of_a_comment(raw: bytes) -> str:
    """A picture's comment declares no encoding: it is UTF-8, or else Western."""
    try:
        return raw.decode()
    except UnicodeError:
        return raw.decode("cp1252", "replace")


def comparable(name: str) -> str:
    """Equal for two spellings of one name: with accents composed or not, and in any locale."""
    with contextlib.suppress(UnicodeError):
        name = os.fsencode(name).decode()
    return unicodedata.normalize("NFC", name)


def tidy_name(name: str) -> str:
    """A person's name, the same however its accents and spaces were typed."""
    return " ".join(unicodedata.normalize("NFC", readable(name)).split())


def readable(text: str) -> str:
    """An argument or a file's name, with any bytes that the locale could not read as letters."""
    try:
        return of_a_comment(text.encode(errors="surrogateescape"))
    except UnicodeError:
        return text


def searchable(text: str) -> str:
    """Without case or accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return letters if letters.isascii() else "".join(filter(_is_no_accent, letters))


def _is_no_accent(letter: str) -> bool:
    return not unicodedata.combining(letter)


def clock(seconds: float) -> str:
    """As in 1:02.5."""
    minutes, tenths = divmod(round(max(seconds, 0) * 10), 600)
    return f"{minutes}:{tenths / 10:04.1f}"
