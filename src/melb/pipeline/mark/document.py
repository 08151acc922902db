"""A PDF or an Office file as a source. All the pictures of a copy get one id."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from melb.compare.reference import Probe
from melb.errors import AlreadyMarked, BadImage, CannotMark, MissingExtra, TooLarge, about
from melb.imaging import pixels
from melb.keys import Key
from melb.media import formats, kinds
from melb.media.documents import office, pdf
from melb.media.documents.pdf_images import PdfImage, Samples
from melb.media.extraction import Extraction, listed
from melb.notices import Notice
from melb.pipeline import ids
from melb.pipeline.mark.image_file import ROOM_FOR_MANY, ImageSource
from melb.pipeline.mark.source import Copy, Source
from melb.pipeline.request import MarkRequest
from melb.register import reduced
from melb.register.records import Description
from melb.sealed import Sealed, TooSmall, check_size

GROWTH = 2.5
"""Times its size to which a document may grow."""
MOST_NAMED = 12

Spot = tuple[str, int]
"""A picture's place, and its number in the document."""


class DocumentSource(Source):
    data: bytes

    def __init__(self, data: bytes, request: MarkRequest, key: Key) -> None:
        super().__init__(data, request, key)
        self._kept: dict[object, ImageSource] = {}
        self._room = ROOM_FOR_MANY if request.copies > 1 else 0

    def copy(self, id: int | None, description: Description) -> Copy:
        if id is None and self.request.text is None and isinstance(self.request.scheme, Sealed):
            id = ids.of_source(self.key, self.digest)
        pictures, extraction = _Pictures(self, id, description), Extraction(self.request.limits)
        rewrite = pictures.in_pdf if kinds.identify(self.data) == kinds.PDF else pictures.in_office
        format, data, unmarked = rewrite(extraction)
        left = [
            Notice("not-marked", why=why, places=_counted(at)) for why, at in pictures.left.items()
        ]
        if not pictures.done:
            raise CannotMark("No picture in this document could be marked.", *left)
        notices = [Notice("only-pictures"), *left]
        if unmarked:
            notices.append(Notice("unmarked-copies", names=listed(unmarked, MOST_NAMED)))
        if len(data) > GROWTH * len(self.data):
            notices.append(Notice("document-grown", times=len(data) / len(self.data)))
        if self.request.strip_metadata:
            notices.append(Notice("document-metadata"))
        if self.request.format:
            notices.append(Notice("document-format"))
        places = defaultdict[Notice, dict[str, None]](dict)
        for (place, _), each in pictures.done.items():
            for notice in each.marked.notices:
                places[notice][place] = None
        notices += (each.at(listed([*at])) for each, at in places.items() if each.code != "grown")
        return Copy.joined(data, format, list(pictures.done.values())).noting(*notices)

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

    def in_office(self, extraction: Extraction) -> tuple[str, bytes, list[str]]:
        def marked(name: str, number: int, content: bytes) -> bytes:
            if not formats.sniff(content):
                self.left["no picture that melb can mark"].append(name)
            elif done := self._tried((name, number), partial(self._of_file, content)):
                return bytes(done.content)
            return content

        return office.rewritten(self._source.data, extraction, marked)

    def in_pdf(self, extraction: Extraction) -> tuple[str, bytes, list[str]]:
        with pdf.opened(self._source.data, extraction) as opened:
            opened.refuse_protected()
            groups = {(opened.place_of(*same), n): same for n, same in enumerate(opened.alike())}
            for image, *_ in groups.values():
                extraction.count(size=image.size if min(image.size) > 99 else None)
            for spot, (image, *_) in groups.items():
                self._tried(spot, partial(self._of_image, image))
            self._shrink(groups, len(self._source.data) * (GROWTH - 1))
            for spot, done in self.done.items():
                kept = done.entries and done.entries[0].reduced
                if kept and "/SMask" in groups[spot][0].stream:  # it is compared as shown
                    shown = pixels.unpack(groups[spot][0].shown())
                    small = reduced.packed(Probe(shown.colour, shown.alpha))
                    self.done[spot] = replace(
                        done, entries=(replace(done.entries[0], reduced=small),)
                    )
                for image in groups[spot]:
                    image.put(done.content)
            if opened.inline:
                self.left["inline images"] += [f"page {each}" for each in sorted(opened.inline)]
            return kinds.PDF, opened.saved(), opened.hidden_copies()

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
            target = formats.named(
                "jpg" if lossy or image.is_lossy or frame.channels == 4 else "png"
            )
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
            with about(spot[0]):
                raise
        except (CannotMark, BadImage, MissingExtra) as error:
            if spot not in self.done:
                why = (
                    "too small" if isinstance(error, TooSmall) else error.args[0].removesuffix(".")
                )
                self.left[why].append(spot[0])
        return self.done.get(spot)


def _counted(places: list[str]) -> str:
    counts = Counter(places).items()
    return listed(
        [f"{count} pictures on {e}" if count > 1 else e for e, count in counts], MOST_NAMED
    )
