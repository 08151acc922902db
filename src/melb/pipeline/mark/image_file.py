"""A picture file as a source. Each copy is marked, encoded, and read back from its bytes."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from melb.errors import CannotMark
from melb.imaging import pixels
from melb.imaging.arrays import Array, full_scale
from melb.imaging.filters import through_ycbcr
from melb.keys import Key
from melb.media import convert, formats, viewing
from melb.media.formats import Format
from melb.media.opened import MOST_EFFORT, Frame, ImageFile, Writing, encoding
from melb.notices import Notice
from melb.pipeline import check
from melb.pipeline.mark import marked_file
from melb.pipeline.mark.frame import FrameSource
from melb.pipeline.mark.source import Copy, Source
from melb.pipeline.request import CheckRequest, MarkRequest
from melb.register.records import Description
from melb.report.findings import Mark, of_frames
from melb.report.values import Verdict
from melb.sealed import BANDS, TILE, plane_shape

FAITHFUL, MUCH_WORSE = 36.0, 6.0
"""Encoding is too rough under this PSNR, in dB, if that is also this far under the mark's."""
SAMPLE = 50_000
"""About so many pixels measure what an encoder cost."""
ROOM_FOR_ONE, ROOM_FOR_MANY = 128 << 20, 2 << 30
"""Bytes of frames that are kept, by the number of copies. Any more are streamed for each."""


class ImageSource(Source):
    def __init__(
        self,
        data: bytes,
        request: MarkRequest,
        key: Key,
        target: Format | None,
        samples: ImageFile | None = None,
    ) -> None:
        """`target` is the format to convert to. `samples` stands in for `data` that is no file."""
        super().__init__(data, request, key)
        self._kind = formats.named("tif") if samples else formats.identify(data)
        self._file = file = samples or self._kind.open(data, request.limits)
        if file.bilevel and target is None:
            way_out = Notice("use-format", format="tif" if self._kind.name == "TIFF" else "png")
            raise CannotMark("A 1-bit picture cannot hold the mark.", way_out)
        self._target, self._fitting = target or self._kind, self._writing(0)
        self._conversion = convert.Conversion(file, self._kind, self._target, self._fitting)
        self.kept: list[FrameSource] = []

    def copy(self, id: int | None, description: Description) -> Copy:
        """Lossy encoders get several tries. A JPEG's first, which mostly serves, is read once."""
        lossy = self._file.lossy if self._target is self._kind else self._target.lossy
        best, was_sound = None, False
        efforts = range(MOST_EFFORT + 1 if lossy and self.request.quality is None else 1)
        tries = [(0, False)] if self._target.name == "JPEG" else []
        for effort, proofread in tries + [(each, True) for each in efforts]:
            copy, sample = self._encoded(id, description, effort, proofread)
            mark, psnr = self._read_back(copy.content, sample)
            if mark is None or mark.id != copy.marked.id:
                continue
            if not (sound := mark.verdict == Verdict.INTACT or copy.marked.scheme == "paper"):
                if mark.verdict == Verdict.ALTERED:
                    continue
                copy = copy.noting(Notice("seal-worn"))
            if rough := psnr < min(FAITHFUL, copy.marked.psnr - MUCH_WORSE):
                figures = {"psnr": psnr, "marked": copy.marked.psnr}
                copy = copy.noting(Notice("rough", format=self._target.name, **figures))
            if sound or not was_sound:
                best, was_sound = copy, sound
            if sound and not rough:
                break
        if best is None:
            lost = f"The mark does not survive in this {self._target.name}."
            raise CannotMark(lost, Notice("raise-quality"))
        times = len(best.content) / (len(self.data) or math.inf)
        return (
            best.noting(Notice("grown", times=times, why=self._why_grown())) if times > 2 else best
        )

    def to_sign(self, description: Description) -> Copy | None:
        return marked_file.as_it_is(self.data[:], self.request, self.key, self._target, description)

    def _encoded(
        self, id: int | None, description: Description, effort: int, proofread: bool
    ) -> tuple[Copy, Array]:
        """Every frame gets the id of the first. It also gives a sample of that one's pixels."""
        stored = through_ycbcr if effort and self._target.name == "JPEG" else None
        parts: list[Copy] = []

        def marked(source: FrameSource) -> Frame:
            part = source.copy(
                parts[0].marked.id if parts else id, description, stored, proofread=proofread
            )
            parts.append(replace(part, content=None if parts else _sample_of(part.content)))
            return source.frame_with(part.content)

        with encoding(self._target.name):
            frames, writing = map(marked, self._frames()), self._writing(effort)
            data = self._conversion.written(iter([*frames]) if self.kept else frames, writing)
        own = (notice for each in parts for notice in each.marked.notices)
        whole = Copy.joined(data, self._target.name, parts)
        return whole.noting(*self._fitting.notices, *own, *writing.notices), parts[0].content

    def _frames(self) -> Iterator[FrameSource]:
        if self.kept:
            return iter(self.kept)
        room = ROOM_FOR_ONE if self.request.copies == 1 else ROOM_FOR_MANY
        frames = map(lambda e: FrameSource(e, self.request, self.key), self._conversion.frames())  # noqa: C417
        first = deque[FrameSource]()
        for each in frames:
            first.append(each)
            if (room := room - each.size) < 0:  # nothing may hold on to a frame once it is written
                return chain((first.popleft() for _ in range(len(first))), frames)
        self.kept = list(first)
        return iter(self.kept)

    def _writing(self, effort: int) -> Writing:
        request = self.request
        return Writing(
            request.quality,
            request.strip_metadata,
            effort,
            signed=bool(request.signing),
            reduction=lambda rows, columns: plane_shape(rows, columns)[0] / rows,
            bands=(BANDS[0][1] / TILE, BANDS[1][1] / TILE),
        )

    def _read_back(self, data: bytes, sample: Array) -> tuple[Mark | None, float]:
        """And the PSNR of the encoding alone, where the first frame is not transparent."""
        request, places = CheckRequest(self.request.scheme, quick=True), []
        limits = replace(self.request.limits, bytes=len(data))
        for number, picture in enumerate(
            map(pixels.unpack, viewing.shown(data, limits, sound=True))
        ):
            if not number:
                error = (_sample_of(picture.colour) - sample) ** 2
                error *= 1 if picture.alpha is None else _sample_of(picture.alpha[..., None]) ** 2
            places.append(check.picture(picture, [self.key], request))
        lead = of_frames(request.scheme_name, places).summary.lead
        return lead, -10 * math.log10(float(error.mean()) + 1e-12)

    def _why_grown(self) -> str:
        if self._target is not self._kind:
            return f"it became a {self._target.name}"
        if not self._file.lossy:
            return "the mark is noise to lossless compression"
        if self.request.quality is None:
            return "at its own size, it would have lost the mark or its look"
        return Notice("higher-quality")


def _sample_of(samples: Array) -> Array:
    """From 0 to 1. The step is odd, so that it meets every place in a codec's blocks."""
    step = math.isqrt(samples[..., 0].size // SAMPLE) | 1
    return np.asarray(samples[::step, ::step] / np.float32(full_scale(samples)))
