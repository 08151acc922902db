"""A video as a source. It is read once to rehearse, and once for every few copies."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import cv2
import numpy as np

from melb import sealed
from melb.errors import AlreadyMarked, CannotMark
from melb.imaging.arrays import WHITE
from melb.imaging.filters import Channel
from melb.keys import Key
from melb.media import kinds
from melb.media.extraction import listed
from melb.media.opened import Writing
from melb.media.video import encoders, writing
from melb.media.video.clip import Clip
from melb.media.video.shown import Look, Shown
from melb.notices import Notice
from melb.pipeline import ids
from melb.pipeline.check.video import Watch
from melb.pipeline.mark.source import Copy, Source
from melb.pipeline.request import AT_ONCE, MarkRequest
from melb.register import records
from melb.register.records import Description, StoredEntry
from melb.report.marked import MarkedFile
from melb.report.phrases import between
from melb.report.values import id_text
from melb.storage.content import Content, Spool

UNREAD = 2.0
"""Seconds in a row without a mark that can be read, from which the user is told."""
GLANCES = 0.5
"""Seconds between the frames in which an old mark is looked for."""
_HDR = {
    "MASTERING_DISPLAY_METADATA": "the HDR mastering display",
    "CONTENT_LIGHT_LEVEL": "the HDR light levels",
    "DYNAMIC_HDR_PLUS": "HDR10+",
    "DOVI_RPU_BUFFER": "Dolby Vision",
    "DOVI_METADATA": "Dolby Vision",
    "A53_CC": "the closed captions",
    "STEREO3D": "the 3D layout",
    "SPHERICAL": "the 360-degree layout",
    "ICC_PROFILE": "the colour profile",
}


class _Written(NamedTuple):
    content: Spool
    psnr: float
    notices: list[Notice]


class VideoSource(Source):
    def __init__(
        self,
        data: Content,
        request: MarkRequest,
        key: Key,
        output: str | None,
        progress: Callable[[int, int], None],
    ) -> None:
        super().__init__(data, request, key)
        if not isinstance(request.scheme, sealed.Sealed) or request.signing:
            raise CannotMark(
                "A video takes only the sealed scheme, and no signature. Ask for neither."
            )
        head, self._scheme, self._progress = data[: kinds.HEAD_BYTES], request.scheme, progress
        self._clip = Clip(data, kinds.sniff(head) or "", request.limits)
        self._own = kinds.container_of(head)
        self._container = kinds.container_for(self._own, output or "", request.format)
        self._ready: dict[int | str, _Written] = {}

    def copy(self, id: int | None, description: Description) -> Copy:
        if (content := self._content(id)) not in self._ready:
            coming = [self._content(each) for each in self.expected]
            later = coming[coming.index(content) + 1 :] if content in coming else []
            self._ready = self._written(list(dict.fromkeys([content, *later]))[:AT_ONCE])
        written, payload = self._ready.pop(content), self._payload(content)
        id, request = payload.id(self.key), self.request
        notices = (*written.notices, *self._read_back(written.content, id))
        marked = MarkedFile(
            "sealed", id, self.key.fingerprint, written.psnr, self._container.name,
            self._clip.count, notices, request.text,
        )  # fmt: skip
        if not request.register:
            return Copy(written.content, marked)
        entry = description.entry(id, self._look.shape, request.text, None)
        entry = replace(entry, version=payload.version.number)
        source = records.digest(self.key, "3/source", self.digest)
        return Copy(written.content, marked, (StoredEntry(entry, payload.salt, source=source),))

    def _content(self, id: int | None) -> int | str:
        if id is not None:
            return id
        return self.request.text or ids.of_source(self.key, self.digest)

    def _payload(self, content: int | str) -> sealed.Payload:
        return sealed.payload_for(self.key, content, self.digest.encode())

    @property
    def _look(self) -> Look:
        assert self._clip.look
        return self._clip.look

    @cached_property
    def _rehearsal(self) -> sealed.Rehearsal:
        """It also looks for an old mark, and finds any damage."""
        rehearsal, watch, due = None, Watch([self.key], sealed.Effort.GLANCE), 0.0
        for shown in self._clip.frames(partial(self._told, 0)):
            if rehearsal is None:
                sealed.check_size(*shown.look.shape)
                how = encoders.as_leaked, self._scheme.strength
                rehearsal = sealed.Rehearsal(self.key, shown.look.shape, *how)
            rehearsal.see(shown.time, shown.grey)
            if shown.time >= due:
                due = shown.time + GLANCES
                watch.see(shown)
        assert rehearsal
        watch.end(self._clip.end)
        if old := watch.stretches:
            raise AlreadyMarked(
                "The video already carries a mark of this key, with id "
                f"{id_text(old[0].payload.id(self.key))}, which cannot be taken out.",
                "Mark the unmarked original instead.",
            )
        rehearsal.end()
        return rehearsal

    def _written(self, contents: list[int | str]) -> dict[int | str, _Written]:
        rehearsal, request, power = self._rehearsal, self.request, 0.0
        painters = [sealed.Painter(self.key, self._payload(e), self._look.shape) for e in contents]
        rows, columns = sealed.plane_shape(*self._look.shape)

        def changes(shown: Shown) -> list[Channel]:
            nonlocal power
            half = shown.grey((rows // 2, columns // 2))
            amplitude = sealed.amplitude(half, rehearsal.level(shown.time))
            power += cv2.norm(amplitude, cv2.NORM_L2SQR) / amplitude.size
            return [each.change(amplitude, shown.time) for each in painters]

        how = Writing(request.quality, request.strip_metadata)
        if self._container is not self._own:
            how.notice("became", old="file", new=f"an {self._container.name} file")
        if self._scheme.fine or (request.format and not kinds.writes_video(request.format)):
            how.notices.append(Notice("video-options"))
        if self._clip.damaged:
            how.notices.append(Notice("video-salvaged"))
        progress = partial(self._told, 1)
        files = writing.copies(self._clip, self._container, how, changes, len(contents), progress)
        psnr = float(10 * np.log10(WHITE**2 * self._clip.count / (power + 1e-9)))
        return {
            e: _Written(file, psnr, how.notices) for e, file in zip(contents, files, strict=True)
        }

    def _read_back(self, content: Spool, id: int) -> list[Notice]:
        clip = Clip(content, kinds.sniff(content[: kinds.HEAD_BYTES]) or "", self.request.limits)
        watch = Watch([self.key], sealed.Effort.GLANCE)
        while watch.wants_more:
            for shown in clip.frames(partial(self._told, 2)):
                watch.see(shown)
            watch.end(clip.end)
        if clip.damaged or clip.count != self._clip.count or not clip.look:
            raise CannotMark(
                f"The copy has {clip.count} frames that can be read, and the video has "
                f"{self._clip.count}.",
                Notice("write-as", kinds=".mkv"),
            )
        own = [each for each in watch.stretches if each.payload.id(self.key) == id]
        if not own or any(each.edited for each in own):
            raise CannotMark(
                "The mark cannot be read back from this video.", Notice("raise-for-video")
            )
        bounds = [0, *(time for each in own for time in (each.start, each.end)), clip.end]
        gaps = [
            between(a, b) for a, b in zip(bounds[::2], bounds[1::2], strict=True) if b - a >= UNREAD
        ]
        lost = dict.fromkeys(
            _HDR[e] for e in _HDR if e in self._look.side_data - clip.look.side_data
        )
        notices = [Notice("video-unread", times=listed(gaps))] if gaps else []
        if lost:
            notices.append(Notice("not-carried", format="video", lost=", ".join(lost)))
        if (times := len(content) / len(self.data)) > 2:
            notices.append(Notice("grown", times=times, why=Notice("coded-again")))
        return notices

    def _told(self, step: int, done: int, total: int) -> None:
        """Writing takes most of the time."""
        before, share = ((0, 0.15), (0.15, 0.75), (0.9, 0.1))[step]
        self._progress(round(before * total + share * done), total)
