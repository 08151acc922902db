"""`melb register`"""

import csv
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Exit, Option

from melb import spreadsheet, validate
from melb.cli import options, output
from melb.errors import BadOption
from melb.keyring import load_keys

if TYPE_CHECKING:
    from melb.register.store import Register

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="List, show and remove a register's entries."
)

Id = Annotated[str, Argument(metavar="ID", help="Up to 16 hex digits.")]
KeyOption = Annotated[Path | None, Option(help=options.KEY_HELP)]


@app.command("list")
def list_entries(
    register: options.RegisterOption = None,
    key: KeyOption = None,
    json: options.JsonOption = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV, as is the default.")] = False,
) -> None:
    """Print every entry of the key. The exit status is 2 if any is damaged."""
    from melb.results import Entry

    with _opened(register, key) as opened:
        table, names = csv.writer(sys.stdout), [field.name for field in fields(Entry)]
        if not json:
            table.writerow(names)
        for row in (entry.to_dict() for entry in opened.entries()):
            if json:
                output.print_json(row)
                continue
            row |= {name: row[name] and f"0x{row[name]}" for name in ("id", "replaced")}
            row["size"] = "{} x {}".format(*row["size"])
            cells = (spreadsheet.quoted(row[name] or "") for name in names)
            table.writerow(map(output.printable, cells) if sys.stdout.isatty() else cells)


@app.command()
def show(
    id: Id,
    register: options.RegisterOption = None,
    key: KeyOption = None,
    copy: Annotated[
        Path | None, Option(help="Save the reduced copy here, as WebP; the first, if several.")
    ] = None,
    overwrite: options.OverwriteOption = False,
    json: options.JsonOption = False,
) -> None:
    """Print the entries that have an id. The exit status is 1 if there is none."""
    from melb.render import words
    from melb.storage import disk

    number, first = validate.hex_id(id), None
    with _opened(register, key) as opened:
        for kept in opened.kept(number):
            first = first or kept
            if json:
                output.print_json(kept.entry.to_dict())
                continue
            print(f"{number:016x}")
            for name, fact in words.about_entry(kept.entry):
                print(output.printable(f"  {name}: {fact}"))
        if first and copy:
            disk.write(copy, first.copy, overwrite=overwrite)
    if not first:
        raise _no_entry(number)


@app.command()
def remove(id: Id, register: options.RegisterOption = None, key: KeyOption = None) -> None:
    """Remove every entry that has an id. The marked copies keep their marks."""
    number = validate.hex_id(id)
    with _opened(register, key) as opened:
        if not (count := opened.remove(number)):
            raise _no_entry(number)
    print(f"Removed {count} {'entry' if count == 1 else 'entries'}.")


def _no_entry(id: int) -> Exit:
    output.notice(f"The register has no entry for id {id:016x} under this key.")
    return Exit(1)


@contextmanager
def _opened(given: str | None, key: Path | None) -> Iterator["Register"]:
    from melb.register.store import Register, refuse_missing

    if not (place := options.register_place(given)):
        raise BadOption("Name the register with --register, or set MELB_REGISTER.")
    problems: list[str] = []
    register = Register(place, load_keys([key] if key else None)[0], on_damage=problems.append)
    refuse_missing(register.place)
    yield register
    for problem in problems:
        output.notice(f"error: {problem}")
    if problems:
        raise Exit(output.BAD_INPUT)
