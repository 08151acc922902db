"""How the schemes' main parameters trade visibility against toughness."""

from collections.abc import Callable, Iterator
from functools import partial

from melb.evaluate import distortions, plots, published
from melb.evaluate.case import Case, Measurement
from melb.evaluate.findings import Cell, Experiment, Figure, Results, Table
from melb.evaluate.statistics import found_at, mean, rate
from melb.evaluate.watermarks import Melb
from melb.paper.scheme import Paper
from melb.sealed import Sealed

DETAIL = 160
"""The side, in pixels, of the middle square that is shown enlarged."""

Sweep = dict[str, Melb]
BY_LEVELS = {f"d = {d}": Melb("paper", Paper(levels=d)) for d in published.LEVELS}
BY_STRENGTH = {f"l = {each}": Melb("paper", Paper(each)) for each in (4, 8, 14, 30, 60)}
BY_STRENGTH |= {f"strength {each}": Melb("sealed", Sealed(each)) for each in (0.5, 1.0, 2.0)}


def _marked(case: Case, sweep: Sweep) -> Sweep:
    return {
        setting: watermark
        for setting, watermark in sweep.items()
        if watermark.name in case.settings.schemes and case.marked(watermark) is not None
    }


def _measure(sweep: Sweep, case: Case) -> Iterator[Measurement]:
    for setting, watermark in _marked(case, sweep).items():
        name, marked = watermark.name, case.marked(watermark)
        assert marked is not None
        for measure, value in case.likeness(case.image, marked):
            yield name, setting, measure, value
        yield name, setting, "score", watermark.read(marked, case.secret).score
        yield name, setting, "score, original", watermark.read(case.image, case.secret).score
        compressed = case.apply("JPEG 30", distortions.jpeg(30), marked)
        yield name, setting, "found", watermark.read(compressed, case.secret).found


def _summarise(sweep: Sweep, note: str, results: Results) -> Iterator[Table]:
    rows: list[list[Cell]] = []
    for setting in results.conditions("score"):
        get: Callable[[str], list[float]] = partial(results.get, sweep[setting].name, setting)
        found = (found_at(get("score"), get("score, original"), each) for each in (0.01, 0.05))
        quality = (mean(get(metric)) for metric in ("PSNR", "SSIM", "LPIPS"))
        rows.append([sweep[setting].name, setting, *quality, *found, rate(get("found"))])
    columns = ["scheme", "setting", "PSNR", "SSIM", "LPIPS", "TPR at 1% FPR", "TPR at 5% FPR"]
    yield Table("Settings", [*columns, "found after JPEG 30"], rows, f"Published: {note}")


def _illustrate(sweep: Sweep, case: Case) -> Iterator[Figure]:
    top, left = (max(0, side - DETAIL) // 2 for side in case.image.shape[:2])
    images = {"original": case.image} | {
        setting: case.marked(watermark) for setting, watermark in _marked(case, sweep).items()
    }
    middle = {
        name: image[top : top + DETAIL, left : left + DETAIL].repeat(2, 0).repeat(2, 1)
        for name, image in images.items()
        if image is not None
    }
    if len(middle) > 1:
        yield plots.pictures("The middle of one picture, enlarged", middle)


def _experiment(title: str, about: str, sweep: Sweep, note: str) -> Experiment:
    steps = partial(_measure, sweep), partial(_summarise, sweep, note), partial(_illustrate, sweep)
    return Experiment(title, about, *steps)


LEVELS = _experiment(
    "DWT levels",
    "The paper scheme with 1 to 3 levels (l = 8, k = 8).",
    BY_LEVELS,
    "TPR at 1% FPR is " + ", ".join(f"{v} at d = {d}" for d, v in published.LEVELS.items()) + ".",
)
STRENGTH = _experiment(
    "Interval length and strength",
    "The paper scheme's interval length l, and the sealed scheme's strength.",
    BY_STRENGTH,
    published.INTERVALS,
)
