"""What copies are made from, and the simplest kind of it: pixels."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from melb import sealed
from melb.compare.reference import Probe
from melb.imaging import pixels
from melb.imaging.arrays import Array, digest
from melb.imaging.filters import Rounding
from melb.keys import Key
from melb.notices import Notice
from melb.paper import embed as paper
from melb.paper.scheme import Paper
from melb.pipeline.request import MarkRequest
from melb.register import reduced
from melb.register.pictures import ignore
from melb.register.records import Description, Reduced, StoredEntry
from melb.register.store import Store
from melb.report.marked import MarkedFile
from melb.report.values import id_text
from melb.storage.content import Content, sha256


@dataclass(frozen=True)
class Copy:
    content: Any = field(repr=False)
    """Pixels or a file's content, as its source has."""
    marked: MarkedFile
    entries: tuple[StoredEntry, ...] = ()
    """For the register, if there is one."""
    may_change: bool = False
    """Whether another id would serve as well."""

    def noting(self, *notices: Notice) -> "Copy":
        every = tuple(dict.fromkeys((*self.marked.notices, *notices)))
        return replace(self, marked=replace(self.marked, notices=every))

    @classmethod
    def joined(cls, content: Content, format: str, parts: Sequence["Copy"]) -> "Copy":
        """A file, from the copies of its frames or its pictures, without their notices."""
        psnr = min(each.marked.psnr for each in parts)
        replaced = next((e.marked.replaced for e in parts if e.marked.replaced is not None), None)
        marked = replace(parts[0].marked, psnr=psnr, replaced=replaced, notices=())
        entries = tuple(entry for each in parts for entry in each.entries)
        return cls(content, replace(marked, format=format, frames=len(parts)), entries)


class Source(ABC):
    """It does once whatever does not depend on the recipient."""

    def __init__(self, data: Content, request: MarkRequest, key: Key) -> None:
        self.data, self.request, self.key = data, request, key
        self.expected: Sequence[int | None] = ()
        """The ids of the copies that will be asked for, in case several are best made at once."""

    @cached_property
    def digest(self) -> str:
        return sha256(self.data)

    @abstractmethod
    def copy(self, id: int | None, description: Description) -> Copy:
        """With this id, or else the request's text, or else one that is derived."""

    def to_sign(self, description: Description) -> Copy | None:
        """If it has the mark already: itself, where that may be signed with the id that it has."""
        return None


class PixelSource(Source):
    def __init__(self, colour: Array, alpha: Array | None, request: MarkRequest, key: Key) -> None:
        super().__init__(b"", request, key)
        self._colour, self._alpha = colour, alpha
        if isinstance(request.scheme, sealed.Sealed):
            self._cover = sealed.Cover(colour, alpha, key, request.scheme, replace=request.replace)

    @cached_property
    def digest(self) -> str:
        return digest(self._colour).hex()

    def copy(
        self,
        id: int | None,
        description: Description,
        stored: Rounding | None = None,
        *,
        proofread: bool = True,
    ) -> Copy:
        """The last two are for `Cover.mark`."""
        request, fingerprint = self.request, self.key.fingerprint
        if isinstance(request.scheme, Paper):
            image = paper.embed(self._colour, self.key, request.scheme)
            psnr = pixels.psnr(self._colour, image)
            return Copy(image, MarkedFile("paper", None, fingerprint, psnr, "", 1, ()))
        content = request.text if id is None else int(id)
        done = self._cover.mark(content, stored, proofread=proofread)
        notices = tuple(
            Notice("replaced-unread") if old is None else Notice("replaced", id=id_text(old))
            for old in done.replaced
        )
        psnr, payload = (
            pixels.psnr(self._colour, done.colour),
            (request.text, next(iter(done.replaced), None)),
        )
        marked = MarkedFile("sealed", done.id, fingerprint, psnr, "", 1, notices, *payload)
        if not request.register:
            return Copy(done.colour, marked)
        entry = replace(
            description.entry(done.id, done.colour.shape, *payload), version=done.version
        )
        kept = (done.pushes, self._reduced) if request.keep_picture else (None, None)
        entries = [StoredEntry(entry, done.salt, *kept)]
        if request.keep_picture and self._store.lacks_pushes(done.id, done.salt):
            pushes = self._cover.pushes_of_version_2(content, lossy=bool(stored))
            entries.append(StoredEntry(replace(entry, version=2), done.salt, pushes, self._reduced))
        return Copy(done.colour, marked, tuple(entries))

    @cached_property
    def _store(self) -> Store:
        return Store(self.request.register or "", self.key, on_damage=ignore)

    @cached_property
    def _reduced(self) -> Reduced:
        return reduced.packed(Probe(self._cover.original, self._alpha))
