"""`melb detect`"""

import io
from pathlib import Path
from typing import Annotated

import typer

from melb.cli import options, output


def detect(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A PNG or JPEG picture.")],
    key: Annotated[list[Path] | None, typer.Option(help=options.KEY_HELP)] = None,
    map_path: Annotated[
        Path | None, typer.Option("--map", help="Draw the result over the picture, as a PNG.")
    ] = None,
    scheme: options.SchemeOption = options.SchemeName.SEALED,
    settings: options.PaperOption = None,
    overwrite: options.OverwriteOption = False,
    json: options.JsonOption = False,
) -> None:
    """Look for a mark. Exit status: 0 intact, 1 none, 2 bad input, 3 altered, 4 trace."""
    from melb import files, pixels
    from melb.render import overlay, words

    report = files.detect_file(
        source, options.load_keys(key), scheme=options.build_scheme(scheme, settings)
    )
    if map_path:
        buffer = io.BytesIO()
        overlay.draw_map(pixels.unpack(files.read_image(source)).colour, report).save(buffer, "PNG")
        files.disk.write(map_path, buffer.getvalue(), overwrite=overwrite)
    if json:
        output.print_json({"input": str(source), **report.to_dict()})
    else:
        output.print_verdict(str(source), report.verdict, words.headline(report))
        for name, fact in words.facts(report):
            print(f"  {name}: {fact}")
    if not report.found and scheme == options.SchemeName.SEALED:
        output.notice("A mark of the paper's scheme is found only with --scheme paper.")
    raise typer.Exit(output.EXIT_STATUS[report.verdict])
