"""Run experiments over a folder, one picture per job."""

import os
import platform
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from pathlib import Path
from typing import Any

from melb.batch import workers as processes
from melb.errors import BadImage, BadOption, FileError, MelbError, MissingExtra, need
from melb.evaluate import neural, output, watermarks
from melb.evaluate.case import Case, Measurement, Settings
from melb.evaluate.experiments import EXPERIMENTS
from melb.evaluate.findings import Figure, Results
from melb.evaluate.protocol import Distortion, Watermark
from melb.inputs import validate
from melb.media import formats
from melb.storage import disk
from melb.version import VERSION

SMALLEST_SIDE = 256
"""Smaller pictures are skipped: not every watermark takes them."""

Measured = dict[str, list[Measurement]]


def evaluate(
    folder: disk.PathLike,
    destination: disk.PathLike,
    *,
    experiments: Sequence[str] = (),
    schemes: Sequence[str] = ("sealed", "paper"),
    rivals: Sequence[str | Watermark] = (),
    distortions: Sequence[str | Distortion] = (),
    limit: int = 12,
    longest: int = 1024,
    keys: int = 20,
    target_fpr: float = 0.01,
    seed: int = 0,
    weights: disk.PathLike | None = None,
    download_weights: bool = False,
    lpips: disk.PathLike | None = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Write report.html, results.json and CSV files into `destination`; return that JSON."""
    for module in ("matplotlib", "skimage"):
        need(module, "evaluate", "melb evaluate")
    for name, value, least in (("limit", limit, 0), ("keys", keys, 1), ("seed", seed, 0)):
        validate.whole(name, value, least, 2**63)
    validate.whole("longest", longest or SMALLEST_SIDE, SMALLEST_SIDE, 100_000)
    validate.whole("workers", 1 if workers is None else workers, 1, 1024)
    validate.number("target_fpr", target_fpr, 0, 0.5)
    chosen = _chosen("experiment", experiments, EXPERIMENTS)
    disk.refuse_existing(Path(destination, "results.json"), overwrite)
    disk.refuse_existing(Path(destination, "report.html"), overwrite)
    networks = neural.Networks(
        Path(weights) if weights else None, download_weights, os.fspath(lpips) if lpips else None
    )
    settings = Settings(
        _chosen("scheme", schemes, watermarks.PLAIN), tuple(rivals), tuple(distortions),
        seed, longest, keys, target_fpr, networks,
    )  # fmt: skip
    settings = _runnable(settings)
    names = _pictures(Path(folder), limit)
    measured, skipped = _measure_all(Path(folder), names, chosen, settings, workers, progress)
    if not measured:
        raise BadImage(f"No picture in {folder} could be used: {next(iter(skipped.values()))}")
    used = sorted(measured)
    example = Case(Path(folder), used[0], used[len(used) // 2], settings)
    sections = {}
    for name in chosen:
        rows = [(picture, row) for picture in used for row in measured[picture][name]]
        summary = EXPERIMENTS[name].summarise(Results(settings, rows)) if rows else ()
        figures: Iterable[Figure] = EXPERIMENTS[name].illustrate(example)
        sections[name] = [*summary, *figures]
    run = {
        "melb": VERSION,
        "machine": f"{platform.machine()} with {processes.cores()} cores",
        "pictures": len(used),
        "seed": seed,
        "longest": longest,
        "lpips": None if neural.LPIPS in settings.unmeasured else networks.backbone(),
        "not_measured": settings.unmeasured,
        "skipped": dict(sorted(skipped.items())),
    }
    return output.write(Path(destination), run, sections, {name: measured[name] for name in used})


def _chosen(kind: str, given: Sequence[str], known: Iterable[str]) -> tuple[str, ...]:
    if unknown := set(given) - set(known):
        raise BadOption(f"There is no {kind} {min(unknown)!r}. Choose from: {', '.join(known)}.")
    return tuple(name for name in known if name in given or not given)


def _runnable(settings: Settings) -> Settings:
    """Load everything once, so that a mistake shows before the run and not in a worker."""
    reasons = {name: why for name in neural.FILES if (why := settings.networks.why_not(name))}
    others = []
    for given in settings.others:
        for each in watermarks.RIVALS if given == "all" else [given]:
            try:
                watermarks.watermark(each)
                others.append(each)
            except MissingExtra as error:
                reasons[str(each)] = str(error)
    if not all(map(callable, settings.own_distortions().values())):
        raise BadOption("A distortion must be a function of a picture and a random generator.")
    return replace(settings, others=tuple(others), unmeasured=reasons)


def _pictures(folder: Path, limit: int) -> list[str]:
    """Up to `limit` names, evenly spread over all of them."""
    paths = (Path(root, name) for root, _, names in os.walk(folder) for name in names)
    names = sorted(
        path.relative_to(folder).as_posix() for path in paths if formats.by_suffix(path.suffix)
    )
    if not names:
        raise FileError(f"There are no pictures in {folder}. Name a folder that holds some.")
    count = min(limit or len(names), len(names))
    return [names[number * len(names) // count] for number in range(count)]


def _measure_all(
    folder: Path,
    names: list[str],
    chosen: Sequence[str],
    settings: Settings,
    workers: int | None,
    progress: Callable[[int, int], None] | None,
) -> tuple[dict[str, Measured], dict[str, str]]:
    measured, skipped = {}, {}
    pool = processes.pool(min(workers or processes.cores(), len(names)))
    try:
        jobs = {
            pool.submit(
                _measure, folder, name, names[number - len(names) // 2], chosen, settings
            ): name
            for number, name in enumerate(names)
        }
        for done, job in enumerate(as_completed(jobs), 1):
            try:
                measured[jobs[job]] = job.result()
            except BrokenProcessPool:
                raise MelbError(
                    "A worker died, most likely for lack of memory. Lower --longest. "
                    'From a script, call evaluate under `if __name__ == "__main__":`.'
                ) from None
            except Exception as error:  # a plug-in may raise anything
                skipped[jobs[job]] = str(error) if isinstance(error, MelbError) else repr(error)
            if progress:
                progress(done, len(names))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
    return measured, skipped


def _measure(
    folder: Path, name: str, donor: str, chosen: Sequence[str], settings: Settings
) -> Measured:
    case = Case(folder, name, donor, settings)
    if min(case.image.shape[:2]) < SMALLEST_SIDE:
        reduced = case.image[..., 0].size < case.full_size
        why = f" once reduced to {settings.longest}. Raise --longest" if reduced else ""
        raise BadImage(f"It is under {SMALLEST_SIDE} pixels on its short side{why}.")
    measured: Measured = {}
    for experiment in chosen:
        measured[experiment] = [
            (*row[:3], float(row[3])) for row in EXPERIMENTS[experiment].measure(case)
        ]
    return measured
