"""`melb register`"""

import csv
import io
import sys
from collections.abc import Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from melb.cli import many, options, output
from melb.cli.register import removing, upkeep
from melb.cli.register.common import Keys, counted, entry_id, no_entry, opened, place_of
from melb.errors import BadOption
from melb.keys.ring import load_keys

if TYPE_CHECKING:
    from melb.register.store import Store

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Add, list, remove and restore a register's entries, and look after it.",
)

Id = Annotated[str, Argument(metavar="ID", help="Up to 16 hex digits.")]


@app.command()
def add(
    inputs: many.Inputs = None,
    register: options.RegisterOption = None,
    keys: options.MarkingKey = None,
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
    from melb.register.store import Store

    key = options.marking_key(keys)
    if many.only_file(inputs, listed) == "-":
        raise BadOption("A picture on standard input has no name. Name its file.")
    batch = partial(
        add_many,
        inputs or [],
        place_of(register),
        key,
        listed=listed,
        exclude=exclude or (),
        note=note,
    )
    ending = many.run(
        partial(batch, record=record, workers=workers, scheduler=scheduler), json, _show
    )
    if ending.exit_code != output.INTERRUPTED:
        _indexed(
            Store(place_of(register), load_keys([key] if key else None)[0], on_damage=output.notice)
        )
    raise ending


@app.command()
def index(register: options.RegisterOption = None, key: Keys = None) -> None:
    """Bring the index by content up to date now, and not at the next look-up."""
    with opened(register, key) as stores:
        count = sum(map(_indexed, stores))
        print(f"{count} {'picture is' if count == 1 else 'pictures are'} in the index.")


@app.command("list")
def list_entries(
    register: options.RegisterOption = None,
    key: Keys = None,
    json: options.JsonOption = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV, as is the default.")] = False,
) -> None:
    """Print every entry of the key. The exit status is 2 if any is damaged."""
    from melb.inputs import tables
    from melb.report.values import Entry

    with opened(register, key) as stores:
        table, names = csv.writer(sys.stdout), [field.name for field in fields(Entry)]
        if not json:
            if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
                sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
            table.writerow(names)
        row = None
        for row in (entry.to_dict() for each in stores for entry in each.entries()):
            if json:
                output.print_json(row)
                continue
            row |= {name: row[name] and f"0x{row[name]}" for name in ("id", "replaced")}
            row["size"] = "{} x {}".format(*row["size"])
            row["marked"] = "yes" if row.get("marked", True) else "no"
            row["version"] = str(row.get("version", ""))
            row["disclosed"] = "yes" if row.get("disclosed") else "no"
            cells = (tables.quoted(row[name] or "") for name in names)
            table.writerow(map(output.printable, cells) if sys.stdout.isatty() else cells)
        if row is None:
            output.notice("No entry was read. Each key sees only its own, so check the key too.")


@app.command()
def show(
    id: Id,
    register: options.RegisterOption = None,
    key: Keys = None,
    copy: Annotated[
        Path | None, Option(help="Save the reduced copy here, as WebP; the first, if several.")
    ] = None,
    overwrite: options.OverwriteOption = False,
    json: options.JsonOption = False,
) -> None:
    """Print the entries that have an id. The exit status is 1 if there is none."""
    from melb.register import reduced
    from melb.report import words
    from melb.storage import disk

    number, first = entry_id(id), None
    with opened(register, key) as stores:
        for store, kept in ((each, kept) for each in stores for kept in each.kept(number)):
            first = first or (store, kept)
            if json:
                output.print_json(kept.entry.to_dict())
                continue
            print(f"{number:016x}")
            for name, fact in [("text", kept.entry.text), *words.about_entry(kept.entry)]:
                if fact:
                    print(output.printable(f"  {name}: {fact}"))
        if first and copy:
            if not first[1].picture:
                raise BadOption("This entry was made without a picture. Leave --copy out.")
            if image := first[0].image_of(first[1]):
                disk.write(copy, reduced.as_webp(image), overwrite=overwrite)
    if not first:
        raise no_entry(number)


@app.command()
def deliveries(
    register: options.RegisterOption = None, key: Keys = None, json: options.JsonOption = False
) -> None:
    """Print each run that entered something: when, by whom, and how much."""
    from melb.register import overview

    with opened(register, key) as stores:
        for row in (each for store in stores for each in overview.deliveries(store)):
            if json:
                output.print_json(row)
                continue
            counts = (counted(row[f"{e}s"], e) for e in ("picture", "recipient"))
            print(output.printable(f"{row['time']}  by {row['by']}: {', '.join(counts)}"))
        if any(e.catalogue.one("SELECT 1 FROM copies WHERE delivery IS NULL") for e in stores):
            output.notice("Entries from versions 1 and 2 belong to no delivery.")


app.add_typer(removing.app)
app.add_typer(upkeep.app)


def _show(row: Mapping[str, Any]) -> None:
    done = "entered" if row["new"] else "there already"
    print(output.printable(f"{row['input']}: {done}, as {row['id']}"), flush=True)


def _indexed(store: "Store") -> int:
    from melb.register import search

    with output.progress_bar("pictures indexed") as progress:
        search.of(store.journal).refresh(store.on_damage, progress)
    return int(store.catalogue.one("SELECT count(picture) FROM pictures WHERE newest IS NOT NULL"))
