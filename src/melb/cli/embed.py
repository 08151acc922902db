"""`melb embed`"""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from melb import validate
from melb.cli import options, output
from melb.errors import BadOption


def embed(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A picture, or - for standard input.")
    ],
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
    format: Annotated[
        str | None, typer.Option(help="Convert to this format, such as png or jpg.")
    ] = None,
    quality: Annotated[
        int | None, typer.Option(help="1 to 100, for lossy output. By default, near the source's.")
    ] = None,
    strip_metadata: Annotated[
        bool,
        typer.Option(
            "--strip-metadata", help="Drop EXIF (and so GPS), XMP, IPTC, text and previews."
        ),
    ] = False,
    settings: options.PaperOption = None,
    overwrite: options.OverwriteOption = False,
    json: options.JsonOption = False,
) -> None:
    """Write a marked copy of a picture."""
    from melb.files import embed_file

    (secret,) = options.load_keys([key] if key else None)
    chosen = options.build_scheme(scheme, settings, strength, fine)
    to_stdout = str(destination) == "-"
    if to_stdout and sys.stdout.isatty():
        raise BadOption("Standard output is a terminal. Redirect it, or name a file with -o.")
    marked = embed_file(
        sys.stdin.buffer if str(source) == "-" else source,
        sys.stdout.buffer if to_stdout else destination,
        secret,
        id=None if id is None else validate.hex_id(id),
        scheme=chosen,
        format=format,
        quality=quality,
        strip_metadata=strip_metadata,
        overwrite=overwrite,
    )
    for message in marked.notices:
        output.notice(f"{source}: {message}")
    record = {"input": str(source), "output": str(destination), **marked.to_dict()}
    with contextlib.redirect_stdout(sys.stderr if to_stdout else sys.stdout):
        output.print_json(record) if json else output.print_marked(record)
