"""Every picture in a file, through whatever is nested in it.

Here is the readers' contract: each part is checked, or is known to hold no picture, or is named.
"""

import posixpath
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from urllib.parse import unquote, urljoin

from melb.errors import BadImage, FileError, MissingExtra, TooLarge
from melb.media import formats, kinds, loading, salvage
from melb.media.documents import archives, mail, markup, packages, pdf, web_archives
from melb.media.documents.parts import Found, Link, Page, Part, Picture, Unused
from melb.media.extraction import SMALLEST_SIDE, Extracted, Extraction, listed, refuse_over
from melb.media.opened import PassedBy
from melb.media.video import looks
from melb.notices import Notice
from melb.storage.content import Content, Spool

READERS: dict[str, tuple[Callable[[Content, Extraction], Iterator[Found]], float]] = {
    kinds.ZIP: (packages.of_a_zip, 1),
    kinds.PDF: (pdf.parts, 1),
    kinds.TAR: (archives.of_a_tar, 1),
    kinds.MAIL: (mail.of_a_mail, 1),
    kinds.MAILBOX: (mail.of_a_mailbox, 1),
    kinds.WARC: (web_archives.of_a_warc, 1),
    kinds.WEB_ARCHIVE: (web_archives.of_a_web_archive, 1),
    kinds.PACKED: (archives.of_a_packed_file, 0.25),
    kinds.PAGE: (markup.parts, 0.25),
    kinds.FLAT: (markup.parts, 0.25),
}
"""Each with what it adds to the depth. A user would not count the last as files inside another."""
LONGEST_NAME, MOST_NAMED = 200, 12


@dataclass(frozen=True)
class _Spot:
    place: str = ""
    where: str = ""
    page: Page | None = None
    address: str = ""
    """Against which its links are resolved."""
    stored: bool = False
    depth: float = 0

    def into(self, name: str, where: str | None = None) -> "_Spot":
        def joined(outer: str, inner: str) -> str:
            return ": ".join(filter(None, (outer, inner)))

        return replace(
            self, place=joined(self.place, name), where=joined(self.where, where or name)
        )


def pictures(data: Content, extraction: Extraction, *, videos: bool = True) -> Iterator[Extracted]:
    """A document is gone through once without decoding, so that its limits are met first."""
    if (kind := kinds.identify(data[: kinds.HEAD_BYTES])) is None:
        return _frames(data[:], extraction)
    if kind in kinds.VIDEO:
        return looks.pictures(data, kind, extraction)
    return _Walk(extraction, videos).pictures(data, counted(data, extraction))


def counted(data: Content, extraction: Extraction) -> int:
    """A document's pictures, by their headers. It raises TooLarge if they are past a limit."""
    trial, count = Extraction(extraction.limits), 0
    for _, picture in _Walk(trial).found(data):
        trial.count(size=picture.size or (1, 1))
        count += 1
    return count


class _Walk:
    def __init__(self, extraction: Extraction, videos: bool = True) -> None:
        self._extraction, self._videos = extraction, videos
        self._links: dict[tuple[str, ...], Page | None] = {}
        self._held: set[str] = set()
        self._pages: dict[str, Page] = {}
        """For each address: the first page that links to it."""
        self._unopened, self._deleted = list[str](), list[str]()

    def pictures(self, data: Content, total: int) -> Iterator[Extracted]:
        own = self._extraction
        progress, own.progress = own.progress, lambda done, total: None
        for done, (spot, picture) in enumerate(self.found(data)):
            progress(done, max(total, done))
            with self._named(spot):
                for each in picture.read():
                    yield each._replace(
                        place=spot.into(each.place).place,
                        stored=each.stored or spot.stored,
                        origin=(spot.place, spot.where, *(spot.page or Page())),
                    )
        linked = [each[0][:LONGEST_NAME] for each in self._missing()]
        if self._unopened:
            own.notices.append(
                Notice("parts-not-checked", names=listed(self._unopened, MOST_NAMED))
            )
        if linked:
            own.notices.append(Notice("links-not-checked", names=listed(linked, MOST_NAMED)))
        if self._deleted:
            own.notices.append(Notice("deleted-pictures", names=listed(self._deleted, MOST_NAMED)))

    def found(self, data: Content) -> Iterator[tuple[_Spot, Picture]]:
        yield from self._within(data, _Spot(), is_all=True)
        is_page = kinds.sniff(data[: kinds.HEAD_BYTES]) == kinds.PAGE
        if is_page and isinstance(data, Spool) and data.path:
            page = next(filter(None, self._links.values()), None)
            for part in _beside(data.path, self._missing(), self._extraction):
                yield from self._part(part._replace(page=page), _Spot(depth=0.25))

    def _missing(self) -> list[tuple[str, ...]]:
        return [each for each in self._links if self._held.isdisjoint(map(_plain, each))]

    def _within(
        self, data: Content, spot: _Spot, *, is_all: bool = False
    ) -> Iterator[tuple[_Spot, Picture]]:
        """Damage after the first part takes nothing from those that came before it."""
        reader, depth = READERS[kinds.sniff(data[: kinds.HEAD_BYTES]) or kinds.PAGE]
        refuse_over(int(spot.depth), self._extraction.limits.nesting, "files one inside another")
        spot, parts = replace(spot, depth=spot.depth + depth), reader(data, self._extraction)
        first = list(islice(parts, is_all))
        with self._named(spot.into("the rest of the file") if is_all else spot, is_picture=False):
            for each in chain(first, parts):
                match each:
                    case Part():
                        yield from self._part(each, spot)
                    case Picture():
                        yield spot.into(each.name), each
                    case Link():
                        self._note(each, spot)
                    case Unused():
                        self._deleted.append(spot.into(each.name).where)

    def _part(self, part: Part, outer: _Spot) -> Iterator[tuple[_Spot, Picture]]:
        addresses = list(map(_plain, part.addresses))
        self._held.update(addresses)
        page = next(filter(None, map(self._pages.get, addresses)), part.page or outer.page)
        spot = outer.into(part.name, part.where)
        address = next(iter(part.addresses), outer.address)
        spot = replace(spot, page=page, address=address, stored=part.stored or outer.stored)
        data = None
        with self._named(spot):
            data = part.read()
        if not data:
            return
        kind = kinds.sniff(head := data[: kinds.HEAD_BYTES])
        if formats.sniff(head):
            size = formats.size_of(data := data[:])
            if not size or min(size) >= SMALLEST_SIDE:
                yield spot, Picture("", size, partial(_frames, data, self._extraction))
        elif kind in kinds.VIDEO:
            if self._videos:
                yield spot, Picture("", None, partial(looks.pictures, data, kind, self._extraction))
        elif kind or kinds.is_text(head):
            yield from self._within(data, replace(spot, page=part.page or spot.page))
        elif kinds.could_hold_a_picture(part.name, data):
            self._unopened.append(spot.place or "its content")

    def _note(self, link: Link, spot: _Spot) -> None:
        addresses, page = link.addresses, spot.page or link.page
        with suppress(ValueError):
            base = spot.address if not spot.address.startswith("cid:") else ""
            addresses = tuple(urljoin(base, each) for each in addresses)
        self._links.setdefault(addresses, page)
        for each in addresses if page else ():
            self._pages.setdefault(_plain(each), page or Page())

    @contextmanager
    def _named(self, spot: _Spot, *, is_picture: bool = True) -> Iterator[None]:
        """What cannot be read is named, and the rest go on."""
        notices = self._extraction.notices
        before = len(notices)
        try:
            yield
        except TooLarge:
            raise
        except PassedBy:
            pass
        except (BadImage, MissingExtra, FileError) as error:
            before = before if is_picture else len(notices)
            notices.append(Notice("not-checked", why=str(error)))
        else:
            before = before if is_picture else len(notices)
        notices[before:] = [
            each.at(spot.place) if spot.place else each for each in notices[before:]
        ]


def _frames(data: bytes, extraction: Extraction) -> Iterator[Extracted]:
    damage: list[Notice] = []
    for number, image in enumerate(salvage.what_is_there(data, extraction.limits, damage)):
        if min(image.shape[:2]) >= SMALLEST_SIDE:
            extraction.count(size=(image.shape[1], len(image)))
            yield Extracted(f"frame {number + 1}" if number else "", image, damaged=bool(damage))
    extraction.notices += damage


def _plain(address: str) -> str:
    address = unquote(address.partition("#")[0])
    return address if ":" in address else posixpath.normpath(address.partition("?")[0])


def _beside(page: Path, links: list[tuple[str, ...]], extraction: Extraction) -> Iterator[Part]:
    """What a saved page links to, and all of the folder that is named after it.

    Nothing is read from outside the page's own folder.
    """
    folder, seen = page.resolve().parent, {page.resolve()}
    names = [_plain(each) for link in links for each in link if ":" not in each]
    with suppress(OSError):
        for own in sorted(folder.iterdir()):
            is_its = own.name.startswith(page.stem) and own.name[len(page.stem) :][:1] in (
                "_",
                "-",
                ".",
            )
            if is_its and own.is_dir() and any(each.startswith(f"{own.name}/") for each in names):
                names += sorted(each.relative_to(folder).as_posix() for each in own.rglob("*"))
    for name in names:
        try:
            path = (folder / name).resolve()
            is_there = path.is_relative_to(folder) and path.is_file()
        except (OSError, ValueError, RuntimeError):
            continue
        if is_there and path not in seen:
            seen.add(path)
            extraction.count(members=1)
            read = partial(loading.read, path, extraction.limits)
            yield Part(name, read, addresses=(name,), stored=True)
