"""Options that several commands share: keys and schemes."""

import dataclasses
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from melb.cli import output
from melb.errors import BadOption
from melb.paper.scheme import Paper
from melb.sealed import Sealed


class SchemeName(StrEnum):
    SEALED = "sealed"
    PAPER = "paper"


KEY_HELP = "Key file. Without it: the MELB_KEY variable, then the file that `melb keygen` wrote."
MarkingKey = Annotated[list[Path] | None, typer.Option("--key", help=KEY_HELP)]

SchemeOption = Annotated[
    SchemeName,
    typer.Option(
        help="paper is MELB as published, for research and comparison only: it raises false "
        "alarms, is erased by a resize or a slight change of brightness, and can be forged."
    ),
]
PaperOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Set a parameter of the paper scheme; repeat for more. Names: "
        + ", ".join(field.name for field in dataclasses.fields(Paper) if field.name != "seed")
        + ".",
    ),
]
RegisterOption = Annotated[
    str | None,
    typer.Option(
        metavar="PLACE", help="The register: a folder or a URL. Without it: MELB_REGISTER."
    ),
]
SignOption = Annotated[
    Path | None,
    typer.Option(metavar="CERTIFICATES", help="Add Content Credentials, with this PEM chain."),
]
SigningKeyOption = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="The signer's private key, as PEM; or run:COMMAND."),
]
GeneratedOption = Annotated[
    bool, typer.Option("--generated", help="Declare, in the signature, that a model made it.")
]
AlteredOption = Annotated[
    bool, typer.Option("--altered", help="Declare, in the signature, that a model altered it.")
]
ProviderOption = Annotated[str | None, typer.Option(help="The name of the model's provider.")]
SystemOption = Annotated[str | None, typer.Option(help="The name of the model, or its product.")]
SystemVersionOption = Annotated[str | None, typer.Option(help="Its version.")]
TimestampOption = Annotated[
    str | None, typer.Option(metavar="URL", help="A timestamp server for the signature.")
]
TrustOption = Annotated[
    Path | None, typer.Option(help="Certificates, as PEM, whose signers are known.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
WorkersOption = Annotated[int | None, typer.Option(help="Processes. By default, one per core.")]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")]


def register_place(given: str | None, scheme: SchemeName = SchemeName.SEALED) -> str | None:
    if given is None and scheme == SchemeName.SEALED:
        from melb.register import layout

        return layout.from_environment()
    return given


def build_scheme(
    name: SchemeName, settings: list[str] | None, strength: float = 1, fine: bool = False
) -> Sealed | Paper:
    if name == SchemeName.PAPER:
        if strength != 1 or fine:
            raise BadOption(
                "--strength and --fine are for the sealed scheme. Use --set interval=N."
            )
        return _paper_scheme(settings)
    if settings:
        raise BadOption("--set is for the paper scheme. Add --scheme paper.")
    return Sealed(strength, fine)


def _paper_scheme(settings: list[str] | None) -> Paper:
    names = [field.name for field in dataclasses.fields(Paper) if field.name != "seed"]
    values = {}
    for setting in settings or []:
        name, equals, text = setting.partition("=")
        name = name.strip().replace("-", "_")
        if not equals or name not in names:
            raise BadOption(f"--set takes NAME=VALUE, with a name from: {', '.join(names)}.")
        values[name] = _value(text.strip())
    return Paper(**values)


def _value(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def marking_key(given: list[Path] | None) -> Path | None:
    if given and len(set(given)) > 1:
        output.notice("One key writes, and that is the last --key. Give only the key to mark with.")
    return given[-1] if given else None


def desks_register() -> Path:
    """Where `melb desk` keeps one, if none is named."""
    from platformdirs import user_data_path

    return user_data_path("melb", appauthor=False) / "register"
