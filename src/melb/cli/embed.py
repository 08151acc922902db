"""`melb embed`"""

from pathlib import Path
from typing import Annotated

import typer

from melb.cli import options, output


def embed(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A PNG or JPEG picture.")],
    destination: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")],
    key: Annotated[Path | None, typer.Option(help=options.KEY_HELP)] = None,
    scheme: options.SchemeOption = options.SchemeName.SEALED,
    id: Annotated[
        str | None,
        typer.Option(
            metavar="HEX", help="Up to 16 hex digits. By default, derived from the picture."
        ),
    ] = None,
    strength: Annotated[
        float, typer.Option(help="0.25 to 4. Higher is tougher, and easier to see.")
    ] = 1.0,
    fine: Annotated[
        bool, typer.Option("--fine", help="Show smaller edits, in pictures of 1.6 MP or more.")
    ] = False,
    settings: options.PaperOption = None,
    overwrite: options.OverwriteOption = False,
    json: options.JsonOption = False,
) -> None:
    """Write a marked copy of a picture."""
    from melb.files import embed_file
    from melb.results import id_text

    (secret,) = options.load_keys([key] if key else None)
    chosen = options.build_scheme(scheme, settings, strength, fine)
    marked = embed_file(
        source, destination, secret, id=options.parse_id(id), scheme=chosen, overwrite=overwrite
    )
    if json:
        output.print_json(
            {
                "input": str(source),
                "output": str(destination),
                "scheme": scheme,
                "id": id_text(marked.id),
            }
        )
    else:
        print(f"{output.printable(str(destination))}: marked, {marked.psnr:.1f} dB")
