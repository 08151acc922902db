"""Write a run as CSV, JSON and one self-contained page."""

import csv
import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

from melb.evaluate.case import Measurement
from melb.evaluate.experiments import EXPERIMENTS
from melb.evaluate.findings import Cell, Figure, Table
from melb.evaluate.statistics import Estimate
from melb.inputs import tables
from melb.report import html
from melb.storage import disk


def write(
    folder: Path,
    run: dict[str, Any],
    sections: Mapping[str, list[Table | Figure]],
    measured: Mapping[str, Mapping[str, list[Measurement]]],
) -> dict[str, Any]:
    tables = {
        name: [each for each in parts if isinstance(each, Table)]
        for name, parts in sections.items()
    }
    results = run | {
        "experiments": {name: list(map(asdict, each)) for name, each in tables.items()}
    }
    raw = (
        (experiment, picture, *row)
        for picture, experiments in measured.items()
        for experiment, rows in experiments.items()
        for row in rows
    )
    header = ("experiment", "picture", "watermark", "condition", "measure", "value")
    files = {"measurements.csv": _csv([header, *raw])}
    for name, parts in sections.items():
        for part in parts:
            stem = f"{name}-{re.sub('[^a-z0-9]+', '-', part.title.lower())}"
            if isinstance(part, Table):
                files[f"tables/{stem}.csv"] = _csv(_flat(part))
            elif "svg" in part.media_type:
                files[f"plots/{stem}.svg"] = part.data
    page = html.render(
        "evaluation.html", run=run, sections=sections, experiments=EXPERIMENTS, number=number
    )
    files["report.html"] = page.encode(errors="replace")
    files["results.json"] = json.dumps(results, indent=1, allow_nan=False).encode()
    for name, data in files.items():
        disk.write(folder / name, data, overwrite=True)
    return results


def number(value: float) -> str:
    return (
        f"{value:.1f}"
        if abs(value) >= 10
        else f"{value:.4f}"
        if 0 < value < 0.001
        else f"{value:.3f}"
    )


def _flat(table: Table) -> list[Sequence[Cell]]:
    """Each column of estimates becomes four."""
    wide = [
        any(isinstance(cell, Estimate) for cell in column)
        for column in zip(*table.rows, strict=True)
    ]
    parts = ("", " low", " high", " n")
    rows: list[Sequence[Cell]] = [
        [
            name + part
            for name, many in zip(table.columns, wide, strict=True)
            for part in parts[: 1 + 3 * many]
        ]
    ]
    for row in table.rows:
        cells: list[Cell] = []
        for cell, many in zip(row, wide, strict=True):
            cells += astuple(cell) if isinstance(cell, Estimate) else [cell, *[""] * 3 * many]
        rows.append(["not measured" if cell is None else cell for cell in cells])
    return rows


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    safe = (
        [tables.quoted(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    csv.writer(text).writerows(safe)
    return text.getvalue().encode("utf-8-sig", "replace")
