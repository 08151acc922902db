"""`melb register remove`, `restore` and `bin`"""

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Exit, Option

from melb.cli import options, output
from melb.cli.register.common import Keys, counted, entry_id, no_entry, opened
from melb.errors import BadOption
from melb.inputs.text import searchable, tidy_name

if TYPE_CHECKING:
    from melb.register.store import Store

app = typer.Typer(rich_markup_mode=None)

DryRun = Annotated[bool, Option("--dry-run", help="Say what would be done, and change nothing.")]


@app.command()
def remove(
    id: Annotated[str | None, Argument(metavar="[ID]", help="Up to 16 hex digits.")] = None,
    recipient: Annotated[
        str | None, Option(metavar="NAME", help="Erase this person, for good. The pictures stay.")
    ] = None,
    picture: Annotated[
        str | None, Option(metavar="NAME", help="The picture with this name, and all its entries.")
    ] = None,
    register: options.RegisterOption = None,
    key: Keys = None,
    dry_run: DryRun = False,
) -> None:
    """Put an id's entries or a picture in the bin, or erase a recipient. The marks stay."""
    from melb.register import removal

    if sum(each is not None for each in (id, recipient, picture)) != 1:
        raise BadOption("Give one of these: an id, --picture NAME or --recipient NAME.")
    number = None if id is None else entry_id(id, " To erase a person, pass --recipient NAME.")
    count, name = 0, removal.new_name()
    with opened(register, key) as stores:
        for store in stores:
            if recipient is not None:
                choice = removal.of_recipient(store, recipient)
            elif number is not None:
                choice = removal.with_id(number)
            else:
                choice = removal.of_pictures_named(picture or "")
            for each in choice.among(store) if dry_run else ():
                entry, count = each.entry, count + 1
                facts = filter(None, (f"{entry.id:016x}", entry.name, entry.recipient))
                print(output.printable("  ".join(facts)))
            if not dry_run and recipient is not None:
                count += removal.erase(store, recipient)
            elif not dry_run:
                count += removal.remove(store, choice, name)
        if count or number is None:
            print(f"{'Would remove' if dry_run else 'Removed'} {counted(count, 'entry')}.")
        if recipient is not None and not dry_run:
            _where_it_remains(tidy_name(recipient), stores)
        elif count and not dry_run:
            output.notice("They are in the bin. `melb register restore` brings them back.")
    if not count:
        raise Exit(1) if number is None else no_entry(number)


@app.command()
def restore(
    name: Annotated[
        str | None, Argument(metavar="[REMOVAL]", help="As `melb register bin` lists it.")
    ] = None,
    register: options.RegisterOption = None,
    key: Keys = None,
    dry_run: DryRun = False,
) -> None:
    """Undo the last removal of pictures or ids, or the one that is named."""
    from melb.register import removal

    with opened(register, key) as stores:
        if count := removal.restore(stores, name, dry_run=dry_run):
            print(f"{'Would restore' if dry_run else 'Restored'} {counted(count, 'entry')}.")
    if not count:
        output.notice(f"The bin {'has no such removal' if name else 'is empty'}.")
        raise Exit(1)


@app.command("bin")
def the_bin(
    empty: Annotated[bool, Option("--empty", help="Delete all that is in it, for good.")] = False,
    register: options.RegisterOption = None,
    key: Keys = None,
    dry_run: DryRun = False,
) -> None:
    """List the removals that can be undone, oldest first."""
    from melb.register import removal

    with opened(register, key) as stores:
        found = [each for store in stores for each in removal.in_the_bin(store)]
        for each in sorted(found, key=lambda each: each.record):
            what = ", ".join([counted(each.copies, "entry"), *each.pictures])
            print(output.printable(f"{each.name}  {each.time}  by {each.by}: {what}"))
        for store in stores if empty and not dry_run else ():
            removal.empty_bin(store)
        if not found:
            print("The bin is empty.")
        elif empty:
            print(f"These {'would be' if dry_run else 'were'} deleted for good.")


def _where_it_remains(name: str, stores: list["Store"]) -> None:
    for store in stores:
        for each in store.catalogue.copies("instr(words, ?)", searchable(name)):
            for field in ("recipient", "note", "name", "text"):
                if name.casefold() in (value := getattr(each.entry, field) or "").casefold():
                    output.notice(
                        f"The entry {each.entry.id:016x} still has the {field} {value!r}."
                    )
    output.notice(
        f"Outside the register, {name} remains in the record of each run (melb-record.jsonl, and a "
        "hidden .earlier file beside it), in the name of their folder of copies, in your lists and "
        "saved reports, and in backups."
    )
