"""`melb keygen`"""

from pathlib import Path
from typing import Annotated

import typer

from melb.cli.options import JsonOption
from melb.cli.output import notice, print_json, printable
from melb.keys import Key
from melb.keys.ring import default_key_path


def keygen(
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Where to write it. By default, your config folder."),
    ] = None,
    json: JsonOption = False,
) -> None:
    """Make a new secret key. An existing key file is never overwritten."""
    key, path = Key.generate(), output or default_key_path()
    key.save(path)
    if json:
        print_json({"path": str(path), "key": key.fingerprint, "public": key.public})
    else:
        print(f"Wrote key {key.fingerprint} to {printable(str(path))}")
    notice("Keep it secret and back it up: its marks cannot be read without it.")
