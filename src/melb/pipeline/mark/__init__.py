"""Marking: a request and a source go in, and each recipient's copy comes out.

source    opened and analysed once: `source` for pixels, and `image_file`, `document` or `video`
copy      for each recipient: marked, encoded and read back by the source; then `signing`
commit    the test for a clash, the entries, and then the file
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePath

from melb.credentials import library
from melb.errors import AlreadyMarked, CannotMark
from melb.keys import Key
from melb.media import formats, kinds
from melb.notices import Notice
from melb.pipeline import ids
from melb.pipeline.mark import signing
from melb.pipeline.mark.commit import Clash, Write, commit, tested
from melb.pipeline.mark.image_file import ImageSource
from melb.pipeline.mark.source import Copy, PixelSource, Source
from melb.pipeline.request import MarkRequest
from melb.recipients import Recipient
from melb.register import records
from melb.register.pictures import ignore
from melb.register.records import Description
from melb.register.store import Store
from melb.storage.content import Content

__all__ = [
    "Clash",
    "Copy",
    "PixelSource",
    "Source",
    "commit",
    "deliver",
    "expect",
    "open_file",
    "prepare",
]


def open_file(
    data: Content,
    request: MarkRequest,
    key: Key,
    output: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Source:
    """`output` is the name that the copies will have; None if it can follow their format.

    `progress` is told of a video's seconds.
    """
    if kinds.sniff(data[: kinds.HEAD_BYTES]) in kinds.VIDEO:
        from melb.pipeline.mark.video import VideoSource

        return VideoSource(data, request, key, output, progress)
    if kinds.writes_video(request.format):
        request = replace(request, format=None)
    named = formats.by_suffix(".webp" if output is None else PurePath(output).suffix)
    if held := kinds.identify(data[: kinds.HEAD_BYTES]):
        if held not in (kinds.PDF, kinds.ZIP, kinds.FLAT):
            raise CannotMark(
                f"melb checks a {held}, but does not mark one. Mark the pictures that go into it."
            )
        if request.signing or (request.format and output and named):
            raise CannotMark(
                "A document keeps its format, and melb signs only pictures. Ask for neither."
            )
        from melb.pipeline.mark.document import DocumentSource  # zipfile is slow to load

        return DocumentSource(data, request, key)
    data = data[:]
    kind = formats.identify(data)
    target = formats.named(request.format) if request.format else None if kind.writer else named
    if request.signing and (written := target or kind).media_type not in library.MEDIA_TYPES:
        raise CannotMark(
            f"A {written.name} cannot hold Content Credentials.",
            Notice("write-as", kinds=".png or .jpg"),
        )
    return ImageSource(data, request, key, target)


def prepare(
    source: Source, name: str | None, recipient: Recipient | None, *, clashed: bool = False
) -> Copy:
    """A copy of which nothing is known yet outside this process. `name` is for its entry."""
    request, key, description = (
        source.request,
        source.key,
        source.request.description(name, recipient),
    )
    id = _id_for(source, recipient)
    derived = request.id_for(recipient) is None and request.text_in_mark(recipient) is None
    try:
        copy = _made(source, id, description, derived)
    except AlreadyMarked:
        if request.signing and not recipient and (own := source.to_sign(description)):
            return signing.signed(own, source)
        raise
    store = Store(request.register, key, on_damage=ignore) if request.register else None
    while True:
        with suppress(Clash):
            if not clashed:
                copy = tested(copy, store)
                break
        id, clashed = ids.after_a_clash(key, copy.entries[0].entry), False
        copy = _made(source, id, description, derived)
    if request.text and not (request.text_in_mark(recipient) or request.recorded):
        copy = copy.noting(Notice("text-in-entry"))
    if recipient and not (request.register or request.recorded):
        copy = copy.noting(Notice("unrecorded"))
    return signing.signed(copy, source) if request.signing else copy


def expect(source: Source, recipients: Iterable[Recipient | None]) -> None:
    """Their copies will be asked for, in this order."""
    source.expected = [_id_for(source, each) for each in recipients]


def _id_for(source: Source, recipient: Recipient | None) -> int | None:
    request = source.request
    if (id := request.id_for(recipient)) is not None:
        return id
    if recipient:
        return ids.of_copy(source.key, source.digest, recipient.name)
    in_entry = request.text is not None and request.text_in_mark(recipient) is None
    return ids.of_source(source.key, source.digest) if in_entry else None


def _made(source: Source, id: int | None, description: Description, derived: bool) -> Copy:
    copy = replace(source.copy(id, description), may_change=derived)
    if source.request.keep_picture:
        return copy
    whole = records.digest(source.key, "3/source", source.digest)
    return replace(copy, entries=tuple(replace(each, source=whole) for each in copy.entries))


def deliver(
    source: Source,
    name: str | None,
    recipient: Recipient | None,
    write: Write = lambda content: (),
    adopt: Callable[[Copy], Copy] = lambda copy: copy,
) -> Copy:
    """The whole way for one copy. `adopt` may put an earlier run's copy in its place."""
    request, key = source.request, source.key
    clashed = False
    while True:
        with suppress(Clash):  # another writer has just entered the same copy
            copy = adopt(prepare(source, name, recipient, clashed=clashed))
            return commit(copy, request, key, write)
        clashed = True
