"""`melb register`"""

import csv
import io
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Exit, Option

from melb.cli import many, options, output
from melb.errors import BadOption
from melb.inputs import validate
from melb.inputs.text import tidy_name
from melb.keys.ring import load_keys
from melb.notices import Notice

if TYPE_CHECKING:
    from melb.register.store import Store

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Add, list, show and remove a register's entries.",
)

Id = Annotated[str, Argument(metavar="ID", help="Up to 16 hex digits.")]
KeyOption = Annotated[Path | None, Option(help=options.KEY_HELP)]


@app.command()
def add(
    inputs: many.Inputs = None,
    register: options.RegisterOption = None,
    key: KeyOption = None,
    note: Annotated[str | None, Option(help="Free text for the register.")] = None,
    json: options.JsonOption = False,
    listed: many.Listed = None,
    exclude: many.Exclude = None,
    record: many.RecordOption = None,
    workers: options.WorkersOption = None,
    scheduler: many.Scheduler = None,
) -> None:
    """Enter pictures without marking them, so that they are recognised. It resumes if repeated."""
    from melb.batch import add_many

    if many.only_file(inputs, listed) == "-":
        raise BadOption("A picture on standard input has no name. Name its file.")
    batch = partial(
        add_many,
        inputs or [],
        _place(register),
        key,
        listed=listed,
        exclude=exclude or (),
        note=note,
    )
    ending = many.run(
        partial(batch, record=record, workers=workers, scheduler=scheduler), json, _show
    )
    if ending.exit_code != output.INTERRUPTED:
        _indexed(_place(register), key, output.notice)
    raise ending


@app.command()
def index(register: options.RegisterOption = None, key: KeyOption = None) -> None:
    """Bring the index by content up to date now, and not at the next look-up."""
    with _opened(register, key) as opened:
        count = _indexed(opened.place, key, opened.on_damage)
        print(f"{count} {'picture is' if count == 1 else 'pictures are'} in the index.")


@app.command("list")
def list_entries(
    register: options.RegisterOption = None,
    key: KeyOption = None,
    json: options.JsonOption = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV, as is the default.")] = False,
) -> None:
    """Print every entry of the key. The exit status is 2 if any is damaged."""
    from melb.inputs import tables
    from melb.report.values import Entry

    with _opened(register, key) as opened:
        table, names = csv.writer(sys.stdout), [field.name for field in fields(Entry)]
        if not json:
            if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
                sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
            table.writerow(names)
        row = None
        for row in (entry.to_dict() for entry in opened.entries()):
            if json:
                output.print_json(row)
                continue
            row |= {name: row[name] and f"0x{row[name]}" for name in ("id", "replaced")}
            row["size"] = "{} x {}".format(*row["size"])
            row["marked"] = "yes" if row.get("marked", True) else "no"
            cells = (tables.quoted(row[name] or "") for name in names)
            table.writerow(map(output.printable, cells) if sys.stdout.isatty() else cells)
        if row is None:
            output.notice("No entry was read. Each key sees only its own, so check the key too.")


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
    from melb.report import words
    from melb.storage import disk

    number, first = _id(id), None
    with _opened(register, key) as opened:
        for kept in opened.kept(number):
            first = first or kept
            if json:
                output.print_json(kept.entry.to_dict())
                continue
            print(f"{number:016x}")
            for name, fact in words.about_entry(kept.entry):
                print(output.printable(f"  {name}: {fact}"))
        if first and copy and (webp := opened.copy_of(first)):
            disk.write(copy, webp, overwrite=overwrite)
    if not first:
        raise _no_entry(number)


@app.command()
def remove(
    id: Annotated[str | None, Argument(metavar="[ID]", help="Up to 16 hex digits.")] = None,
    recipient: Annotated[
        str | None, Option(metavar="NAME", help="Remove every copy's entry for this person.")
    ] = None,
    register: options.RegisterOption = None,
    key: KeyOption = None,
) -> None:
    """Remove every entry with an id, or of a recipient. The marked copies keep their marks."""
    if (id is None) == (recipient is None):
        raise BadOption("Give either an id, or --recipient NAME.")
    number = None if id is None else _id(id, " To erase a person, pass --recipient NAME.")
    with _opened(register, key) as opened:
        if number is not None:
            names = {each.recipient for each in opened.quiet().entries(number) if each.recipient}
            if not (count := opened.remove(number)):
                raise _no_entry(number)
        else:
            names, count = {tidy_name(recipient or "")}, opened.remove_recipient(recipient or "")
        print(f"Removed {count} {'entry' if count == 1 else 'entries'}.")
        for name in names:
            _where_it_remains(name, opened.quiet())
    if not count:
        raise Exit(1)


def _id(text: str, advice: str = "") -> int:
    try:
        return validate.hex_id(text)
    except BadOption:
        raise BadOption(f"An id is 1 to 16 hex digits, such as 00c0ffee.{advice}") from None


def _where_it_remains(name: str, opened: "Store") -> None:
    for entry in opened.entries():
        for field in ("recipient", "note", "name", "text"):
            if name.casefold() in (value := getattr(entry, field) or "").casefold():
                output.notice(f"The entry {entry.id:016x} still has the {field} {value!r}.")
    output.notice(
        f"Outside the register, {name} remains in the record of each run (melb-record.jsonl, and a "
        "hidden .earlier file beside it), in the name of their folder of copies, in your lists and "
        "saved reports, and in backups. So do their entries under any other key."
    )


def _show(row: Mapping[str, Any]) -> None:
    done = "entered" if row["new"] else "there already"
    print(output.printable(f"{row['input']}: {done}, as {row['id']}"), flush=True)


def _indexed(place: str, key: Path | None, complain: Callable[[Notice], None]) -> int:
    from melb.register import catalogue, folder

    own = catalogue.of(folder.checked(place), load_keys([key] if key else None)[0])
    with output.progress_bar("pictures indexed") as progress:
        return own.refresh(complain, progress)


def _place(given: str | None) -> str:
    if not (place := options.register_place(given)):
        raise BadOption("Name the register with --register, or set MELB_REGISTER.")
    return place


def _no_entry(id: int) -> Exit:
    output.notice(f"The register has no entry for id {id:016x} under this key.")
    return Exit(1)


@contextmanager
def _opened(given: str | None, key: Path | None) -> Iterator["Store"]:
    from melb.register.folder import refuse_missing
    from melb.register.store import Store

    place, problems = _place(given), list[str]()
    register = Store(place, load_keys([key] if key else None)[0], on_damage=problems.append)
    refuse_missing(register.place)
    yield register
    for problem in dict.fromkeys(problems):
        output.notice(f"error: {problem}")
    if problems:
        raise Exit(output.BAD_INPUT)
