"""A segment of the index: so many pictures, in files that never change and are mapped to search."""

import contextlib
import json
import secrets
import sys
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from melb.compare.features import LENGTH, Features
from melb.register.index import Reach, Vote, counted, one_thread

FULL = 4096
"""Pictures in a segment."""
RECIPE, PROBES, MOST_SCANNED = "PCAR64,IMI2x7,PQ16np", 8, 1500
"""16 bytes a feature, in 16,384 lists. For each one asked, a search visits so many lists at most,
and so many features."""
EXAMPLES, AT_A_TIME = 64, 128
"""Pictures from which it learns its compression, and that are added in one step."""
ENDINGS = (".faiss", ".npy")


@dataclass(frozen=True)
class Segment:
    path: Path
    """Of its table of contents, which is written last."""
    sources: list[str]
    counts: list[int]
    sizes: list[int]
    checksums: list[int]

    @classmethod
    def at(cls, path: Path) -> Self | None:
        """None if it is not whole, and is then deleted."""
        with contextlib.suppress(OSError, ValueError, TypeError):
            found = cls(path, *json.loads(path.read_bytes()))
            if found.sizes == [path.with_suffix(each).stat().st_size for each in ENDINGS]:
                return found
        delete(path)
        return None

    @classmethod
    def write(
        cls, folder: Path, examples: Iterable[Features], pictures: Iterable[tuple[str, Features]]
    ) -> None:
        path = folder / f"{secrets.token_hex(8)}.json"
        sources, places, waiting = [], [], []
        with one_thread() as faiss:
            index = faiss.index_factory(LENGTH, RECIPE)
            lists = faiss.downcast_index(faiss.extract_index_ivf(index))
            lists.by_residual = False
            lists.pq.cp.niter, lists.pq.cp.min_points_per_centroid = 10, 1
            learnt = np.vstack([each.descriptors for each in examples])
            index.train(np.resize(learnt, (max(len(learnt), 1 << 14), LENGTH)))
            for source, features in pictures:
                sources.append(source)
                places.append(features.places.astype("f2"))
                waiting.append(features.descriptors)
                if len(waiting) == AT_A_TIME:
                    index.add(np.vstack(waiting))
                    waiting.clear()
            if waiting:
                index.add(np.vstack(waiting))
            faiss.write_index(index, str(path.with_suffix(".faiss")))
        np.save(path.with_suffix(".npy"), np.vstack(places))
        sizes = [path.with_suffix(each).stat().st_size for each in ENDINGS]
        contents = [sources, list(map(len, places)), sizes, _checksums(path)]
        path.with_suffix(".tmp").write_text(json.dumps(contents))
        path.with_suffix(".tmp").replace(path)

    def is_sound(self) -> bool:
        return self.checksums == _checksums(self.path)

    def votes(self, asked: Features, reach: Reach) -> list[Vote]:
        """It is unmapped again, so a search holds one segment's pages at a time."""
        with one_thread() as faiss:
            mapped = 0 if sys.platform == "win32" else faiss.IO_FLAG_MMAP | faiss.IO_FLAG_READ_ONLY
            index = faiss.read_index(str(self.path.with_suffix(".faiss")), mapped)
            lists = faiss.extract_index_ivf(index)
            lists.nprobe, lists.max_codes = PROBES, MOST_SCANNED
            distances, found = index.search(asked.with_mirrored(), reach.neighbours + 1)
        places = np.load(self.path.with_suffix(".npy"), "r")
        return counted(distances, found, np.asarray(places), np.cumsum(self.counts), reach)


def delete(path: Path) -> None:
    for ending in (".json", *ENDINGS):
        path.with_suffix(ending).unlink(missing_ok=True)


def _checksums(path: Path) -> list[int]:
    return [zlib.crc32(path.with_suffix(each).read_bytes()) for each in ENDINGS]
