"""`melb detect`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from melb.cli import options, output
from melb.errors import about


def detect(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A picture, or - for standard input.")
    ],
    key: Annotated[list[Path] | None, typer.Option(help=options.KEY_HELP)] = None,
    map_path: Annotated[
        Path | None, typer.Option("--map", help="Draw the result over the picture, as a PNG.")
    ] = None,
    report_path: Annotated[
        Path | None, typer.Option("--report", help="Write the result as one HTML page.")
    ] = None,
    scheme: options.SchemeOption = options.SchemeName.SEALED,
    settings: options.PaperOption = None,
    overwrite: options.OverwriteOption = False,
    json: options.JsonOption = False,
) -> None:
    """Look for a mark. Exit status: 0 intact, 1 none, 2 bad input, 3 altered, 4 trace."""
    from melb.files import disk, marking
    from melb.render import words

    keys, chosen = options.load_keys(key), options.build_scheme(scheme, settings)
    for path in filter(None, (map_path, report_path)):
        disk.refuse_existing(path, overwrite)
    with about(str(source)):
        data = disk.read(sys.stdin.buffer if str(source) == "-" else source, marking.LIMITS)
        report = marking.detect_bytes(data, keys, chosen)
    if map_path:
        from melb.render import overlay

        image = marking.shown_frame(data, report.frame)
        disk.write(map_path, overlay.map_png(image, report), overwrite=overwrite)
    if report_path:
        from melb.render.report import report_html

        page = report_html(marking.shown_frame(data, report.frame), report, source.name)
        disk.write(report_path, page.encode(), overwrite=overwrite)
    if json:
        output.print_json({"input": str(source), **report.to_dict()})
    else:
        output.print_verdict(str(source), report.verdict, words.headline(report))
        for name, fact in words.facts(report):
            print(f"  {name}: {fact}")
    if not report.found and scheme == options.SchemeName.SEALED:
        output.notice("A mark of the paper's scheme is found only with --scheme paper.")
    raise typer.Exit(output.EXIT_STATUS[report.verdict])
