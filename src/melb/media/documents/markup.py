"""Web pages, SVG and any other text: the files that are written out in it, and its links."""

import base64
import codecs
import hashlib
import html
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from html.parser import HTMLParser
from urllib.parse import unquote, unquote_to_bytes, urljoin

from melb.media.documents.parts import Found, Link, Page, Part
from melb.media.extraction import Extraction
from melb.media.formats import names_a_picture
from melb.storage.content import Content

SHORTEST = 100
"""Letters of base64 that a file must have."""
_START = re.compile(
    rb"base64,|<(?:office:binary-data|pkg:binaryData|w:binData)[^>]{0,400}>"
    rb"|(?<![\w+/])(?=\\?/9j\\?/|iVBORw0KGgo|R0lGOD[dl]|UklGR|JVBERi0)"
)
"""What announces base64, or how it spells the start of a JPEG, PNG, GIF, WebP or PDF."""
_RUN = re.compile(rb"(?:[A-Za-z0-9+/\s]++|&#\w{1,6};|%[0-9A-Fa-f]{2}|\\[/nr])*+=*")
_IN_CSS = re.compile(r"""url\(\s*["']?([^"')]{1,2000})""")
_SAVED_FROM = re.compile(r"(?:saved from url=\(\d+\)|^\s*url: )(\S+)", re.M)
_SOURCES = {
    "img": ("src", "data-src", "srcset"), "source": ("srcset", "src"), "video": ("poster",),
    "image": ("href", "xlink:href"), "feimage": ("href", "xlink:href"), "v:imagedata": ("src",),
    "draw:image": ("xlink:href",), "object": ("data",), "embed": ("src",), "iframe": ("src",),
    "input": ("src",), "body": ("background",), "table": ("background",), "td": ("background",),
}  # fmt: skip


def parts(data: Content, extraction: Extraction) -> Iterator[Found]:
    text = data[:]
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = text.decode("utf-16", "replace").encode()
    page, seen = _Links(), set()
    if re.match(rb"(\xef\xbb\xbf)?\s*<", text):
        with suppress(AssertionError):  # the parser's way to give up on a declaration
            page.feed(_decoded(re.sub(rb"base64,[A-Za-z0-9+/]{%d,}" % SHORTEST, b"base64,", text)))
            page.close()
    yield from (Link(each, page.own) for each in page.links)
    written_out = (content for _, _, content in encoded_files(text))
    for content in (each for files in (written_out, page.drawings) for each in files):
        if (digest := hashlib.sha256(content).digest()) not in seen:
            seen.add(digest)
            extraction.count(members=1)
            yield Part(
                f"inline {len(seen)}",
                partial(bytes, content),
                f"inline picture {len(seen)}",
                page.own,
                stored=True,
            )


def encoded_files(text: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each with the place of its base64, however that is wrapped or escaped."""
    at = 0
    while start := _START.search(text, at):
        run = _RUN.match(text, start.end())
        assert run
        at = max(run.end(), start.start() + 1)
        if run.end() - run.start() >= SHORTEST:
            letters = unquote(html.unescape(re.sub(r"\\[nr]", "", run[0].decode())))
            letters = re.sub(r"[^A-Za-z0-9+/]+", "", letters)
            letters = letters[:-1] if len(letters) % 4 == 1 else letters
            yield run.start(), run.end(), base64.b64decode(letters + "==")


def _decoded(text: bytes) -> str:
    with suppress(UnicodeError):
        return text.decode()
    named = re.search(rb"""(?:charset|encoding)=["']?([\w-]+)""", text[:4096], re.I)
    with suppress(LookupError, ValueError):
        return text.decode(named[1].decode() if named else "cp1252", "replace")
    return text.decode("cp1252", "replace")


class _Links(HTMLParser):
    """It expands no entity that a file declares, and opens nothing."""

    def __init__(self) -> None:
        super().__init__()
        self.links: dict[tuple[str, ...], None] = {}
        self.drawings: list[bytes] = []
        """In `data:` addresses that are not base64."""
        self._address: str | None = None
        self._date: str | None = None
        self._base, self._sources = "", list[str]()

    @property
    def own(self) -> Page | None:
        return Page(self._address, self._date) if self._address or self._date else None

    def handle_comment(self, data: str) -> None:
        if found := _SAVED_FROM.search(data[:4000]):
            self._address = found[1]
            date = re.search(r"saved date: *(.+?) *(?:\(|$)", data[:4000], re.M)
            self._date = date[1] if date else None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = {name: (value or "").strip() for name, value in attrs}
        if tag == "base":
            self._base = values.get("href", "")
        if values.get("rel") == "canonical" or values.get("property") == "og:url":
            self._address = self._address or values.get("href") or values.get("content")
        for name in _SOURCES.get(tag, ()):
            value = values.get(name, "")
            several = name == "srcset" and "data:" not in value
            self._sources += re.findall(r"(?:^|,)\s*(\S*[^\s,])", value) if several else [value]
        if tag in _SOURCES and tag != "source":
            self._end_a_picture()
        self._in_css(values.get("style", ""))

    def handle_endtag(self, tag: str) -> None:
        if tag == "audio":
            self._sources.clear()
        elif tag in ("video", "picture"):
            self._end_a_picture()

    def handle_data(self, data: str) -> None:
        if self.lasttag == "style":
            self._in_css(data)

    def _in_css(self, rules: str) -> None:
        for address in _IN_CSS.findall(rules):
            if names_a_picture(address.partition("?")[0]) and not address.startswith("data:"):
                self._add([address])

    def _end_a_picture(self) -> None:
        sources, self._sources = self._sources, []
        inline = [each for each in sources if each.startswith("data:")]
        self.drawings += (
            unquote_to_bytes(e.partition(",")[2]) for e in inline if ";base64" not in e[:99]
        )
        self._add([e for e in sources if e and not e.startswith(("data:", "about:", "#"))])

    def _add(self, addresses: list[str]) -> None:
        with suppress(ValueError):
            addresses = [urljoin(self._base, each) for each in addresses]
        if addresses:
            self.links[tuple(addresses)] = None
