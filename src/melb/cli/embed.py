"""`melb embed`"""

from pathlib import Path
from typing import Annotated

import typer

from melb.cli import options, output


def embed(
    source: Annotated[Path, typer.Argument(metavar="INPUT", help="A PNG or JPEG picture.")],
    destination: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")],
    key: Annotated[Path | None, typer.Option(help=options.KEY_HELP)] = None,
    scheme: options.SchemeOption = options.SchemeName.PAPER,
    settings: options.PaperOption = None,
    overwrite: options.OverwriteOption = False,
    json: options.JsonOption = False,
) -> None:
    """Write a marked copy of a picture."""
    from melb.files import embed_file

    (secret,) = options.load_keys([key] if key else None)
    chosen = options.paper_scheme(settings)
    marked = embed_file(source, destination, secret, scheme=chosen, overwrite=overwrite)
    if json:
        output.print_json({"input": str(source), "output": str(destination), "scheme": scheme})
    else:
        print(f"{output.printable(str(destination))}: marked, {marked.psnr:.1f} dB")
