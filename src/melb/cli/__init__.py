"""The `melb` command. Nothing here loads a numeric library until a command runs."""

import atexit
import gc
import io
import sys
import traceback
import warnings
from typing import Annotated

import typer

from melb.cli import certgen, desk, detect, embed, evaluate, keygen, proving, register, serve
from melb.cli.output import BAD_INPUT, complain
from melb.errors import MelbError, is_out_of_memory
from melb.keys import looks_secret
from melb.version import VERSION

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,  # its tracebacks print local variables, and so keys
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    desk.desk,
    keygen.keygen,
    embed.embed,
    detect.detect,
    proving.public,
    proving.prove,
    proving.verify,
    evaluate.evaluate,
    serve.serve,
    certgen.certgen,
):
    variables = {"auto_envvar_prefix": "MELB_SERVE"} if command is serve.serve else {}
    app.command(context_settings=variables)(command)
app.add_typer(register.app, name="register")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"melb {VERSION}")
        raise typer.Exit


@app.callback()
def _melb(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Put an invisible, keyed watermark in a picture, and later see where it was changed.

    The paper scheme is for research and comparison only: its false alarms are not controlled, a
    resize or a slight change of brightness erases it, and one marked picture is enough to forge it.
    """


def main() -> None:
    # Start-up makes many objects and no garbage, and so does most of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Decoders remark on odd files this way; melb says what matters in its own words.
    warnings.simplefilter("ignore")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if any("melb-key-" in word.lower() and looks_secret(word) for word in sys.argv[1:]):
            raise MelbError(
                "A key is never an argument, where other users could see it. "
                "Pass the path of its file, or set MELB_KEY."
            )
        app(prog_name="melb", windows_expand_args=False)
    except MelbError as error:
        complain(error)
        sys.exit(BAD_INPUT)
    except Exception as error:  # Python would exit with 1, which means that there is no mark
        if is_out_of_memory(error):
            complain(MelbError("There is not enough memory. Use a smaller file, or fewer workers."))
        else:
            traceback.print_exc()
        sys.exit(BAD_INPUT)
