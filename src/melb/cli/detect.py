"""`melb detect`"""

import sys
from collections.abc import Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from melb.cli import many, options, output
from melb.errors import BadOption, about
from melb.keyring import load_keys

if TYPE_CHECKING:
    from melb.results import Report

_PAPER_HINT = "A mark of the paper's scheme is found only with --scheme paper."


def detect(
    inputs: many.Inputs = None,
    key: Annotated[
        list[Path] | None, Option(help=options.KEY_HELP + " Repeat to try several.")
    ] = None,
    map_path: Annotated[
        Path | None, Option("--map", help="Draw the result over the picture, as a PNG.")
    ] = None,
    report_path: Annotated[
        Path | None, Option("--report", help="Write the result as one HTML page.")
    ] = None,
    originals: Annotated[
        list[Path] | None, Option(help="A record that embed wrote: name each id's original.")
    ] = None,
    quick: Annotated[
        bool, Option("--quick", help="Skip the search for tilted pictures, and inside pages.")
    ] = False,
    scheme: options.SchemeOption = options.SchemeName.SEALED,
    settings: options.PaperOption = None,
    overwrite: options.OverwriteOption = False,
    json: options.JsonOption = False,
    listed: many.Listed = None,
    record: many.RecordOption = None,
    workers: options.WorkersOption = None,
    scheduler: many.Scheduler = None,
) -> None:
    """Look for marks. Exit status: 0 intact, 1 none, 2 bad input, 3 altered, 4 trace."""
    from melb.api import Checking
    from melb.files import disk, marking

    chosen = options.build_scheme(scheme, settings)
    if not (source := many.only_file(inputs, listed, record, scheduler)):
        from melb.batch import detect_many

        if map_path or report_path:
            raise BadOption("--map and --report draw one picture. Name just that one.")
        batch = partial(detect_many, inputs or [], key, listed=listed, scheme=chosen, quick=quick)
        ending = many.run(
            partial(
                batch,
                originals=originals or (),
                record=record,
                workers=workers,
                scheduler=scheduler,
            ),
            json,
            _show,
        )
        if ending.exit_code == output.EXIT_STATUS["none"] and scheme == options.SchemeName.SEALED:
            output.notice(_PAPER_HINT)
        raise ending
    keys = load_keys(key)
    for path in filter(None, (map_path, report_path)):
        disk.refuse_existing(path, overwrite)
    with about(source):
        data = _read(source)
        report = marking.detect_bytes(data, keys, Checking(chosen, quick))
    _draw(data, report, Path(source).name, map_path, report_path, overwrite)
    row = _with_originals({"input": source, **report.to_dict()}, originals)
    if json:
        output.print_json(row)
    else:
        _describe(report, row)
    if not report.found and scheme == options.SchemeName.SEALED:
        output.notice(_PAPER_HINT)
    raise Exit(output.EXIT_STATUS[report.verdict])


def _read(source: str) -> bytes:
    from melb.files import disk, marking

    if "://" not in source:
        return disk.read(sys.stdin.buffer if source == "-" else source, marking.LIMITS)
    from melb.batch import storage

    return storage.read(storage.full(source))


def _draw(
    data: bytes,
    report: "Report",
    name: str,
    map_path: Path | None,
    report_path: Path | None,
    overwrite: bool,
) -> None:
    if not (map_path or report_path):
        return
    from melb.files import disk, marking
    from melb.render.overlay import map_png
    from melb.render.report import report_html

    image = marking.shown_frame(data, report.frame)
    if map_path:
        disk.write(map_path, map_png(image, report), overwrite=overwrite)
    if report_path:
        disk.write(report_path, report_html(image, report, name).encode(), overwrite=overwrite)


def _with_originals(row: dict[str, Any], records: list[Path] | None) -> dict[str, Any]:
    if not records:
        return row
    from melb.batch.originals import Originals

    with closing(Originals(records)) as originals:
        return originals.add_to(row)


def _describe(report: "Report", row: Mapping[str, Any]) -> None:
    from melb.render import scene, words

    output.print_verdict(row["input"], report.verdict, words.headline(report))
    for letter, mark in scene.lettered(report) or [("", report)]:
        lines = words.facts(mark)
        lines += [("changed", words.place(region.box)) for region in mark.regions]
        lines += [("doubtful", words.place(region.box)) for region in mark.doubts]
        if letter:
            print(f"  {letter}, at {words.place(mark.box)}: {words.own_verdict(mark)}")
        for name, fact in lines:
            print(output.printable(f"{'    ' if letter else '  '}{name}: {fact}"))
    if report.id is not None and "originals" in row:
        print(
            f"  original: {output.printable(' or '.join(row['originals'])) or 'not in the record'}"
        )


def _show(row: Mapping[str, Any]) -> None:
    named = f"Id {row['id']}" if row["id"] else ""
    if row.get("text"):
        named += f", text {output.printable(row['text'])}"
    if row.get("reason"):
        named += f" ({row['reason']})"
    marks = row.get("marks") or ()
    if len(marks) > 1 or row.get("inset"):
        named = "Holds " + ", ".join(
            f"{mark['id'] or 'a mark'} ({mark['verdict']})" for mark in marks
        )
    if row.get("originals"):
        named += f", from {output.printable(' or '.join(row['originals']))}"
    output.print_verdict(row["input"], row["verdict"], named)
