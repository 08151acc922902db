"""`melb.Report`: a file, a place or a mark, each as the same flat list of fields."""

from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from typing import Any

from melb.imaging.arrays import Array, Box
from melb.notices import Notice, Voice, as_json
from melb.report.assessment import Assessment
from melb.report.findings import File, Match, Origin, Place
from melb.report.maps import Blocks
from melb.report.values import (
    Credentials,
    Disclosure,
    Entry,
    Join,
    Processing,
    Reason,
    Region,
    Verdict,
    id_text,
)


@dataclass(frozen=True, eq=False)
class Report:
    """The result of detection. docs/python.md describes each field."""

    scheme: str
    verdict: Verdict
    score: float
    shape: tuple[int, int]
    id: int | None = None
    p_value: float | None = None
    key_index: int | None = None
    key_fingerprint: str | None = None
    processing: Processing | None = None
    blocks: Blocks | None = field(default=None, repr=False)
    frames: "tuple[Report, ...]" = field(default=(), repr=False)
    frame: int = 0
    findings: File = field(default=File("", Place(Assessment((1, 1)))), repr=False)
    """What this is a view of. One that is made by hand has none, and so an empty map."""
    text: str | None = None
    reason: Reason | None = None
    finest: int | None = None
    box: Box | None = None
    inset: bool = False
    entry: Entry | None = None
    compared: bool = False
    credentials: Credentials | None = None
    notices: tuple[Notice, ...] = ()
    matches: tuple[Match, ...] = ()
    place: str | None = None
    start: float | None = None
    end: float | None = None
    source_start: float | None = None
    join: Join | None = None
    where: str | None = None
    page_address: str | None = None
    page_date: str | None = None
    disclosure: Disclosure | None = None

    @classmethod
    def of(cls, file: File) -> "Report":
        place, names = file.summary, {each.name for each in fields(cls)}
        own = {name: value for name, value in vars(place.overall).items() if name in names}
        own |= {"place": place.name, "frame": place.number, "notices": place.notices}
        origin = place.origin or Origin("", "", None, None)
        own |= {"where": place.where, "page_address": origin.address, "page_date": origin.date}
        own["credentials"] = file.credentials or own.get("credentials")
        if own["credentials"] and not own.get("disclosure"):
            own["disclosure"] = own["credentials"].disclosure
        frames = tuple(cls.of(File(file.scheme, each)) for each in file.places)
        return cls(file.scheme, frames=frames, findings=file, matches=place.matches, **own)

    @property
    def found(self) -> bool:
        return self.verdict != Verdict.NONE

    @property
    def marks(self) -> "tuple[Report, ...]":
        """A report on each marked picture in view, which judges that picture alone."""
        return self._inner or ((self,) if self.found else ())

    @cached_property
    def map(self) -> Array:
        """float32, one value per pixel: belief that the mark holds there; 0.5 is "cannot tell"."""
        return self._overall.belief()

    @cached_property
    def altered(self) -> Array:
        """bool, one value per pixel: where the picture was changed."""
        return self._overall.changed()

    def preview(self, longest: int) -> tuple[Array, Array]:
        """`map` and `altered`, reduced to at most `longest` pixels a side."""
        return self._overall.belief(longest), self._overall.changed(longest)

    @property
    def regions(self) -> tuple[Region, ...]:
        """The connected parts of `altered`, largest first."""
        return self._overall.regions

    @property
    def doubts(self) -> tuple[Region, ...]:
        """Regions that may have been changed, or could not be checked, largest first."""
        return self._overall.doubts

    def doubtful(self, longest: int) -> Array:
        """bool, of the size of `preview(longest)`: the pixels of `doubts`."""
        return self._overall.doubtful(longest)

    def to_dict(self, voice: Voice = Voice.COMMAND) -> dict[str, Any]:
        """The fields that `melb detect --json` prints."""
        return {
            "scheme": self.scheme,
            **_about_the_mark(self),
            "width": self.shape[1],
            "height": self.shape[0],
            "marks": list(map(_about_the_mark, self.marks)),
            "matches": [match.to_dict() for match in self.matches],
            **as_json(self.notices, voice),
            "frame": self.frame,
            "frames": [frame.to_dict(voice) for frame in self.frames],
        }

    @property
    def _overall(self) -> Assessment:
        return self.findings.summary.overall if self.findings.scheme else Assessment(self.shape)

    @cached_property
    def _inner(self) -> "tuple[Report, ...]":
        marks = self.findings.summary.inner
        places = (
            Place(e, notices=e.notices, name=e.place, number=e.frame, origin=e.origin)
            for e in marks
        )
        return tuple(Report.of(File(self.scheme, each)) for each in places)


def _about_the_mark(report: Report) -> dict[str, Any]:
    return {
        "verdict": str(report.verdict),
        "found": report.found,
        "id": id_text(report.id),
        "text": report.text,
        "p_value": report.p_value,
        "score": round(report.score, 4),
        "key": report.key_fingerprint,
        "place": report.place,
        "where": report.where,
        "page_address": report.page_address,
        "page_date": report.page_date,
        "start": report.start,
        "end": report.end,
        "source_start": report.source_start,
        "join": report.join and str(report.join),
        "box": report.box,
        "inset": report.inset,
        "regions": [asdict(region) for region in report.regions],
        "doubts": [asdict(region) for region in report.doubts],
        "reason": report.reason and str(report.reason),
        "finest": report.finest,
        "processing": report.processing and asdict(report.processing),
        "entry": report.entry and report.entry.to_dict(),
        "compared": report.compared,
        "credentials": report.credentials and asdict(report.credentials),
        "disclosure": report.disclosure and asdict(report.disclosure),
    }
