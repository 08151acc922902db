"""What `embed` and `detect` share when they are given many files."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from melb.cli import output
from melb.errors import BadOption

if TYPE_CHECKING:
    from melb.batch import Summary

Inputs = Annotated[
    list[str] | None,
    Argument(
        metavar="INPUT...",
        help="Files, folders, quoted patterns, URLs such as s3://..., or - for standard input.",
        show_default=False,
    ),
]
Listed = Annotated[
    str | None,
    Option("--from-list", metavar="FILE", help="More inputs, one a line; - for standard input."),
]
Exclude = Annotated[
    list[str] | None,
    Option(metavar="PATTERN", help="Leave out files or folders so named; repeat for more."),
]
RecordOption = Annotated[
    Path | None,
    Option("--record", help="Keep a row per file here (JSON Lines, or .csv), and resume from it."),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]

_WORST_FIRST = ("error", "altered", "trace", "none")


def only_file(inputs: list[str] | None, *batch_options: object) -> str | None:
    """The input, if there is just one, it is a file, and no option asks for a batch."""
    if not inputs and not batch_options[0]:
        raise BadOption("Name a picture, a folder or a pattern.")
    if inputs and len(inputs) == 1 and not any(batch_options):
        if inputs[0] == "-" or Path(inputs[0]).is_file():
            return inputs[0]
        from melb.storage import patterns, places

        place = places.full(inputs[0])
        return None if patterns.root(place) or places.is_folder(place) else inputs[0]
    if inputs and "-" in inputs:
        raise BadOption("- is one picture on standard input. For a list there, use --from-list -.")
    return None


def run(
    call: Callable[..., "Summary"],
    json: bool,
    show: Callable[[Mapping[str, Any]], None],
    *,
    watching: bool = False,
) -> Exit:
    """Print each row as it comes, then the summary; the exit status is that of the worst row."""

    def on_row(row: Mapping[str, Any]) -> None:
        if error := row.get("error"):
            output.notice(f"error: {row['input']}: {error}")
        if json:
            output.print_json(row)
        elif not error:
            show(row)

    try:
        if watching:
            output.notice(
                "Watching for pictures; and, with --videos and --documents, for those. "
                "Press Ctrl-C to stop."
            )
        with nullcontext() if watching else output.progress_bar("files") as progress:
            summary = call(on_row=on_row, progress=progress)
    except KeyboardInterrupt:
        output.notice("Stopped. With a record, the same command goes on from here.")
        return Exit(output.INTERRUPTED)
    return _conclude(summary)


def _conclude(summary: "Summary") -> Exit:
    for message in summary.notices:
        output.notice(message)
    names = {"error": "failed", "none": "without a mark"}
    parts = [f"{count} {names.get(name, name)}" for name, count in sorted(summary.counts.items())]
    parts += [f"{summary.skipped} skipped as not pictures"] * bool(summary.skipped)
    left_out = ", ".join(f"{count} {why}" for why, count in sorted(summary.left_out.items()))
    earlier = f" ({summary.resumed} of them in an earlier run)" if summary.resumed else ""
    if left_out:
        output.notice(f"Left out: {left_out}.")
    output.notice(
        f"{', '.join(parts)}{earlier}." + (f" Record: {summary.record}" if summary.record else "")
    )
    if not summary.counts:
        raise BadOption("None of the files is a picture. Check the path.")
    worst = next((each for each in _WORST_FIRST if each in summary.counts), "intact")
    return Exit(output.EXIT_STATUS[worst])
