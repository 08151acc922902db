"""Find the copies in a video, and follow each from window to window.

Only windows that no known copy explains are searched: eight seconds together, then each two, and
at doubling lengths all so far. docs/false-alarms.md has the bound.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import Channel, negative_of
from melb.keys import Key
from melb.report.values import FOUND
from melb.sealed.detect.stages import STAGES, WHOLE, Effort
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.format.clock import Clock
from melb.sealed.format.messages import Payload
from melb.sealed.format.versions import VIDEO
from melb.sealed.kinds import Spectrum
from melb.sealed.search import align
from melb.sealed.search.budget import Budget
from melb.sealed.search.frame import Frame
from melb.sealed.search.keyed import Search, Sighting
from melb.sealed.search.pilots import for_z
from melb.sealed.search.pyramid import Pyramid
from melb.sealed.video import stretches
from melb.sealed.video.stretches import Stretch
from melb.sealed.video.timing import Timing
from melb.sealed.video.windows import Window, Windows, as_plane

TOGETHER, FEW = 16, 4
"""Windows that are searched as one, at first and then in turn. The last few wait for the next."""
EXPLAINS, TIMED = 5.5, 2.5
"""The z from which a copy explains a window, and from which its clock is read there."""
RIVAL = 0.4
"""A copy is not in a window where it has under this share of another's z."""
BETTER = 1.1
"""Times the z of the known views, from which a view is new."""
MOST_VIEWS, MOST_COPIES = 4, 100
_TILTED = STAGES[-1]


@dataclass
class _Track:
    """One copy."""

    whole: Stretch
    """The windows in which it was found."""
    windows: list[tuple[float, float, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        key, payload = self.whole.key, self.whole.payload
        self.beacon = beacon.symbols(key, payload)[0]
        self.timing, self._data = Timing(Clock(key, payload), self.beacon), ~beacon.pilots(0)

    def z(self, spectrum: Spectrum) -> float:
        """Of the data carriers, as all copies have the same pilots."""
        return float(np.vdot(self.beacon[self._data], for_z(spectrum[self._data])).real)


class _Heard:
    """A window, with its spectrum in each view that has been asked for."""

    def __init__(self, window: Window) -> None:
        self.window, self._spectra = window, dict[int, tuple[Frame, Spectrum]]()

    def in_view(self, view: Frame) -> Spectrum:
        if id(view) not in self._spectra:
            colour = as_plane(self.window.total).colour
            plane = view.plane.with_colour(negative_of(colour) if view.plane.negative else colour)
            self._spectra[id(view)] = view, replace(view, plane=plane).spectra(colour=False)[0]
        return self._spectra[id(view)][1]


class Tracker:
    def __init__(self, keys: list[Key], effort: Effort) -> None:
        self._keys, self._effort = keys, effort
        self._windows, self._waiting = Windows(), list[_Heard]()
        self._views = deque[Frame](maxlen=MOST_VIEWS)
        self._tracks: dict[tuple[Key, Payload], _Track] = {}
        self._searches, self._rounds, self._second_time = 0, 0, False
        self._unexplained: Window | None = None
        self._summed, self._found_late = 0, False
        self.following = False
        """Whether a known copy explains the latest window."""
        self.bare: tuple[float, Key] | None = None
        """The p-value and the key of the surest beacon that gave no id."""

    def see(self, seconds: float, luma: Callable[[], Array]) -> None:
        """`luma` gives the frame at the size of its plane."""
        if window := self._windows.see(seconds, luma):
            self._waiting.append(_Heard(window))
            if len(self._waiting) == FEW and not self._rounds:
                self._search(self._waiting, Effort.GLANCE)
            self.following = self._explained(self._waiting[-1])
            if len(self._waiting) == TOGETHER:
                self._round(keep=FEW)

    def end(self, seconds: float) -> bool:
        """Whether it must see the video again, to time a copy that only a long sum brought out."""
        if window := self._windows.end(seconds):
            self._waiting.append(_Heard(window))
        self._round(keep=0)
        if not self._found_late or self._second_time:
            return False
        self._tracks = {name: _Track(each.whole) for name, each in self._tracks.items()}
        self._second_time = True
        return True

    def stretches(self) -> list[Stretch]:
        return stretches.joined([
            stretch
            for each in self._tracks.values()
            for stretch in stretches.of_a_copy(each.whole, each.windows, each.timing.runs())
        ])  # fmt: skip

    def _round(self, keep: int) -> None:
        self._rounds += 1
        for run in self._unexplained_runs():
            self._search(run, self._effort)
        for run in self._unexplained_runs():
            for first in range(0, len(run) - 1, FEW) if self._effort and len(run) > FEW + 1 else ():
                if not any(map(self._explained, few := run[first : first + FEW])):
                    self._search(few, Effort.QUICK)
        done = len(self._waiting) - keep
        for each in self._waiting[:done]:
            self._take(each)
        del self._waiting[:done]
        is_due = self._rounds.bit_count() == 1 or not keep
        if is_due and self._unexplained and not self._second_time:
            tilted = self._effort == Effort.FULL and not self._tracks
            if self._summed > TOGETHER or tilted:
                self._search_the_rest(self._unexplained, tilted=tilted)

    def _search_the_rest(self, rest: Window, *, tilted: bool) -> None:
        if self._search([_Heard(rest)], self._effort, tilted=tilted):
            self._unexplained, self._summed, self._found_late = None, 0, True

    def _unexplained_runs(self) -> list[list[_Heard]]:
        runs = groupby(self._waiting, self._explained)
        return [list(run) for explained, run in runs if not explained]

    def _explained(self, heard: _Heard) -> bool:
        return any(z > EXPLAINS for _, z, _ in self._agreements(heard))

    def _agreements(self, heard: _Heard) -> Iterator[tuple[_Track, float, Spectrum]]:
        """Each copy, in the view that suits it best."""
        spectra = [heard.in_view(each) for each in self._views]
        for track in self._tracks.values():
            yield track, track.z(best := max(spectra, key=track.z)), best

    def _take(self, heard: _Heard) -> None:
        window, agreements = heard.window, list(self._agreements(heard))
        strongest = max((z for _, z, _ in agreements), default=0)
        for track, z, spectrum in agreements:
            if z > max(TIMED, RIVAL * strongest):
                track.windows.append((window.start, window.end, z))
                track.timing.see(window, spectrum)
        if strongest <= EXPLAINS:
            self._unexplained = _summed(
                [self._unexplained, window] if self._unexplained else [window]
            )
            self._summed += 1

    def _search(self, run: list[_Heard], effort: Effort, *, tilted: bool = False) -> bool:
        """Whether it found a new copy or view. The nth search has 1 / n(n + 1) of the chance."""
        if self._second_time:
            return False
        self._searches += 1
        heard, found = _Heard(_summed([each.window for each in run])), False
        share = 1 / (self._searches * (self._searches + 1) * len(self._keys))
        for key, sighting in self._sightings(heard.window.total, effort, share, tilted):
            if sighting.payload:
                found |= self._learn(key, sighting, heard)
            elif not self.bare or sighting.p_value < self.bare[0]:
                self.bare = sighting.p_value, key
        return found

    def _sightings(
        self, total: Channel, effort: Effort, share: float, tilted: bool
    ) -> Iterator[tuple[Key, Sighting]]:
        """A marked still may be in view too. That is for a look at a single frame."""
        pyramid, stills = Pyramid(as_plane(total)), False
        for stage in (WHOLE, _TILTED) if tilted else (WHOLE,):
            searches = [Search(key, Budget(stage.reading)) for key in self._keys]
            for proposal in stage.propose(pyramid, Budget(stage.work[effort])):
                for search in searches:
                    sighting = search.offer(proposal, share * stage.share)
                    if sighting and sighting.payload and sighting.payload.version == VIDEO:
                        yield search.key, sighting
                        return
                    stills |= bool(sighting)
            for search in () if stills else searches:
                if search.strongest and search.strongest.p_value <= FOUND:
                    yield search.key, search.strongest

    def _learn(self, key: Key, sighting: Sighting, heard: _Heard) -> bool:
        payload, window = sighting.payload, heard.window
        assert payload
        if is_new := (key, payload) not in self._tracks and len(self._tracks) < MOST_COPIES:
            whole = Stretch(key, payload, sighting.p_value, window.start, window.end)
            self._tracks[key, payload] = _Track(whole)
        if not (track := self._tracks.get((key, payload))):
            return False
        view = align.settle(sighting.frame, track.beacon, fmt.CELL)[0]
        known = max((track.z(heard.in_view(each)) for each in self._views), default=0)
        if is_better := track.z(heard.in_view(view)) > BETTER * known or not self._views:
            self._views.append(view)
        return is_new or is_better


def _summed(windows: list[Window]) -> Window:
    total = np.sum([each.total for each in windows], 0)
    return Window(windows[0].start, windows[-1].end, windows[0].middle, total)
