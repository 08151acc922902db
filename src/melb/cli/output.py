"""Results go to standard output; notices and errors go to standard error."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

BAD_INPUT, INTERRUPTED = 2, 130
EXIT_STATUS = {"intact": 0, "none": 1, "error": BAD_INPUT, "altered": 3, "trace": 4}
_STYLES = {"intact": "bold blue", "none": "bold", "altered": "bold red", "trace": "bold yellow"}


def printable(text: str) -> str:
    """Escape what a terminal would act on, since file names come from anywhere."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def print_json(record: Mapping[str, object]) -> None:
    print(json.dumps(record, allow_nan=False), flush=True)


def print_verdict(name: str, verdict: str, sentence: str) -> None:
    if not sys.stdout.isatty():
        print(f"{printable(name)}: {verdict}. {sentence}".rstrip(), flush=True)
        return
    from rich.console import Console
    from rich.text import Text

    line = Text.assemble(f"{printable(name)}: ", (verdict, _STYLES[verdict]), f". {sentence}")
    Console(soft_wrap=True).print(line)


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int | None], None]]:
    """Gives a function of the number done and the total. It shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), unit, "{task.fields[rate]}")
    with progress.Progress(
        *columns,
        progress.TimeRemainingColumn(),
        "left",
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task("", total=None, rate="")

        def update(done: int, total: int | None) -> None:
            speed = bar.tasks[0].speed
            bar.update(task, completed=done, total=total, rate=f"{speed:.1f}/s" if speed else "")

        yield update


def notice(message: str) -> None:
    print(f"melb: {printable(message)}", file=sys.stderr, flush=True)


def notices(row: Mapping[str, Any]) -> None:
    for message in row["notices"]:
        notice(f"{row['input']}: {message}")


def complain(error: Exception) -> None:
    notice(f"error: {error}")
