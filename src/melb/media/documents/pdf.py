"""The pictures of a PDF: each image once, a page drawn where that would not do, and its files."""

import hashlib
import re
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from melb.errors import BadImage, CannotMark, TooLarge, need
from melb.imaging.arrays import Array
from melb.media.documents.parts import Found, Part, Picture, Unused
from melb.media.documents.pdf_images import PdfImage, items, pikepdf, unpacked
from melb.media.documents.pdf_pages import PIECE, Mosaic, Pages
from melb.media.extraction import SIGNED, SMALLEST_SIDE, Extracted, Extraction, listed, refuse_over
from melb.media.opened import decoding, encoding
from melb.storage.content import Content, Spool, stream_of, temporary

DPI, MOST_DRAWN, A4 = 200, 16_000_000, (1654, 2339)
"""Of a page that is drawn; its greatest number of pixels; and the size that it counts as."""
TAIL = 1 << 20
"""Bytes in which the end of a PDF is sought, as some have padding after it."""
_DRAWING = threading.Lock()
"""PDFium allows one thread at a time."""


class Pdf:
    def __init__(self, file: Any, extraction: Extraction) -> None:
        refuse_over(len(file.pages), extraction.limits.pages, "pages")
        self.file, self.pages = file, Pages(file, extraction.limits)
        self._objects = list(_reached(file.trailer))
        helpers = (e.get(name) for e in self._all(pikepdf().Stream) for name in ("/SMask", "/Mask"))
        self._masks = {each.objgen for each in helpers if isinstance(each, pikepdf().Stream)}
        pieces = {each.stream.objgen for whole in self.pages.mosaics for each in whole.images}
        self.images = [each for at, each in self.pages.images.items() if at not in pieces]

    def place_of(self, *same: PdfImage) -> str:
        pages = sorted({page for each in same for page in self.pages.of(each)})
        return listed([f"page {each}" for each in pages])

    def alike(self) -> list[list[PdfImage]]:
        """A picture may be stored once for every page that shows it."""
        groups = defaultdict[object, list[PdfImage]](list)
        for each in self.images:
            digest = hashlib.sha256(each.stream.read_raw_bytes()).digest()
            groups[digest, each.size, each.kind].append(each)
        return list(groups.values())

    def is_a_mask(self, image: PdfImage) -> bool:
        return image.stream.objgen in self._masks

    def undrawn(self) -> int:
        """The number of pictures that are in the file, and on no page."""
        known = self._masks | self.pages.images.keys()
        known |= {
            each.Thumb.objgen
            for each in self._all(pikepdf().Dictionary)
            if isinstance(each.get("/Thumb"), pikepdf().Stream)
        }
        images = (e for e in self._all(pikepdf().Stream) if e.get("/Subtype") == "/Image")
        others = (PdfImage(each, self.pages.limits) for each in images if each.objgen not in known)
        return sum(min(each.size) >= SMALLEST_SIDE and not each.is_bilevel for each in others)

    def attachments(self) -> Iterator[tuple[str, Any]]:
        for each in self._all(pikepdf().Dictionary):
            if isinstance(streams := each.get("/EF"), pikepdf().Dictionary):
                stream = streams.get("/UF", streams.get("/F"))
                if isinstance(stream, pikepdf().Stream):
                    yield str(each.get("/UF", each.get("/F", "without a name"))), stream

    def refuse_protected(self) -> None:
        if self.file.is_encrypted:
            raise CannotMark("This PDF is encrypted. Save a copy without its protection.")
        if any("/ByteRange" in each for each in self._all(pikepdf().Dictionary)):
            raise CannotMark(SIGNED)

    def hidden_copies(self) -> list[str]:
        """What may keep a picture as it was."""
        described = (e for e in self._all(pikepdf().Stream) if e.get("/Type") == "/Metadata")
        names = {name for each in self._objects for name in each.keys()}  # noqa: SIM118
        found = {
            "the pages' thumbnails": "/Thumb" in names,
            "an editor's private data": "/PieceInfo" in names,
            "a preview in the metadata": any(map(_has_a_preview, described)),
            "pictures that no page shows as such": self.undrawn() > 0,
            "a form's own data": "/XFA" in names,
        }
        attached = [f"the attached {name}" for name, _ in self.attachments()]
        return [name for name, present in found.items() if present] + attached

    def saved(self) -> Spool:
        """Only what is in use is written, so no old revision remains."""
        as_it_is = {"fix_metadata_version": False, "linearize": self.file.is_linearized}
        as_it_is["stream_decode_level"] = pikepdf().StreamDecodeLevel.none
        with encoding("PDF"):
            self.file.save(output := temporary(), deterministic_id=True, **as_it_is)
            output.flush()
        return Spool(output)

    def _all(self, kind: type) -> list[Any]:
        return [each for each in self._objects if isinstance(each, kind)]


@contextmanager
def opened(data: Content, extraction: Extraction) -> Iterator[Pdf]:
    library = pikepdf()
    with decoding("PDF"):
        try:
            file = library.open(stream_of(data))
        except library.PasswordError:
            raise BadImage("This PDF is encrypted. Save a copy without its password.") from None
    with file:
        with decoding("PDF"):
            pdf = Pdf(file, extraction)
        yield pdf


def _is_cut_short(data: Content) -> bool:
    """The library mends such a file in silence, and gives whatever pages are left."""
    _, end, after = data[max(len(data) - TAIL, 0) :].rpartition(b"startxref")
    return not end or bool(re.search(rb"\d\s+obj\b", after))


def refuse_cut_short(data: Content) -> Content:
    if _is_cut_short(data):
        raise BadImage("This PDF is cut short. Try another copy of it.")
    return data


def parts(data: Content, extraction: Extraction) -> Iterator[Found]:
    with opened(data, extraction) as pdf:
        if _is_cut_short(data):
            yield Part("the rest", partial(refuse_cut_short, data))
        to_draw, read, without = (
            pdf.pages.to_draw | _in_pieces(pdf),
            list[PdfImage](),
            list[Content](),
        )

        def stored(whole: PdfImage | Mosaic, images: list[PdfImage]) -> Iterator[Extracted]:
            try:
                yield Extracted("", whole.shown(), stored=True)
                read.extend(images if min(whole.size) >= PIECE else ())
            except TooLarge:
                raise
            except BadImage:
                to_draw.update(pdf.pages.of(images[0])[:1])

        def page(number: int) -> Iterator[Extracted]:
            """Without the pictures that have been read, or they would be found twice."""
            if not without:
                for each in read:
                    each.blank()
                without.append(pdf.saved() if read else data)
            yield Extracted("", drawn(without[0], number), framed=True)

        with decoding("PDF"):
            every: list[tuple[PdfImage | Mosaic, list[PdfImage]]]
            every = [(same[0], same) for same in pdf.alike() if not same[0].is_bilevel]
            every += [(whole, whole.images) for whole in pdf.pages.mosaics]
            attached, undrawn = list(pdf.attachments()), pdf.undrawn()
        for whole, images in sorted(every, key=lambda each: pdf.pages.of(each[1][0])[0]):
            if min(whole.size) >= SMALLEST_SIDE:
                yield Picture(pdf.place_of(*images), whole.size, partial(stored, whole, images))
        yield from (Picture(f"page {e}", A4, partial(page, e)) for e in sorted(to_draw))
        for name, stream in attached:
            extraction.count(members=1)
            yield Part(name, partial(_attached, stream, extraction), f"the attached {name}")
        if undrawn:
            yield Unused(f"{undrawn} in the PDF")


def drawn(data: Content, number: int) -> Array:
    library = need("pypdfium2", "pdf", "PDF")
    with _DRAWING, decoding("PDF"), library.PdfDocument(stream_of(data)) as file:
        page = file[number - 1]
        width, height = page.get_size()
        scale = min(DPI / 72, (MOST_DRAWN / (width * height)) ** 0.5)
        return np.array(page.render(scale, rev_byteorder=True).to_numpy()[..., :3])


def _reached(root: Any) -> Iterator[Any]:
    """The dictionaries and streams that are in use. Those that were deleted are not."""
    library, waiting, seen = pikepdf(), [root], set()
    while waiting:
        each = waiting.pop()
        if not isinstance(each, library.Object) or (each.is_indirect and each.objgen in seen):
            continue
        seen.add(each.objgen)
        if isinstance(each, library.Array):
            waiting += items(each)
        elif isinstance(each, library.Dictionary | library.Stream):
            waiting += [value for _, value in each.items()]
            yield each


def _attached(stream: Any, extraction: Extraction) -> bytes:
    with decoding("PDF"):
        extraction.count(unpacked=len(content := unpacked(stream, extraction.limits.bytes)))
    return content


def _has_a_preview(metadata: Any) -> bool:
    with suppress(BadImage), decoding("PDF"):
        return b"GImg:image" in unpacked(metadata, 1 << 26)
    return True


def _in_pieces(pdf: Pdf) -> set[int]:
    """Pages with thin images that share a side, but could not be joined."""
    sides = Counter(
        (page, axis, each.size[axis])
        for each in pdf.images
        if min(each.size) < PIECE and not each.is_bilevel
        for page in pdf.pages.of(each)
        for axis in (0, 1)
    )
    return {page for (page, _, side), count in sides.items() if count > 1 and side >= SMALLEST_SIDE}
