"""The people in a list, as it is typed, or as address books and spreadsheets export it."""

import quopri
import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from melb.errors import BadOption
from melb.inputs import tables
from melb.inputs.tables import Line, tidy
from melb.inputs.text import searchable, tidy_name
from melb.notices import Notice

Notify = Callable[[Notice], None]

_ADDRESS = r"""[^\s<>,;:"()\[\]|]+@[^\s<>,;:"()\[\]|]+\.[^\s<>,;:"()\[\]|]+"""
_ONE_OF_SEVERAL = re.compile(
    rf"""[\s,;|]*((?:"[^"]*"\s*|[^<>;@|]*|{_ADDRESS}\s*)<{_ADDRESS}>|(?:mailto:)?{_ADDRESS})"""
)
_CONTROL = re.compile(r"\x1b\[[0-9;]*m|[\0-\x08]")
_TITLES = {
    "name": "recipient|recipients|name|client|customer|to|names|clients|customers|full name"
    "|display name|(?:contact|client|customer|recipient) name|nom|nom complet|destinataire|nombre"
    "|nombre completo|destinatario|cliente|nome|naam|ontvanger|klant|empfanger|kunde|anzeigename"
    "|navn|namn|nimi|nazwa|\u0438\u043c\u044f|氏名|名前|姓名|이름",
    "first": "first ?name|given name|forename|vorname|prenom|voornaam|imie|fornavn|fornamn",
    "middle": "middle name|additional name",
    "last": "last ?name|surname|family name|nachname|nom de famille|apellidos?|cognome|sobrenome"
    "|achternaam|nazwisko|etternavn|efternamn",
    "organisation": "(?:company|organi[sz]ation(?: 1)?|outlet|publication|agency|account)"
    "(?: name)?|companies|outlets|agencies|publisher|firma|societe|entreprise|empresa|azienda",
    "contact": "contacts?|kontakt|contacto",
    "address": "(?:primary |contact |work |adresse )?e ?mails?(?: address| adresse| 1 value)?"
    "|mail|courriel|correo(?: electronico)?",
    "id": "id",
    "note": "notes?|notiz|nota|notas",
}
"""By what the column holds. Among several columns of one role, the earlier title is taken."""
_NO_LISTS = {
    rb"\A(\xef\xbb\xbf)?(version: 1\s+)?dn::? ": "an LDIF address book",
    rb"\A\{\\rtf": "rich text",
    rb"\A(\xef\xbb\xbf)?\s*(<[?!]|<html|<table|\[\s*[{\"]|\{\s*\")": "a web page, XML or JSON",
}


class Person(NamedTuple):
    line: int
    name: str
    address: str = ""
    organisation: str = ""
    id: str = ""
    note: str = ""
    rest: tuple[str, ...] = ()
    """Whatever else the row holds."""


def read(path: Path, called: str, notify: Notify) -> Iterator[Person]:
    """Messages name the list as `called`."""
    lines = _with_words(tables.read(path, any, called))
    head = tables.head_of(path)
    for start, kind in _NO_LISTS.items():
        if re.match(start, head, re.I):
            raise BadOption(f"{called} is {kind}. Save the list as CSV, or as plain text.")
    with tables.open_text(path) as file:
        texts = [line.rstrip("\r\n") for line in file]
    if lines and tidy(lines[0].cells[0]).upper() == "BEGIN:VCARD":
        return _cards(texts)
    addressed = any(re.search(_ADDRESS, each) for each in texts)
    if table := _with_words(tables.read(path, partial(_is_header, addressed))):
        above = [each for each in lines if each.number < table[0].number]
        if above:
            shown = "; ".join(repr(tidy(texts[each.number - 1]).strip(",;")) for each in above)
            if len(above) > 1 and len(_filled(table[0])) == 1:
                raise BadOption(
                    f"{called}, line {table[0].number} looks like a header, but names stand above "
                    "it. Move it to the top, or make the first line: name"
                )
            notify(Notice("list-title", list=called, title=shown))
        title, *more = _filled(table[0])
        if not (more or addressed or re.fullmatch("(?i)(name|recipient|client)s?", title)):
            notify(Notice("line-title", list=called, line=table[0].number, title=title))
        return _rows(table[1:], _columns(table[0].cells), table[0], texts, called)
    return _without_known_header(lines, texts, called, notify)


def _with_words(lines: Iterator[Line]) -> list[Line]:
    """Without rules and fences, and without a terminal's codes."""
    plain = (e._replace(cells=[_CONTROL.sub("", cell) for cell in e.cells]) for e in lines)
    return [each for each in plain if not re.fullmatch(r"```\w*|[-=_*~ |:]*", "".join(each.cells))]


def _role(title: str) -> tuple[str, int] | None:
    """And its rank among the titles of that role."""
    plain = unicodedata.normalize("NFC", searchable(tidy(title)))
    words = " ".join(re.findall(r"[^\W_]+", plain))
    for role, titles in _TITLES.items():
        if re.fullmatch(titles, words):
            listed = titles.split("|")
            return role, listed.index(words) if words in listed else len(listed)
    return None


def _is_header(addressed: bool, cells: list[str]) -> bool:
    """In a list without addresses, "Mail" is a newspaper."""
    roles = {found[0] for found in map(_role, cells) if found} - {"id", "note", "middle"}
    roles -= set() if addressed else {"address"}
    return bool(roles) and not any(re.search(_ADDRESS, cell) for cell in cells)


def _columns(titles: list[str]) -> dict[str, int]:
    ranked = sorted((found[1], at, found[0]) for at, t in enumerate(titles) if (found := _role(t)))
    return {role: at for _, at, role in reversed(ranked)}


def _filled(line: Line) -> list[str]:
    return list(filter(None, map(tidy, line.cells)))


def _rows(
    lines: list[Line], columns: dict[str, int], header: Line, texts: list[str], called: str
) -> Iterator[Person]:
    titles = _filled(header)
    for line in lines:
        cells = [tidy(each) for each in line.cells]
        if [each.casefold() for each in _filled(line)] == [each.casefold() for each in titles]:
            continue  # two lists were joined
        if len(titles) == 1:
            yield from _on_one_line(line, texts, called)
            continue
        if any(cells[len(header.cells) :]):
            raise BadOption(
                f"{called}, line {line.number} has more columns than the header. "
                "Put quotes round any name that holds a comma."
            )
        row = dict.fromkeys(_TITLES, "") | {r: "".join(cells[at:][:1]) for r, at in columns.items()}
        address = row["address"] or next((c for c in cells if re.fullmatch(_ADDRESS, c)), "")
        name = row["name"]
        # Beside a first name, "Name" and "Nom" are the surname.
        if not name or (row["first"] and not row["last"] and row["first"] not in name):
            name = " ".join(filter(None, (row["first"], row["middle"], row["last"] or name)))
        name = name or row["organisation"] or row["contact"] or address
        rest = tuple(c for at, c in enumerate(cells) if c and at not in columns.values())
        names = _several(name, line.number, called) or [name]
        if len(names) > 1 and row["id"]:
            raise BadOption(f"{called}, line {line.number} has several people and one id. Part it.")
        for each in names:
            details = address, row["organisation"], row["id"], row["note"], (row["contact"], *rest)
            yield Person(line.number, tidy_name(each), *details)


def _without_known_header(
    lines: list[Line], texts: list[str], called: str, notify: Notify
) -> Iterator[Person]:
    for line in (comments := [each for each in lines if re.match(r"#(\s|#|$)", each.cells[0])]):
        notify(Notice("line-comment", list=called, line=line.number))
    lines = [each for each in lines if each not in comments]
    addressed = [bool(re.search(_ADDRESS, " ".join(each.cells))) for each in lines]
    if addressed[1:] and all(addressed[1:]) and not addressed[0]:
        first, *lines = lines
        title = ", ".join(_filled(first))
        notify(Notice("line-title", list=called, line=first.number, title=title))
    for line in lines:
        text, cells = texts[line.number - 1], _filled(line)
        names = [cell for cell in cells if not re.search(_ADDRESS, cell)]
        if len(re.findall(_ADDRESS, text)) < 2:
            numbered = any(re.fullmatch(r"(0x)?\d[0-9a-f]*", each, re.I) for each in cells[1:])
            parted = len(names) == 2 and not re.search(r'^\s*"|, ', text)
            if len(cells) > 2 or numbered or parted or (len(cells) > 1 and cells[0].isdecimal()):
                raise BadOption(
                    f"{called}, line {line.number} has several columns, and no header that melb "
                    "knows says which is which. Put one recipient on each line, or make the first "
                    "row: name,email,note"
                )
        people = list(_on_one_line(line, texts, called))
        if len(people) == 1 and len(names) > 1:
            notify(Notice("line-one-name", list=called, line=line.number, name=people[0].name))
        yield from people


def _on_one_line(line: Line, texts: list[str], called: str) -> Iterator[Person]:
    """With one column, a comma is part of the name, unless it parts addresses."""
    cells = _filled(line)
    whole = cells[0] if len(cells) == 1 else tidy(texts[line.number - 1])
    for name in _several(whole, line.number, called) or [", ".join(cells)]:
        yield Person(line.number, tidy_name(name))


def _several(text: str, line: int, called: str) -> list[str]:
    """Each person in a mail's line of addresses; none unless it has two or more."""
    if len(set(re.findall(_ADDRESS, text))) < 2:
        return []
    text = re.sub(r"(?i)^(to|cc|bcc):", "", text)
    if _ONE_OF_SEVERAL.sub("", text).strip(" ,;|\t"):
        raise BadOption(
            f"{called}, line {line} has several addresses, and it is not clear whose they are. "
            "Put one recipient on each line."
        )
    return [each.replace('"', "").strip() for each in _ONE_OF_SEVERAL.findall(text)]


def _cards(texts: list[str]) -> Iterator[Person]:
    """vCards, of RFC 6350 and before."""
    card: dict[str, str] = {}
    unfolded: list[tuple[int, str]] = []
    for number, text in enumerate(texts, 1):
        start, before = unfolded[-1] if unfolded else (0, "")
        if "QUOTED-PRINTABLE" in before.upper() and before.endswith("="):
            unfolded[-1] = start, before[:-1] + text
        elif before and text[:1] in (" ", "\t"):
            unfolded[-1] = start, before + text[1:]
        else:
            unfolded.append((number, text))
    for number, text in unfolded:
        field, _, value = text.partition(":")
        if "QUOTED-PRINTABLE" in field.upper():
            raw, stated = (
                quopri.decodestring(value.encode(errors="replace")),
                re.search(r"(?i)CHARSET=([\w-]+)", field),
            )
            value = raw.decode(errors="replace")
            with suppress(LookupError):
                value = raw.decode(stated[1], "replace") if stated else value
        field = field.partition(";")[0].rpartition(".")[2].upper()
        parts = [re.sub(r"\\(.)", r"\1", each) for each in re.split(r"(?<!\\);", value)]
        card.setdefault(field, " ".join(parts[1::-1] if field == "N" else parts).strip())
        if field == "END":
            address, organisation = card.get("EMAIL", ""), card.get("ORG", "")
            name = card.get("FN") or card.get("N") or organisation or address
            yield Person(
                number, tidy_name(name), address, organisation, rest=(card.get("TEL", ""),)
            )
            card = {}
