"""The features of pictures, which are known by their numbers. FAISS searches any but a few."""

import io
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Self

import numpy as np

from melb.compare.features import LENGTH, Features
from melb.imaging.arrays import Array

EXACT_BELOW = 32
"""Pictures. So few are searched exactly, and are too few to learn a compression from."""
RECIPE = "PCAR64,IVF{lists},PQ32x4fs"
"""16 bytes a feature, in inverted lists, of which a search visits PROBES."""
PROBES = 12


class Reach(NamedTuple):
    neighbours: int
    """For each feature asked: the nearest, which vote for their pictures."""
    shortlist: int
    """The pictures with most votes, whose features are then checked for agreeing on a geometry."""
    on_the_shelf: int | None = None
    """How many of the features asked, strongest first, are looked for in the segments."""


NEAR = Reach(8, 24)
TWINS = Reach(8, 24, 80)
"""For a picture that is explained already, and can only be in the register once more."""
WIDE = Reach(96, 160)
"""For a burst, whose frames share each feature's neighbours between them."""


class Vote(NamedTuple):
    total: float
    number: int
    places: Array
    """Of the picture's features that voted."""
    rows: Array
    """Of those asked, one for each."""


class Index:
    def __init__(self, vectors: Any, places: Array, counts: Array) -> None:
        """`vectors` is an index of FAISS's, or else the descriptors as they are."""
        self._vectors, self._places, self._ends = vectors, places, np.cumsum(counts)

    def __len__(self) -> int:
        return len(self._ends)

    @classmethod
    def learnt(cls, sample: Sequence[Features], pictures: int) -> Self:
        """An empty one, fit for about this many pictures like those of the sample."""
        vectors: Any = np.zeros((0, LENGTH), np.float32)
        examples = np.vstack([vectors, *(each.descriptors for each in sample)])
        lists = int(
            min(math.sqrt(len(examples) * pictures / max(len(sample), 1)) / 2, len(examples) / 40)
        )
        if len(sample) >= EXACT_BELOW and lists > PROBES:
            with one_thread() as faiss:
                vectors = faiss.index_factory(LENGTH, RECIPE.format(lists=lists))
                vectors.train(examples)
                faiss.extract_index_ivf(vectors).nprobe = PROBES
        return cls(vectors, np.zeros((0, 4), np.float16), np.zeros(0, np.int64))

    def add(self, pictures: Sequence[Features]) -> None:
        """They get the next numbers."""
        if not pictures:
            return
        descriptors = np.vstack([each.descriptors for each in pictures])
        if isinstance(self._vectors, np.ndarray):
            self._vectors = np.vstack([self._vectors, descriptors])
        else:
            with one_thread():
                self._vectors.add(descriptors)
        ends = len(self._places) + np.cumsum([len(each) for each in pictures])
        self._ends = np.concatenate([self._ends, ends])
        self._places = np.vstack([self._places, *(each.places for each in pictures)], dtype="f2")

    def votes(self, asked: Features, reach: Reach) -> list[Vote]:
        if not (len(asked) and len(self._places)):
            return []
        if isinstance(self._vectors, np.ndarray):
            nearest = asked.nearest(self._vectors, reach.neighbours + 1)
        else:
            with one_thread():
                nearest = self._vectors.search(asked.with_mirrored(), reach.neighbours + 1)
        return counted(*nearest, self._places, self._ends, reach)

    def packed(self) -> bytes:
        buffer = io.BytesIO()
        with one_thread() as faiss:
            plain = isinstance(self._vectors, np.ndarray)
            np.save(buffer, self._vectors if plain else faiss.serialize_index(self._vectors))
        for each in (self._places, self._ends):
            np.save(buffer, each)
        return buffer.getvalue()

    @classmethod
    def unpacked(cls, buffer: io.BytesIO) -> Self:
        """Only bytes that are known to come from `packed`: FAISS does not check them."""
        vectors, places, ends = (np.load(buffer) for _ in range(3))
        with one_thread() as faiss:
            vectors = vectors if vectors.ndim == 2 else faiss.deserialize_index(vectors)
        return cls(vectors, places, np.diff(ends, prepend=0))


def counted(distances: Array, found: Array, places: Array, ends: Array, reach: Reach) -> list[Vote]:
    """The pictures with most votes, from the nearest features. `ends` part those by picture."""
    # A vote counts by how much nearer it is than the first neighbour that has none.
    beyond = np.where(found >= 0, distances, 0).max(1, keepdims=True)
    rows, ranks = np.nonzero(found[:, :-1] >= 0)
    labels, votes = found[rows, ranks], (beyond - distances)[rows, ranks] + 1e-3
    owners = np.searchsorted(ends, labels, "right")
    once = np.unique(owners * len(found) + rows, return_index=True)[1]
    once = once[np.argsort(-votes[once], kind="stable")]
    rows, labels, votes, owners = (each[once] for each in (rows, labels, votes, owners))
    # Nor does a feature of the reference count for more by being like many of those asked.
    repeats, times = np.unique(labels, return_inverse=True, return_counts=True)[1:]
    numbers, owned = np.unique(owners, return_inverse=True)
    totals = np.bincount(owned, votes / np.sqrt(times[repeats]))
    return [
        Vote(totals[n], int(numbers[n]), places[labels[own]].astype("f4"), rows[own])
        for n in np.argsort(-totals)[: reach.shortlist]
        for own in [owned == n]
    ]


@contextmanager
def one_thread() -> Iterator[Any]:
    """On one thread, since OpenMP's threads hang a process that is later forked."""
    import faiss

    threads = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        yield faiss
    finally:
        faiss.omp_set_num_threads(threads)
