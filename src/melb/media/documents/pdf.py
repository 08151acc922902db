"""The pictures of a PDF: each image once, and a page drawn where that would not do."""

import io
import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from melb.errors import BadImage, CannotMark, TooLarge, need
from melb.imaging.arrays import Array
from melb.media.documents.pdf_images import PdfImage, items, pikepdf, unpacked
from melb.media.extraction import SIGNED, SMALLEST_SIDE, Extracted, Extraction, listed, refuse_over
from melb.media.opened import decoding, encoding
from melb.notices import Notice

DPI, MOST_DRAWN = 200, 16_000_000
"""Of a page that is drawn, and its greatest number of pixels."""
PIECE = 256
"""Pixels. Images that share a side and are thinner than this may be pieces of one picture."""
LARGEST_CONTENT = 64 << 20
_DRAWING = threading.Lock()
"""PDFium allows one thread at a time."""


class Pdf:
    def __init__(self, file: Any, extraction: Extraction) -> None:
        self.file = file
        refuse_over(len(file.pages), extraction.limits.pages, "pages")
        self._pages = defaultdict[object, dict[int, None]](dict)
        self.inline: set[int] = set()
        """The pages, from 1, with an image in their own content."""
        for number, page in enumerate(file.pages, 1):
            seen: set[object] = set()
            self._walk(page, page.resources, number, seen)
            for annotation in items(page.get("/Annots")):
                looks = annotation.get("/AP", {}).get("/N") if annotation is not None else None
                if isinstance(looks, pikepdf().Stream):
                    self._walk(looks, page.resources, number, seen)
        streams = self._all(pikepdf().Stream)
        helpers = (e.get(name) for e in streams for name in ("/SMask", "/Mask"))
        others = {each.objgen for each in helpers if isinstance(each, pikepdf().Stream)}
        others |= {page.Thumb.objgen for page in file.pages if "/Thumb" in page}
        found = (e for e in streams if e.get("/Subtype") == "/Image" and e.objgen not in others)
        images = (PdfImage(each, extraction.limits) for each in found)
        self.images = sorted(images, key=lambda each: self.pages_of(each) or [len(file.pages) + 1])

    def pages_of(self, image: PdfImage) -> list[int]:
        return list(self._pages.get(image.stream.objgen, ()))

    def place_of(self, *same: PdfImage) -> str:
        pages = sorted({page for each in same for page in self.pages_of(each)})
        return listed([f"page {each}" for each in pages]) or "no page"

    def alike(self) -> list[list[PdfImage]]:
        """A picture may be stored once for every page that shows it."""
        groups = defaultdict[object, list[PdfImage]](list)
        for each in self.images:
            about = (repr(each.stream.get(name)) for name in ("/ColorSpace", "/Decode", "/Mask"))
            groups[hash(each.stream.read_raw_bytes()), each.size, *about].append(each)
        return list(groups.values())

    def refuse_protected(self) -> None:
        if self.file.is_encrypted:
            raise CannotMark("This PDF is encrypted. Save a copy without its protection.")
        values = (
            value for each in self._all(pikepdf().Dictionary) for value in (each, each.get("/V"))
        )
        if any(isinstance(each, pikepdf().Dictionary) and "/ByteRange" in each for each in values):
            raise CannotMark(SIGNED)

    def hidden_copies(self) -> list[str]:
        """What may keep a picture as it was."""
        described = (e for e in self._all(pikepdf().Stream) if e.get("/Type") == "/Metadata")
        names = {name for each in self._all(pikepdf().Dictionary) for name in each.keys()}  # noqa: SIM118
        found = {
            "the pages' thumbnails": "/Thumb" in names,
            "an editor's private data": "/PieceInfo" in names,
            "a preview in the metadata": any(b"GImg:image" in e.read_bytes() for e in described),
            "attached files": "/EF" in names or bool(self.file.attachments),
        }
        return [name for name, present in found.items() if present]

    def saved(self) -> bytes:
        """Only what is in use is written, so no old revision remains."""
        as_it_is = {"fix_metadata_version": False, "compress_streams": False}
        with encoding("PDF"):
            self.file.save(output := io.BytesIO(), deterministic_id=True, **as_it_is)
        return output.getvalue()

    def _all(self, kind: type) -> list[Any]:
        return [each for each in self.file.objects if isinstance(each, kind)]

    def _walk(self, content: Any, inherited: Any, page: int, seen: set[object]) -> None:
        is_page = isinstance(content, pikepdf().Page)
        for each in items(content.get("/Contents")) if is_page else [content]:
            unpacked(each, LARGEST_CONTENT)
        resources = content.get("/Resources", inherited)
        for operands, operator in pikepdf().parse_content_stream(content, "Do scn BI ID EI"):
            self.inline |= {page} if str(operator) == "INLINE IMAGE" else set()
            kind = {"Do": "/XObject", "scn": "/Pattern"}.get(str(operator))
            named = kind and operands and isinstance(operands[-1], pikepdf().Name)
            used = resources.get(kind, {}).get(str(operands[-1])) if named else None
            if isinstance(used, pikepdf().Stream) and used.objgen not in seen:
                seen.add(used.objgen)
                if used.get("/Subtype") == "/Image":
                    self._pages[used.objgen][page] = None
                else:
                    self._walk(used, resources, page, seen)


@contextmanager
def opened(data: bytes, extraction: Extraction) -> Iterator[Pdf]:
    library = pikepdf()
    with decoding("PDF"):
        try:
            file = library.open(io.BytesIO(data))
        except library.PasswordError:
            raise BadImage("This PDF is encrypted. Save a copy without its password.") from None
    with file:
        with decoding("PDF"):
            pdf = Pdf(file, extraction)
        yield pdf


def pictures(data: bytes, extraction: Extraction) -> Iterator[Extracted]:
    with opened(data, extraction) as pdf:
        to_draw, groups, read = pdf.inline | _in_pieces(pdf), pdf.alike(), list[PdfImage]()
        groups = [e for e in groups if min(e[0].size) >= SMALLEST_SIDE and not e[0].is_bilevel]
        for same in groups:
            extraction.count(size=same[0].size)
        for done, same in enumerate(groups):
            extraction.progress(done, len(groups) + len(to_draw))
            try:
                yield Extracted(pdf.place_of(*same), same[0].shown(), stored=True)
                read += same * (min(same[0].size) >= PIECE)
            except TooLarge:
                raise
            except BadImage:
                to_draw |= set(pdf.pages_of(same[0])[:1])
        if attached := list(pdf.file.attachments):
            extraction.notices.append(Notice("attachments-not-checked", names=listed(attached)))
        if to_draw and read:  # or they would be found twice
            with decoding("PDF"):
                for each in read:
                    each.blank()
                pdf.file.save(without := io.BytesIO(), compress_streams=False)
            data = without.getvalue()
    for done, page in enumerate(sorted(to_draw), len(groups)):
        extraction.progress(done, len(groups) + len(to_draw))
        yield Extracted(f"page {page}", drawn(data, page), framed=True)


def drawn(data: bytes, number: int) -> Array:
    library = need("pypdfium2", "pdf", "PDF")
    with _DRAWING, decoding("PDF"), library.PdfDocument(data) as file:
        page = file[number - 1]
        width, height = page.get_size()
        scale = min(DPI / 72, (MOST_DRAWN / (width * height)) ** 0.5)
        return np.array(page.render(scale, rev_byteorder=True).to_numpy()[..., :3])


def _in_pieces(pdf: Pdf) -> set[int]:
    sides = Counter(
        (page, axis, each.size[axis])
        for each in pdf.images
        if min(each.size) < PIECE and not each.is_bilevel
        for page in pdf.pages_of(each)
        for axis in (0, 1)
    )
    return {page for (page, _, side), count in sides.items() if count > 1 and side >= SMALLEST_SIDE}
