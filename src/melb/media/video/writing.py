"""Write copies of a video that differ from it only in their luma. One decoding serves them all."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import cv2
import numpy as np

from melb.errors import CannotMark, MelbError
from melb.imaging.filters import Channel
from melb.media import kinds
from melb.media.kinds import Container
from melb.media.opened import Writing
from melb.media.video import encoders
from melb.media.video.clip import ODD_TAGS, Clip, is_cover, library
from melb.media.video.grafting import Movie
from melb.media.video.shown import Shown, has_luma, level_of, luma_of
from melb.notices import Notice
from melb.storage.content import Spool, no_room, temporary

_OF_THE_OLD_CODING = re.compile(r"(?i)encoder|(bps|duration|number_of_\w+|_statistics_\w+)(-\w+)?")
_OF_THE_OLD_CONTAINER = ("major_brand", "minor_version", "compatible_brands")
_STEPS = 8
"""To a grey level. A change is scaled and added as bytes, which is several times faster."""
_KNOWN_TO_MP4 = re.compile(
    r"(?i)title|artist|album|date|comment|genre|copyright|creation_time|location(-\w+)?"
)
"""The muxer drops other tags, unless it writes all in a form that fewer players show."""
_NOT_PRIVATE = ("language", "filename", "mimetype")


def copies(
    clip: Clip,
    container: Container,
    writing: Writing,
    changes: Callable[[Shown], Sequence[Channel]],
    count: int,
    progress: Callable[[int, int], None],
) -> list[Spool]:
    """`changes` gives what each copy adds to a frame: in grey levels, as it is shown, at any size.

    The clip has been read once, so it is known whether it is damaged.
    """
    with clip.opened() as (file, stream), ExitStack() as stack, _explained(container):
        stays = container is kinds.container_of(clip.content[: kinds.HEAD_BYTES])
        in_place = stays and clip.demuxer == "mov" and not (clip.damaged or writing.strip)
        movie = Movie.of(clip.content, stream.id) if in_place else None
        others = [each for each in file.streams if each is not stream]
        outputs = [_Output(container, stream, movie, writing, stack) for _ in range(count)]
        first = next(clip.frames(lambda *_: None))
        choice = _chosen(stream, first.frame, outputs[0], writing)
        for each in outputs:
            each.begin(file, first, choice, [] if movie else others)
        _tell_of_other_pictures(others, movie, writing)
        carried, last = [each for each in others if each.index in outputs[0].streams], None
        for item in clip.read(file, stream, carried, progress):
            if isinstance(item, Shown):
                frame = _fitted(item, choice.pixel_format, last, stream, writing)
                luma, last = luma_of(frame).copy(), frame.pts
                for each, change in zip(outputs, changes(item), strict=True):
                    each.encode(_changed(frame, luma, change, item))
            elif item.size:
                index = item.stream.index
                for each in outputs:
                    each.copy(item, index)
        return [each.end() for each in outputs]


class _Output:
    """With a `movie`, it holds the video alone until it is grafted into that."""

    def __init__(
        self, container: Container, stream: Any, movie: Movie | None, how: Writing, stack: ExitStack
    ) -> None:
        self._source, self._movie, self._writing, self._kind = stream, movie, how, container
        options = {"fflags": "+bitexact", "avoid_negative_ts": "disabled"}
        if container.muxer in ("mp4", "mov"):
            options["video_track_timescale"] = str(stream.time_base.denominator)
            options["movie_timescale"] = str(movie.timescale if movie else 1000)
            tags = () if movie else self._tags(stream.container.metadata, True)
            if not all(map(_KNOWN_TO_MP4.fullmatch, tags)):
                options["movflags"] = "use_metadata_tags"
        self._draft = stack.enter_context(temporary())
        self.file = library().open(self._draft, "w", container.muxer, None, options, **ODD_TAGS)
        stack.callback(self._abandon)
        self.streams: dict[int, Any] = {}
        self._lengths: dict[int, int] = {}

    def begin(self, source: Any, first: Shown, choice: encoders.Choice, others: list[Any]) -> None:
        """The streams keep their order."""
        for each in sorted([self._source, *others], key=lambda each: each.index):
            own = self._video(first, choice) if each is self._source else self._carried(each)
            if own is not None:
                own.disposition = each.disposition
                own.metadata.update(self._tags(each.metadata, each is self._source))
                self.streams[each.index] = own
        if not self._movie:
            self.file.metadata.update(self._tags(source.metadata, False))
            self.file.set_chapters(source.chapters())

    def encode(self, frame: Any) -> None:
        if frame is not None:
            self._lengths[frame.pts] = frame.duration
        for packet in self.streams[self._source.index].encode(frame):
            packet.duration = self._lengths.pop(packet.pts, 0) or packet.duration or 0
            self.file.mux(packet)

    def copy(self, packet: Any, index: int) -> None:
        packet.stream = self.streams[index]
        self.file.mux(packet)

    def end(self) -> Spool:
        self.encode(None)
        self.file.close()
        self._draft.seek(0)
        written = Spool.of(iter(lambda: self._draft.read(1 << 20), b""))
        if not self._movie:
            return written
        new = Movie.of(written, 1)
        assert new
        return Spool.of(self._movie.with_frames_of(new))

    def _abandon(self) -> None:
        try:
            self.file.close()
        except (library().FFmpegError, OSError):
            return

    def _video(self, first: Shown, choice: encoders.Choice) -> Any:
        own = self.file.add_stream(choice.encoder.name)
        encoders.set_up(own.codec_context, choice, self._source, first.frame)
        own.time_base = self._source.time_base
        if choice.codec == "hevc" and self._kind.muxer in ("mp4", "mov"):
            own.codec_context.codec_tag = "hvc1"  # the only one that Apple's players take
        if first.look.matrix:
            own.set_display_matrix(first.look.matrix)
        return own

    def _carried(self, stream: Any) -> Any:
        """Sound that does not fit stops all. Anything else is named."""
        if stream.type == "data" and stream.name == "bin_data" and stream.container.chapters():
            return None  # the muxer makes it again from the chapters
        if stream.type == "attachment" and self._kind.muxer == "matroska":
            return self.file.add_attachment(stream.name, stream.mimetype, stream.data)
        try:
            if stream.type in ("audio", "subtitle", "video"):
                return self.file.add_stream_from_template(stream, opaque=True)
        except ValueError:
            if stream.type == "audio":
                raise CannotMark(
                    f"A {self._kind.name} cannot hold this video's sound as it is.",
                    Notice("write-as", kinds=".mkv"),
                ) from None
        if not (self._writing.strip and stream.type == "data"):
            lost = f"track {stream.index + 1} ({stream.type})"
            self._writing.notice("not-carried", format=self._kind.name, lost=lost)
        return None

    def _tags(self, tags: dict[str, str], coded_anew: bool) -> dict[str, str]:
        return {
            name: value
            for name, value in tags.items()
            if (name.lower() in _NOT_PRIVATE or not self._writing.strip)
            and name not in _OF_THE_OLD_CONTAINER
            and not (coded_anew and _OF_THE_OLD_CODING.fullmatch(name))
        }


def _chosen(stream: Any, frame: Any, output: _Output, writing: Writing) -> encoders.Choice:
    possible = encoders.choices(stream, frame, output.file.supported_codecs, writing.quality)
    if not (choice := next((e for e in possible if encoders.works(e, stream, frame)), None)):
        raise CannotMark("No encoder here can write this video. Install PyAV's own wheel.")
    if choice.codec != (codec := stream.codec_context.codec.canonical_name):
        old = encoders.ENCODERS[codec].title if codec in encoders.ENCODERS else codec
        writing.notice("became", old=f"video's codec, {old},", new=choice.encoder.title)
    if choice.pixel_format != frame.format.name:
        writing.notice("became", old=f"pixel format {frame.format.name}", new=choice.pixel_format)
    if stream.metadata.get("alpha_mode") == "1" or stream.metadata.get("ALPHA_MODE") == "1":
        writing.notice("not-carried", format="video", lost="its transparency")
    return choice


def _tell_of_other_pictures(others: list[Any], movie: Movie | None, writing: Writing) -> None:
    names = [
        "the cover" if is_cover(each) else f"track {each.index + 1}"
        for each in others
        if each.type == "video"
    ]
    if names:
        writing.notice("unmarked-copies", names=", ".join(dict.fromkeys(names)))
    if movie and movie.is_signed:
        writing.notice("video-signature-broken")


def _fitted(shown: Shown, pixel_format: str, last: int | None, stream: Any, how: Writing) -> Any:
    """As the encoder takes it, and at its own time if that comes after the last."""
    frame, (rows, columns) = shown.frame, shown.look.stored
    if (frame.height, frame.width) != (rows, columns):
        how.notice("became", old="frames of another size", new=f"{columns} x {rows}, as the first")
    matrix = {} if has_luma(frame.format.name) else {"dst_colorspace": "ITU709"}
    fitted = frame.reformat(columns, rows, pixel_format, **matrix)
    if frame.pts is None or stream.container.format.name in ("mpegts", "mpeg"):
        fitted.pts = (stream.start_time or 0) + round(shown.time / stream.time_base)
    if last is not None and fitted.pts <= last:
        fitted.pts = last + 1
    fitted.time_base, fitted.pict_type = stream.time_base, 0
    return fitted


def _changed(frame: Any, luma: Any, change: Channel, shown: Shown) -> Any:
    """The decoder, or the last copy's encoder, may still need the memory that it had."""
    frame.make_writable()
    level, marked = level_of(frame), luma_of(frame)
    steps = shown.as_stored(cv2.addWeighted(change, _STEPS, change, 0, 128, dtype=cv2.CV_8U))
    steps = steps.astype(luma.dtype, copy=False)
    cv2.addWeighted(luma, 1, steps, level / _STEPS, -128 * level / _STEPS, marked)
    if level > 1:
        np.minimum(marked, 256 * level - 1, out=marked)
    return frame


@contextmanager
def _explained(container: Container) -> Iterator[None]:
    try:
        yield
    except MelbError:
        raise
    except (library().FFmpegError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        other = "mp4" if container.muxer == "matroska" else "mkv"
        raise CannotMark(
            f"melb cannot write this video as {container.name} ({cause}).",
            Notice("write-as", kinds=f".{other}"),
        ) from error
    except OSError as error:
        raise no_room(error) from None
