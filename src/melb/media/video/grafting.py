"""Put new frames into an MP4 or a MOV, and leave every other byte of it as it was.

FFmpeg's muxer would drop or garble what it does not know, such as a phone's data tracks. Here each
new frame takes the place of an old one, and only the tables that point at them are written anew.
"""

import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from melb.imaging.arrays import Array
from melb.media.containers.boxes import Box, split
from melb.storage.content import Content, chunks

LARGEST_TABLES = 256 << 20
C2PA = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")
_TABLES = b"mdia", b"minf", b"stbl"
_HOW_IT_LOOKS = (b"colr", b"pasp", b"clap", b"fiel", b"gama", b"mdcv", b"clli", b"amve", b"st3d")
_HOW_IT_LOOKS += (b"sv3d", b"SmDm", b"CoLL")  # type: ignore[assignment]
"""The parts of a sample entry that hold for the new frames as for the old."""
_ENTRY_HEAD = 78


class _Span(NamedTuple):
    kind: bytes
    start: int
    body: int
    stop: int


@dataclass(frozen=True)
class Movie:
    content: Content
    spans: list[_Span]
    moov: bytes
    track: bytes
    """The body of the video's."""
    places: Array
    sizes: Array
    """Of its samples."""

    @classmethod
    def of(cls, content: Content, track_id: int) -> Self | None:
        """None unless it is whole, and one table tells of all its frames."""
        with suppress(ValueError, LookupError, struct.error):
            spans = list(_spans(content))
            (moov,) = (each for each in spans if each.kind in (b"moov", b"moof"))
            if moov.stop - moov.body > LARGEST_TABLES:
                return None
            tables = content[moov.body : moov.stop]
            tracks = [body for kind, body in split(tables) if kind == b"trak"]
            (track,) = (each for each in tracks if _id_of(each) == track_id)
            places, sizes = _samples(_at(track, *_TABLES))
            starts = np.array([each.body for each in spans])
            within = [spans[n] for n in np.unique(np.searchsorted(starts, places, "right") - 1)]
            order = np.argsort(places, kind="stable")
            ends = (places + sizes)[order]
            apart = (ends[:-1] <= places[order][1:]).all() and ends[-1] <= within[-1].stop
            if apart and all(each.kind == b"mdat" for each in within):
                return cls(content, spans, tables, track, places, sizes)
        return None

    @property
    def timescale(self) -> int:
        header = _at(self.moov, b"mvhd")
        return int.from_bytes(header[20:24] if header[0] else header[12:16])

    @property
    def is_signed(self) -> bool:
        heads = (self.content[e.body : e.body + 16] for e in self.spans if e.kind == b"uuid")
        return C2PA in heads

    def with_frames_of(self, new: "Movie") -> Iterator[bytes]:
        """`new` has the same two timescales, and need not have as many frames."""
        order = np.argsort(self.places, kind="stable")
        slots = np.arange(len(new.sizes)) * len(order) // len(new.sizes)
        wide = len(self.content) + len(new.content) > 0xFF00_0000
        starts, stops = self.places[order], (self.places + self.sizes)[order]
        grown = np.bincount(slots, new.sizes, len(order)).astype(np.int64) - self.sizes[order]
        size = len(self._tables(new, lambda places: places, new.places, wide))
        heads = [(e, 8 + size if e.kind == b"moov" else 16) for e in self.spans if _is_redone(e)]
        ends = np.r_[stops, [e.stop if e.kind == b"moov" else e.body for e, _ in heads]]
        grown = np.r_[
            grown,
            [
                length - (end - e.start)
                for (e, length), end in zip(heads, ends[len(stops) :], strict=True)
            ],
        ]
        by_place = np.argsort(ends, kind="stable")
        shifts = np.r_[0, grown[by_place].cumsum()]

        def moved(places: Array) -> Array:
            return np.asarray(places + shifts[np.searchsorted(ends[by_place], places, "right")])

        before = new.sizes.cumsum() - new.sizes
        places = moved(starts)[slots] + before - before[np.searchsorted(slots, slots)]
        bounds = np.searchsorted(slots, np.arange(len(order) + 1))
        for span in self.spans:
            if span.kind == b"moov":
                yield Box(b"moov", self._tables(new, moved, places, wide)).packed()
            elif span.kind == b"mdat":
                length, at = int(np.diff(moved(np.array([span.start, span.stop])))[0]), span.body
                yield struct.pack(">I4sQ", 1, b"mdat", length)
                for slot in np.flatnonzero((starts >= span.body) & (starts < span.stop)):
                    yield from chunks(self.content, at, int(starts[slot]))
                    for n in range(bounds[slot], bounds[slot + 1]):
                        yield new.content[int(new.places[n]) : int(new.places[n] + new.sizes[n])]
                    at = int(stops[slot])
                yield from chunks(self.content, at, span.stop)
            else:
                yield from chunks(self.content, span.start, span.stop)

    def _tables(
        self, new: "Movie", moved: Callable[[Array], Array], places: Array, wide: bool
    ) -> bytes:
        def other(stbl: bytes) -> bytes:
            return _with(stbl, (b"stco", b"co64"), _offsets_box(moved(_offsets(stbl)), wide))

        def track(body: bytes) -> bytes:
            if body == self.track:
                return self._video_track(new, _offsets_box(places, wide))
            return _changed(body, _TABLES, other)

        return _changed(self.moov, (b"trak",), track)

    def _video_track(self, new: "Movie", offsets: Box) -> bytes:
        stbl = _with(_at(new.track, *_TABLES), (b"stco", b"co64"), offsets)
        stbl = _with(stbl, (b"stsc",), Box(b"stsc", struct.pack(">5I", 0, 1, 1, 1, 1)))
        old_entry = next(split(_at(self.track, *_TABLES, b"stsd")[8:]))
        head, entry = _at(stbl, b"stsd")[:8], next(split(_at(stbl, b"stsd")[8:]))
        kept = [e for e in split(old_entry.body[_ENTRY_HEAD:]) if e.kind in _HOW_IT_LOOKS]
        parts = _with(entry.body[_ENTRY_HEAD:], tuple(each.kind for each in kept), *kept)
        entry = Box(entry.kind, entry.body[:_ENTRY_HEAD] + parts)
        stbl = _changed(stbl, (b"stsd",), lambda _: head + entry.packed())
        track = _changed(self.track, _TABLES, lambda _: stbl)
        timing = _at(new.track, b"mdia", b"mdhd")
        track = _changed(track, (b"mdia", b"mdhd"), lambda old: _lasting(old, timing))
        header, *rest = (each for each in split(track) if each.kind != b"edts")
        edits = [each for each in split(new.track) if each.kind == b"edts"]
        return b"".join(each.packed() for each in (header, *edits, *rest))


def _is_redone(span: _Span) -> bool:
    return span.kind in (b"moov", b"mdat")


def _spans(content: Content) -> Iterator[_Span]:
    at = 0
    while at < len(content):
        head = content[at : at + 16]
        size, kind = struct.unpack_from(">I4s", head)
        body = at + (16 if size == 1 else 8)
        size = int.from_bytes(head[8:]) if size == 1 else size or len(content) - at
        if not body <= at + size <= len(content):
            raise ValueError("a box runs past the end")
        yield _Span(kind, at, body, at := at + size)


def _at(body: bytes, *path: bytes) -> bytes:
    for kind in path:
        body = dict(split(body))[kind]
    return body


def _changed(body: bytes, path: tuple[bytes, ...], change: Callable[[bytes], bytes]) -> bytes:
    if not path:
        return change(body)
    return b"".join(
        Box(kind, _changed(inner, path[1:], change) if kind == path[0] else inner).packed()
        for kind, inner in split(body)
    )


def _with(body: bytes, without: tuple[bytes, ...], *boxes: Box) -> bytes:
    kept = (each for each in split(body) if each.kind not in without)
    return b"".join(each.packed() for each in (*kept, *boxes))


def _id_of(track: bytes) -> int:
    header = _at(track, b"tkhd")
    return int.from_bytes(header[20:24] if header[0] else header[12:16])


def _table(body: bytes, kind: str, columns: int = 1) -> Array:
    return np.frombuffer(body, kind, int.from_bytes(body[4:8]) * columns, 8).astype(np.int64)


def _offsets(stbl: bytes) -> Array:
    boxes = dict(split(stbl))
    if b"co64" in boxes:
        return _table(boxes[b"co64"], ">u8")
    return _table(boxes.get(b"stco", bytes(8)), ">u4")


def _offsets_box(places: Array, wide: bool) -> Box:
    body = struct.pack(">II", 0, len(places)) + places.astype(">u8" if wide else ">u4").tobytes()
    return Box(b"co64" if wide else b"stco", body)


def _samples(stbl: bytes) -> tuple[Array, Array]:
    """Where each lies, and its size."""
    offsets, runs = _offsets(stbl), _table(_at(stbl, b"stsc"), ">u4", 3).reshape(-1, 3)
    size, count = struct.unpack_from(">4xII", stsz := _at(stbl, b"stsz"))
    in_each = runs[np.searchsorted(runs[:, 0], np.arange(len(offsets)) + 1, "right") - 1, 1]
    if not 0 < count == in_each.sum() <= LARGEST_TABLES // 16:
        raise ValueError("its tables disagree")
    sizes = np.full(count, size) if size else _table(stsz[4:], ">u4")
    before, firsts = sizes.cumsum() - sizes, (in_each.cumsum() - in_each).repeat(in_each)
    return offsets.repeat(in_each) + before - before[firsts], sizes


def _lasting(old: bytes, new: bytes) -> bytes:
    """The old media header, with its dates and its language, and the new one's length."""
    if old[0] != new[0]:
        return new[:-4] + old[-4:]
    start = 20 if old[0] else 12
    return old[:start] + new[start:-4] + old[-4:]
