"""An office's register and a laptop's, against a model that is a set of events.

Nothing is lost that was not removed, and no copy names someone who did not get it.
"""

import itertools
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import melb
from melb.register import journal

from registers import stopped_after, words_in
from support import KEY, photo, resized

PICTURES = [photo("chelsea")[20:276, 80:380], photo("coffee")[60:316, 150:450]]
PLACES = st.sampled_from(["office", "laptop"])
PEOPLE = st.sampled_from(["Northwind", "Southgate", "Eastfield"])
ANY, STOPS = st.integers(0, 999), st.sampled_from([None, None, 0, 1, 2, 3])


@dataclass(frozen=True, eq=False)
class Event:
    when: int
    kind: str
    id: int | None = None
    recipient: str | None = None
    image: object = None
    targets: frozenset = frozenset()
    picture: str | None = None


def of_kind(events, kind):
    return sorted((each for each in events if each.kind == kind), key=lambda each: each.when)


def erased(copy, events):
    return any(
        e.recipient == copy.recipient and e.when > copy.when for e in of_kind(events, "erase")
    )


def in_force(events):
    undone = {target for each in of_kind(events, "restore") for target in each.targets}
    return [each for each in of_kind(events, "remove") if each not in undone]


def live(events):
    binned = {copy for each in in_force(events) for copy in each.targets}
    return [e for e in of_kind(events, "mark") if e not in binned and not erased(e, events)]


def expected(events):
    return {(each.id, each.recipient, each.picture) for each in live(events)}


def listed(place, on_damage=pytest.fail):
    entries = melb.Register(place, KEY, on_damage=on_damage).entries()
    return {(each.id, each.recipient, each.name) for each in entries}


class Registers(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.root, self.clock = Path(tempfile.mkdtemp()), itertools.count()
        self.events = {"office": set(), "laptop": set()}
        self.joining = mock.patch.object(journal, "TIERS", ((1 << 20, 4),))
        self.joining.start()

    def teardown(self):
        self.joining.stop()
        shutil.rmtree(self.root)

    def register(self, place):
        return melb.Register(self.root / place, KEY)

    def happened(self, place, kind, **facts):
        self.events[place].add(Event(next(self.clock), kind, **facts))

    def done(self, place, stop, action):
        """It may be stopped first, which must do no harm, and is then done again."""
        if stop is not None:
            before = listed(self.root / place)
            with stopped_after(stop):
                action()
            between = listed(self.root / place)
        result = action()
        if stop is not None:
            assert before & (after := listed(self.root / place)) <= between <= before | after
        return result

    def marked(self, place, image, name, recipient, stop, **options):
        options |= {"register": self.root / place, "recipient": recipient, "name": name}
        done = self.done(place, stop, lambda: melb.embed(image, KEY, **options))
        if (done.id, recipient, name) not in expected(self.events[place]):
            facts = {"id": done.id, "recipient": recipient, "image": done.image, "picture": name}
            self.happened(place, "mark", **facts)

    def copy(self, place, number):
        copies = of_kind(self.events[place], "mark")
        return copies[number % len(copies)]

    @initialize()
    def begin(self):
        for place, recipient in zip(self.events, ("Northwind", "Southgate"), strict=True):
            self.marked(place, PICTURES[0], "0", recipient, None, id=1)

    @rule(
        place=PLACES,
        number=st.integers(0, 1),
        who=PEOPLE,
        id=st.sampled_from([None, 1]),
        stop=STOPS,
    )
    def mark(self, place, number, who, id, stop):
        self.marked(place, PICTURES[number], str(number), who, stop, id=id)

    @rule(place=PLACES, number=ANY, who=PEOPLE, stop=STOPS)
    def mark_a_copy_again(self, place, number, who, stop):
        first = self.copy(place, number)
        self.marked(place, first.image, f"copy {first.when}", who, stop, replace=True)

    @rule(place=PLACES, number=ANY, stop=STOPS)
    def remove(self, place, number, stop):
        id = self.copy(place, number).id
        targets = frozenset(each for each in live(self.events[place]) if each.id == id)
        self.done(place, stop, lambda: self.register(place).remove(id))
        if targets:
            self.happened(place, "remove", targets=targets)

    @precondition(lambda self: any(map(in_force, self.events.values())))
    @rule(place=PLACES)
    def restore(self, place):
        removals = in_force(self.events[place])
        assert bool(self.register(place).restore()) == bool(removals)
        if removals:
            self.happened(place, "restore", targets=frozenset(removals[-1:]))

    @rule(place=PLACES, who=PEOPLE, stop=STOPS)
    def erase(self, place, who, stop):
        self.done(place, stop, lambda: self.register(place).remove_recipient(who))
        self.happened(place, "erase", recipient=who)
        assert who.encode() not in words_in(self.root / place)

    @rule(place=PLACES, by_sync=st.booleans(), stop=STOPS)
    def merge(self, place, by_sync, stop):
        (other,) = self.events.keys() - {place}
        if by_sync:
            shutil.copytree(self.root / other, self.root / place, dirs_exist_ok=True)
        else:
            self.done(place, stop, lambda: self.register(place).merge(self.root / other))
        self.events[place] |= self.events[other]

    @rule(place=PLACES, number=ANY, rough=st.booleans())
    def trace(self, place, number, rough):
        copy, events = self.copy(place, number), self.events[place]
        names = self.named(self.root / place, copy, rough)
        fellows = [each for each in of_kind(events, "mark") if each.id == copy.id]
        if erased(copy, events):
            assert names == set()
        elif fellows == [copy] and copy in live(events) and not rough:
            assert names == {copy.recipient}

    @rule(place=PLACES, lacking=ANY, number=ANY, rough=st.booleans())
    def use_a_partial_copy(self, place, lacking, number, rough):
        part, told = self.root / f"part {next(self.clock)}", []
        files = sorted(shutil.copytree(self.root / place, part).glob("v3/*/*/**/*.melb"))
        files.sort(key=lambda each: (each.stat().st_mtime_ns, each.stat().st_size))
        files[lacking % len(files)].unlink()
        assert listed(part, told.append) == expected(self.events[place]) or told
        self.named(part, self.copy(place, number), rough)

    def named(self, place, copy, rough):
        leak = resized(copy.image, 0.55) if rough else copy.image
        marks = melb.detect(leak, KEY, register=place, quick=True).marks
        names = {each.entry.recipient for each in marks if each.entry} - {None}
        assert names <= {copy.recipient}
        return names

    @invariant()
    def nothing_is_lost(self):
        for place, events in self.events.items():
            assert listed(self.root / place) == expected(events)


class TestAFewLives(Registers.TestCase):
    settings = settings(max_examples=12, stateful_step_count=16)


@pytest.mark.slow
class TestManyLives(Registers.TestCase):
    settings = settings(max_examples=40, stateful_step_count=30)
