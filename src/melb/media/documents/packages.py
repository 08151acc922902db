"""Office, OpenDocument and EPUB files: which members their pages show, and on which page."""

import posixpath
import re
from collections import defaultdict, deque
from collections.abc import Iterator
from urllib.parse import unquote
from xml.parsers import expat

from melb.media.documents import archives
from melb.media.documents.archives import Zip
from melb.media.documents.parts import Found, Link, Unused
from melb.media.extraction import Extraction, listed
from melb.media.formats import names_a_picture
from melb.storage.content import Content

PREVIEWS = ("docProps/thumbnail.", "Thumbnails/thumbnail.")
_OFFICE = {"word/": "DOCX", "ppt/": "PPTX", "xl/": "XLSX"}
_OPEN = {b"text": "ODT", b"presentation": "ODP", b"spreadsheet": "ODS", b"graphics": "ODG"}
_OPEN_PARTS = ("content.xml", "styles.xml")
_LABELS = {
    "header": "a header", "footer": "a footer", "footnotes": "a footnote", "endnotes": "an endnote",
    "comments": "a comment", "numbering": "a bullet", "slideMaster": "the slide master",
    "theme": "the theme", "notesMaster": "the notes", "handoutMaster": "the handout",
}  # fmt: skip
"""By the type of the relationship that leads there."""
Element = tuple[str, dict[str, str]]


class Package:
    def __init__(self, archive: Zip, kind: str) -> None:
        self._archive, self.kind = archive, kind
        self._shown = defaultdict[str, dict[str, None]](dict)
        """For each member, in lower case, the pages that use it."""
        self.links: list[str] = []
        try:
            if kind == "EPUB":
                self._read_a_book()
            elif "[Content_Types].xml" in archive.by_name:
                self._read_an_office_file()
            else:
                self._read_an_open_document()
            self._is_understood = kind != "EPUB" and bool(self._shown)
        except (expat.ExpatError, LookupError, ValueError):
            self._is_understood = False

    @classmethod
    def of(cls, archive: Zip) -> "Package | None":
        media_type = archive.named("mimetype").strip()
        if media_type == b"application/epub+zip":
            return cls(archive, "EPUB")
        if b"opendocument" in media_type or media_type.startswith(b"application/vnd.sun.xml"):
            family = media_type.rpartition(b".")[2].partition(b"-")[0]
            return cls(archive, _OPEN.get(family, "OpenDocument"))
        if "[Content_Types].xml" not in archive.by_name:
            return None
        folders = {name.partition("/")[0] + "/" for name in archive.by_name}
        return cls(archive, next((_OFFICE[e] for e in _OFFICE if e in folders), "Office"))

    def is_deleted(self, name: str) -> bool:
        """Where its structure cannot be followed, every picture counts."""
        return self._is_understood and names_a_picture(name) and name.lower() not in self._shown

    def where(self, *names: str) -> str | None:
        pages = (page for name in names for page in self._shown.get(name.lower(), ()))
        return listed([each for each in dict.fromkeys(pages) if each]) or None

    def _read_an_office_file(self) -> None:
        """Each part has the page of the part that it was first reached from."""
        waiting, seen = deque([("", "")]), {""}
        while waiting:
            part, page = waiting.popleft()
            for kind, target, label in self._related(part):
                if kind in ("slide", "slideLayout") and page and "master" not in page:
                    continue  # a link to another page
                label = label or _LABELS.get(kind) or page
                label = f"the notes of {page}" if kind == "notesSlide" else label
                self._shown[target.lower()][label] = None
                if target not in seen:
                    seen.add(target)
                    waiting.append((target, label))

    def _related(self, part: str) -> Iterator[tuple[str, str, str]]:
        """In the order of use. A picture whose relationship is never used has been deleted."""
        folder, name = posixpath.split(part)
        listed = self._elements(posixpath.join(folder, "_rels", f"{name}.rels"))
        related = {each["Id"]: each for tag, each in listed if tag == "Relationship"}
        used, is_xml = dict[str, str](), part.endswith(".xml")
        for tag, attributes in self._elements(part) if related and is_xml else ():
            for value in attributes.values():
                if value in related and value not in used:
                    used[value] = f"sheet {attributes.get('name')}" if tag == "sheet" else ""
        counts = defaultdict[str, int](int)
        for id in {**used, **related}:
            kind, target = related[id]["Type"].rpartition("/")[2], related[id]["Target"]
            if kind == "image" and is_xml and id not in used:
                continue
            counts[kind] += 1
            if related[id].get("TargetMode") == "External":
                self.links += [target] if kind == "image" else []
                continue
            label = f"slide {counts[kind]}" if kind == "slide" else used.get(id, "")
            if kind == "image" and part.startswith("word/document"):
                label = f"picture {counts[kind]} of the text"
            yield kind, _joined(folder, target), label

    def _read_an_open_document(self) -> None:
        word = {"ODP": "slide", "ODG": "page"}.get(self.kind)
        for part in self._archive.by_name:
            folder, name = posixpath.split(part)
            page, pages, pictures = "a style or a master page" if name == "styles.xml" else "", 0, 0
            for tag, attributes in self._elements(part) if name in _OPEN_PARTS else ():
                if tag == "page" and word:
                    page = f"{word} {(pages := pages + 1)}"
                elif tag == "table" and self.kind == "ODS":
                    page = f"sheet {attributes.get('table:name')}"
                if not (target := attributes.get("xlink:href")) or tag == "a":
                    continue
                if (member := _joined(folder, target)) in self._archive.by_name:
                    label = page or f"picture {(pictures := pictures + 1)} of the text"
                    self._shown[member.lower()]["" if folder else label] = None
                elif tag.endswith("image") and not target.startswith("./Object"):
                    self.links.append(target)
            if name == "content.xml":
                self._shown[part.lower()] = {}

    def _read_a_book(self) -> None:
        roots = self._elements("META-INF/container.xml")
        path = next((each["full-path"] for tag, each in roots if tag == "rootfile"), "")
        elements, folder = self._elements(path), posixpath.dirname(path)
        files = {e["id"]: _joined(folder, e["href"]) for tag, e in elements if tag == "item"}
        order = (files[each["idref"]] for tag, each in elements if tag == "itemref")
        for number, section in enumerate(order, 1):
            text = self._archive.named(section).decode(errors="replace")
            for target in re.findall(r"""(?:src|href)=["']([^"'#]+)""", text):
                member = _joined(posixpath.dirname(section), target)
                if names_a_picture(member):
                    self._shown[member.lower()][f"section {number}"] = None

    def _elements(self, part: str) -> list[Element]:
        """Tags have no prefix. A file that declares an entity is not followed."""

        def start(tag: str, attributes: dict[str, str]) -> None:
            tag = tag.rpartition(":")[2]
            if attributes and tag not in ("c", "row"):  # a sheet's cells are many
                found.append((tag, attributes))

        def refuse(*_: object) -> None:
            raise ValueError("an entity")

        found: list[Element] = []
        if part in self._archive.by_name:
            parser = expat.ParserCreate()
            parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
            parser.Parse(self._archive.named(part), True)
        return found


def of_a_zip(data: Content, extraction: Extraction) -> Iterator[Found]:
    with archives.opened(data, extraction) as archive:
        package, members = Package.of(archive), []
        for member in archives.files_in(archive):
            name = archives.name_of(member)
            if package and (name.startswith(PREVIEWS) or name.endswith((".xml", ".rels"))):
                continue
            if package and package.is_deleted(name):
                yield Unused(name)
            else:
                members.append(member)
        for same in archive.alike(members):
            part = archives.as_part(archive, same)
            yield (
                part._replace(where=package.where(*part.addresses), stored=True)
                if package
                else part
            )
        yield from (Link((each,)) for each in (package.links if package else ()))


def _joined(folder: str, target: str) -> str:
    return posixpath.normpath(posixpath.join("/", folder, unquote(target))).lstrip("/")
