"""`melb certgen`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from melb.cli import output

NAMES = ("certificate.pem", "signing.key", "authority.pem")


def certgen(
    folder: Annotated[Path, Option("--output", "-o", help="The folder for its three files.")],
    name: Annotated[str, Option(help="The signer's name.")] = "melb test signer",
) -> None:
    """Make a test certificate for Content Credentials. Nobody else will trust it."""
    from melb.credentials import certificates
    from melb.storage import disk

    paths = [folder / each for each in NAMES]
    for path in paths:
        disk.refuse_existing(path, overwrite=False, advice="Choose another folder.")
    for path, pem in zip(paths, certificates.for_testing(name), strict=True):
        disk.write(path, pem, overwrite=False, private=path.suffix == ".key")
    print(output.printable("To sign: --sign {} --signing-key {}".format(*paths)))
    print(output.printable(f"To know the signer: --trust {paths[2]}"))
