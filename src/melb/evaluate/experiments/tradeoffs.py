"""What the sealed scheme's strength and text cost, and what they buy."""

from collections.abc import Iterator

from melb.evaluate import distortions, edits
from melb.evaluate.case import Case, Measurement
from melb.evaluate.findings import Cell, Experiment, Results, Table
from melb.evaluate.statistics import mean, rate
from melb.evaluate.watermarks import Melb
from melb.report.values import Verdict
from melb.sealed import Sealed

SETTINGS = {f"strength {each}": Melb("sealed", Sealed(each)) for each in (0.7, 1.0, 1.5, 2.2)}
SETTINGS |= {f"text of {n} bytes": Melb("sealed", Sealed(), text_bytes=n) for n in (16, 24, 32)}
READ_AFTER = ("JPEG 30", "half size, JPEG 80", "upload", "crop to 50%", "crop to 25%")
INTACT, MAPPED = "intact after upload", "IoU of an erasure after upload"


def _measure(case: Case) -> Iterator[Measurement]:
    for setting, melb in SETTINGS.items() if "sealed" in case.settings.schemes else ():
        if (marked := case.marked(melb)) is None:
            continue
        measured = dict(case.likeness(case.image, marked, perceived=True))
        for after in READ_AFTER:
            copy = case.apply(after, distortions.EVERYDAY[after], marked)
            report = melb.report(copy, case.secret)
            measured[after] = melb.is_exact(report, case.secret)
            if after == "upload":
                measured[INTACT] = report.verdict == Verdict.INTACT
        erased, mask = edits.edit(marked, case.donor, "erase", 0.05, case.rng("erase"))
        report = melb.report(case.apply("upload", distortions.upload, erased), case.secret)
        measured[MAPPED] = edits.overlap(mask, report.altered)
        yield from ((melb.name, setting, name, value) for name, value in measured.items())


def _summarise(results: Results) -> Iterator[Table]:
    averaged, counted = ("PSNR", "SSIMULACRA2", MAPPED), (*READ_AFTER, INTACT)
    rows: list[list[Cell]] = [
        [
            setting,
            *(mean(results.get("sealed", setting, name)) for name in averaged),
            *(rate(results.get("sealed", setting, name)) for name in counted),
        ]
        for setting in results.conditions("PSNR")
    ]
    note = "A distortion's column is the share of whole ids or texts that were read after it."
    yield Table("Strength and text", ["setting", *averaged, *counted], rows, note)


TRADEOFFS = Experiment(
    "Strength and text",
    "Beyond the paper: the sealed scheme at each step of strength, and with texts of each size.",
    _measure,
    _summarise,
)
