"""A PDF, an Office file or a book as a source. All the pictures of a copy get one id."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import PurePosixPath

from melb.compare.reference import Probe
from melb.errors import AlreadyMarked, BadImage, CannotMark, MissingExtra, TooLarge, about
from melb.imaging import pixels
from melb.keys import Key
from melb.media import contents, formats, kinds, viewing
from melb.media.documents import office, pdf
from melb.media.documents.pdf_images import PdfImage, Samples
from melb.media.documents.pdf_pages import Mosaic
from melb.media.extraction import Extraction, listed
from melb.media.opened import LIMITS
from melb.notices import Notice
from melb.pipeline import check, ids
from melb.pipeline.mark.image_file import ROOM_FOR_MANY, ImageSource
from melb.pipeline.mark.source import Copy, Source
from melb.pipeline.request import CheckRequest, MarkRequest
from melb.register import reduced
from melb.register.records import Description
from melb.sealed import Sealed, TooSmall, check_size
from melb.storage.content import Content, sha256

GROWTH = 2.5
"""Times its size to which a document may grow."""
MOST_NAMED = 12

Spot = tuple[str, str, int]
"""A picture's name, where it is shown, and its number in the document."""


class DocumentSource(Source):
    def __init__(self, data: Content, request: MarkRequest, key: Key) -> None:
        super().__init__(data, request, key)
        self._kind = kinds.identify(data[: kinds.HEAD_BYTES])
        if self._kind != kinds.PDF:  # which counts its own
            contents.counted(data, Extraction(request.limits))
        self._kept: dict[object, ImageSource] = {}
        self._room = ROOM_FOR_MANY if request.copies > 1 else 0

    def copy(self, id: int | None, description: Description) -> Copy:
        if id is None and self.request.text is None and isinstance(self.request.scheme, Sealed):
            id = ids.of_source(self.key, self.digest)
        pictures, extraction = _Pictures(self, id, description), Extraction(self.request.limits)
        if self._kind == kinds.PDF:
            format, data, unmarked = pictures.in_pdf(extraction)
        else:
            rewrite = office.package if self._kind == kinds.ZIP else office.flat
            format, data, unmarked = rewrite(self.data, extraction, pictures.in_office)
        left = [
            Notice("not-marked", why=why, places=_counted(at)) for why, at in pictures.left.items()
        ]
        if not pictures.done:
            raise CannotMark("No picture in this document could be marked.", *left)
        notices = [Notice("only-pictures"), *left, *self._read_back(data, pictures)]
        if unmarked:
            notices.append(Notice("unmarked-copies", names=listed(unmarked, MOST_NAMED)))
        if len(data) > GROWTH * len(self.data):
            notices.append(Notice("document-grown", times=len(data) / len(self.data)))
        if self.request.strip_metadata:
            notices.append(Notice("document-metadata"))
        if self.request.format:
            notices.append(Notice("document-format"))
        places = defaultdict[Notice, dict[str, None]](dict)
        for (_, place, _), each in pictures.done.items():
            for notice in each.marked.notices:
                places[notice][place] = None
        notices += (each.at(listed([*at])) for each, at in places.items() if each.code != "grown")
        return Copy.joined(data, format, list(pictures.done.values())).noting(*notices)

    def _read_back(self, data: Content, pictures: "_Pictures") -> list[Notice]:
        """Its pictures, as the written file gives them out."""
        request, read = CheckRequest(self.request.scheme, quick=True), 0
        ids = {each.marked.id for each in pictures.done.values()}
        limits = replace(self.request.limits, bytes=max(self.request.limits.bytes, len(data)))
        for each in contents.pictures(data, Extraction(limits), videos=False):
            found = check.picture(pixels.unpack(each.image), [self.key], request)
            read += any(mark.id in ids for mark in found.marks)
        if not read:
            raise CannotMark(
                "The mark cannot be read back from the document.", Notice("raise-quality")
            )
        wanted = len(pictures.distinct)
        return [Notice("partly-read-back", read=read, count=wanted)] if read < wanted else []

    def picture(
        self,
        name: object,
        open: Callable[[], ImageSource],
        id: int | None,
        description: Description,
    ) -> Copy:
        """A copy of one of its pictures, which is opened only once if there is room to keep it."""
        source = self._kept.get(name) or open()
        copy = source.copy(id, description)
        if name not in self._kept and 0 < (size := sum(e.size for e in source.kept)) <= self._room:
            self._kept[name], self._room = source, self._room - size
        return copy


class _Pictures:
    """Those of one copy. Each way gives a format, bytes, and what may keep an unmarked copy."""

    def __init__(self, source: DocumentSource, id: int | None, description: Description) -> None:
        self._source, self._id, self._description = source, id, description
        self.done: dict[Spot, Copy] = {}
        self.left = defaultdict[str, list[str]](list)
        """Places, by the reason."""
        self.distinct: set[object] = set()
        self._numbers = count()

    def in_office(self, name: str, where: str, content: bytes) -> bytes:
        spot = name, where, next(self._numbers)
        if not (done := self._tried(spot, partial(self._of_file, content))):
            return content
        self.done[spot] = replace(done, content=None)
        self.distinct.add(sha256(done.content))
        return bytes(done.content)

    def in_pdf(self, extraction: Extraction) -> office.Rewritten:
        with pdf.opened(pdf.refuse_cut_short(self._source.data), extraction) as opened:
            opened.refuse_protected()
            groups = {self._spot(opened.place_of(*same)): same for same in opened.alike()}
            mosaics = {self._spot(opened.place_of(*e.images)): e for e in opened.pages.mosaics}
            for size in [e[0].size for e in groups.values()] + [e.size for e in mosaics.values()]:
                extraction.count(size=size if min(size) > 99 else None)
            for spot, same in groups.items():
                if any(map(opened.is_a_mask, same)):
                    self.left["also used as a mask"].append(spot[1])
                else:
                    self._tried(spot, partial(self._of_image, same[0]))
            self._shrink(groups, len(self._source.data) * (GROWTH - 1))
            for spot in list(self.done):
                self._put(spot, groups[spot])
            for spot, whole in mosaics.items():
                if done := self._tried(spot, partial(self._of_mosaic, whole)):
                    kind = formats.identify(done.content)
                    whole.put(next(viewing.decoded(kind.open(done.content, LIMITS), kind)).samples)
            self.distinct.update(self.done)
            if pages := sorted(opened.pages.to_draw):
                self.left["inline images, or damage"] += [f"page {each}" for each in pages]
            return office.Rewritten(kinds.PDF, opened.saved(), opened.hidden_copies())

    def _spot(self, place: str) -> Spot:
        return place, place, next(self._numbers)

    def _put(self, spot: Spot, same: list[PdfImage]) -> None:
        done = self.done[spot]
        if (
            done.entries and done.entries[0].reduced and same[0].has_alpha
        ):  # it is compared as shown
            shown = pixels.unpack(same[0].shown())
            small = reduced.packed(Probe(shown.colour, shown.alpha))
            done = replace(done, entries=(replace(done.entries[0], reduced=small),))
        for image in same:
            image.put(done.content)
        self.done[spot] = replace(done, content=None)

    def _of_mosaic(self, whole: Mosaic, spot: Spot, description: Description) -> Copy:
        check_size(*whole.size[::-1])
        if whole.images[0].has_transparent_colour:
            raise CannotMark("It has a transparent colour.")

        def open() -> ImageSource:
            frame, source = whole.frame(), self._source
            target = formats.named("jpg" if frame.channels == 4 else "png")
            return ImageSource(b"", source.request, source.key, target, Samples(frame))

        return self._source.picture(spot, open, self._id, description)

    def _shrink(self, groups: dict[Spot, list[PdfImage]], room: float) -> None:
        """Lossless images become JPEG, the most grown first, as far as the file's size needs."""

        def grown(spot: Spot) -> int:
            return len(self.done[spot].content) - len(groups[spot][0].stream.read_raw_bytes())

        excess = sum(grown(each) * len(groups[each]) for each in self.done) - room
        for spot in sorted(self.done, key=grown, reverse=True):
            if excess > 0 and self.done[spot].marked.format == "PNG":
                before = grown(spot)
                self._tried(spot, partial(self._of_image, groups[spot][0], lossy=True))
                excess -= (before - grown(spot)) * len(groups[spot])

    def _of_file(self, data: bytes, spot: Spot, description: Description) -> Copy:
        open = partial(ImageSource, data, self._source.request, self._source.key, None)
        return self._source.picture(spot, open, self._id, description)

    def _of_image(
        self, image: PdfImage, spot: Spot, description: Description, lossy: bool = False
    ) -> Copy:
        check_size(*image.size[::-1])
        if image.is_bilevel or image.has_transparent_colour:
            raise CannotMark("It is black and white, or has a transparent colour.")
        if jpeg := image.as_jpeg():
            return self._of_file(jpeg, spot, description)

        def open() -> ImageSource:
            frame, source = image.frame(), self._source
            is_lossy = lossy or image.is_lossy or frame.channels == 4
            target = formats.named("jpg" if is_lossy else "png")
            return ImageSource(b"", source.request, source.key, target, Samples(frame))

        copy = self._source.picture((spot, lossy), open, self._id, description)
        became_lossy = copy.marked.format == "JPEG" and not image.is_lossy
        return copy.noting(Notice("now-jpeg")) if became_lossy else copy

    def _tried(self, spot: Spot, mark: Callable[[Spot, Description], Copy]) -> Copy | None:
        """A picture with an old mark stops all, since a leak of it would name someone else."""
        name = ", ".join(filter(None, (self._description.name, PurePosixPath(spot[0]).name)))
        try:
            self.done[spot] = mark(spot, self._description._replace(name=name))
        except (AlreadyMarked, TooLarge):
            with about(spot[1]):
                raise
        except (CannotMark, BadImage, MissingExtra) as error:
            if spot not in self.done:
                why = (
                    "too small" if isinstance(error, TooSmall) else error.args[0].removesuffix(".")
                )
                self.left[why].append(spot[1])
        return self.done.get(spot)


def _counted(places: list[str]) -> str:
    counts = Counter(places).items()
    return listed(
        [f"{e} ({count} pictures)" if count > 1 else e for e, count in counts], MOST_NAMED
    )
