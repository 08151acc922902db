"""Which images a PDF's pages draw, and which of those are the pieces of one picture."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from melb.errors import BadImage, TooLarge
from melb.imaging.arrays import Array
from melb.media.documents.pdf_images import PdfImage, items, pikepdf, unpacked
from melb.media.opened import Frame, Limits, decoding

PIECE = 256
"""Pixels. An image that is thinner than this may be a piece of a picture."""
SEAM = 1.6
"""Pixels by which pieces may overlap or stand apart, as their places are rounded."""
LARGEST_CONTENT, DEEPEST = 64 << 20, 40


class Drawn(NamedTuple):
    image: PdfImage
    to_page: Array
    """3 x 3, from its pixels, for points in rows."""


class Pages:
    def __init__(self, file: Any, limits: Limits) -> None:
        self.limits, self._pages = limits, defaultdict[object, dict[int, None]](dict)
        self._file = file
        self.images: dict[object, PdfImage] = {}
        """By object, in the order in which they are first drawn."""
        self.to_draw: set[int] = set()
        """The pages, from 1, with an image in their own content, or that cannot be followed."""
        self.mosaics: list[Mosaic] = []
        for number, page in enumerate(file.pages, 1):
            self._number, self._seen, self._drawn = number, set[object](), list[Drawn]()
            resources = page.get("/Resources")
            for content in (page, *_appearances(page)):
                self._walk(content, resources, np.eye(3), 0)
            joined = {each.stream.objgen for whole in self.mosaics for each in whole.images}
            self.mosaics += _mosaics(
                [e for e in self._drawn if e.image.stream.objgen not in joined]
            )

    def of(self, image: PdfImage) -> list[int]:
        return list(self._pages.get(image.stream.objgen, ()))

    def _walk(self, content: Any, inherited: Any, matrix: Array, depth: int) -> None:
        """As viewers do, it takes what it can of content that is damaged."""
        resources = content.get("/Resources", inherited)
        try:
            with decoding("PDF"):
                is_page = isinstance(content, pikepdf().Page)
                for each in items(content.get("/Contents")) if is_page else [content]:
                    if isinstance(each, pikepdf().Stream):
                        unpacked(each, LARGEST_CONTENT)
                used = list(self._used(content, resources, matrix))
        except TooLarge:
            raise
        except BadImage:
            self.to_draw.add(self._number)
            used = [(each, matrix) for each in _resources(resources, "/XObject").values()]
        for each, at in used:
            if not isinstance(each, pikepdf().Stream):
                continue
            if each.get("/Subtype") == "/Image":
                self._draw(each, at)
            elif each.objgen not in self._seen and depth < DEEPEST:
                self._seen.add(each.objgen)
                self._walk(each, resources, _matrix(items(each.get("/Matrix"))) @ at, depth + 1)

    def _used(self, content: Any, resources: Any, matrix: Array) -> Iterator[tuple[Any, Array]]:
        saved, wanted = [], "q Q cm Do scn SCN BI ID EI"
        named = {kind: _resources(resources, kind) for kind in ("/XObject", "/Pattern")}
        for operands, operator in pikepdf().parse_content_stream(content, wanted):
            match str(operator):
                case "q":
                    saved.append(matrix)
                case "Q":
                    matrix = saved.pop() if saved else matrix
                case "cm":
                    matrix = _matrix(list(operands)) @ matrix
                case "INLINE IMAGE":
                    self.to_draw.add(self._number)
                case name if operands and isinstance(operands[-1], pikepdf().Name):
                    kind = "/XObject" if name == "Do" else "/Pattern"
                    yield named[kind].get(str(operands[-1])), matrix

    def _draw(self, stream: Any, matrix: Array) -> None:
        image = self.images.setdefault(stream.objgen, PdfImage(stream, self.limits, self._file))
        self._pages[stream.objgen][self._number] = None
        if min(size := image.size) > 0 and not image.is_bilevel:
            to_unit = np.array([[1 / size[0], 0, 0], [0, -1 / size[1], 0], [0, 1, 1]])
            self._drawn.append(Drawn(image, to_unit @ matrix))


@dataclass
class Mosaic:
    """Images that are drawn edge to edge, and fill a rectangle."""

    images: list[PdfImage]
    corners: list[tuple[int, int]]
    """The x and y of each."""

    @property
    def size(self) -> tuple[int, int]:
        width, height = np.add(self.corners, [each.size for each in self.images]).max(0).tolist()
        return width, height

    def frame(self) -> Frame:
        return Frame(samples := self._joined(lambda each: each.frame().samples), samples.shape[2])

    def shown(self) -> Array:
        return self._joined(PdfImage.shown)

    def put(self, samples: Array) -> None:
        """A piece that is drawn twice is left as it is."""
        uses = Counter(each.stream.objgen for each in self.images)
        for image, (x, y) in zip(self.images, self.corners, strict=True):
            if uses[image.stream.objgen] == 1:
                image.put_samples(samples[y : y + image.size[1], x : x + image.size[0]])

    def _joined(self, read: Any) -> Array:
        self.images[0].limits.check(*self.size)
        first = read(self.images[0])
        whole = np.zeros((*self.size[::-1], first.shape[2]), first.dtype)
        with decoding("PDF"):
            for image, (x, y) in zip(self.images, self.corners, strict=True):
                whole[y : y + image.size[1], x : x + image.size[0]] = read(image)
        return whole


def _mosaics(drawn: list[Drawn]) -> Iterator[Mosaic]:
    """Each image joins the one that was drawn before it, or else the start of that one's row."""
    run: list[tuple[Drawn, Array]] = []
    for each in [*drawn, None]:
        neighbours = [*run[-1:], *reversed(run[-64:-1])] if each else []
        offsets = ((at, _offset(other, each)) for other, at in neighbours if each)
        corner = next((at + offset for at, offset in offsets if offset is not None), None)
        if corner is None:
            if len(run) > 1 and (whole := _whole(run)):
                yield whole
            run, corner = [], np.zeros(2, int)
        if each:
            run.append((each, corner))


def _offset(first: Drawn, second: Drawn) -> Array | None:
    """In pixels, if the two are of one kind and scale, and share a whole side."""
    if first.image.kind != second.image.kind:
        return None
    with suppress(np.linalg.LinAlgError):
        (w, h), (across, down) = first.image.size, second.image.size
        corners = np.array([[0, 0, 1], [across, 0, 1], [0, down, 1]])
        seen = (corners @ second.to_page @ np.linalg.inv(first.to_page))[:, :2]
        beside = [(w, 0), (-across, 0)] if h == down else []
        for each in beside + ([(0, h), (0, -down)] if w == across else []):
            near = [each, (each[0] - (each[0] > 1), each[1] - (each[1] > 1))]
            errors = [np.abs(seen - corners[:, :2] - at).max() for at in near]
            if min(errors) < SEAM:
                return np.array(near[int(errors[1] < errors[0] - 0.5)])
    return None


def _whole(run: list[tuple[Drawn, Array]]) -> Mosaic | None:
    corners = np.array([at for _, at in run])
    whole = Mosaic(
        [each.image for each, _ in run], list(map(tuple, (corners - corners.min(0)).tolist()))
    )
    distinct = dict(zip(whole.corners, whole.images, strict=True))
    filled = sum(each.size[0] * each.size[1] for each in distinct.values())
    is_pattern = len({each.stream.objgen for each in whole.images}) * 2 <= len(run)
    is_needed = any(min(each.size) < PIECE for each in whole.images)
    return (
        whole if is_needed and not is_pattern and filled >= whole.size[0] * whole.size[1] else None
    )


def _appearances(page: Any) -> Iterator[Any]:
    library = pikepdf()
    for annotation in items(page.get("/Annots")):
        looks = annotation.get("/AP") if isinstance(annotation, library.Dictionary) else None
        usual = looks.get("/N") if isinstance(looks, library.Dictionary) else None
        states = usual.values() if isinstance(usual, library.Dictionary) else [usual]
        yield from (each for each in states if isinstance(each, library.Stream))


def _resources(resources: Any, kind: str) -> dict[str, Any]:
    own = resources.get(kind) if isinstance(resources, pikepdf().Dictionary) else None
    return dict(own.items()) if isinstance(own, pikepdf().Dictionary) else {}


def _matrix(numbers: list[Any]) -> Array:
    with suppress(TypeError, ValueError):
        a, b, c, d, e, f = map(float, numbers)
        return np.array([[a, b, 0], [c, d, 0], [e, f, 1]])
    return np.eye(3)
