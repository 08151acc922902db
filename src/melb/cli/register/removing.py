"""`melb register remove`, `restore`, `bin` and `expire`"""

import difflib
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
    number = None if id is None else entry_id(id, " Or pass --picture or --recipient, with a name.")
    count, name = 0, removal.new_name()
    with opened(register, key) as stores:
        for store in stores:
            if recipient is not None:
                choice = removal.of_recipient(store, recipient)
            elif number is not None:
                choice = removal.with_id(number)
            else:
                choice = removal.of_pictures_named(picture or "")
            for each in choice.listed(store) if dry_run else ():
                entry, count = each.entry, count + 1
                facts = filter(None, (f"{entry.id:016x}", entry.name, entry.recipient))
                print(output.printable("  ".join(facts)))
            if not dry_run and recipient is not None:
                count += removal.erase(store, recipient)
            elif not dry_run:
                count += removal.remove(store, choice, name)
        if count or number is None:
            print(f"{'Would remove' if dry_run else 'Removed'} {counted(count, 'entry')}.")
        if number is None and not count:
            _suggest(
                stores, "name" if recipient is None else "recipient", recipient or picture or ""
            )
        if recipient is not None and not dry_run:
            _where_it_remains(tidy_name(recipient), stores, count)
        elif count and not dry_run:
            output.notice("They are in the bin. `melb register restore` brings them back.")
    if not count:
        raise Exit(1) if number is None else no_entry(number)


@app.command()
def restore(
    name: Annotated[
        str | None, Argument(metavar="[REMOVAL]", help="Its code, from `melb register bin`.")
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
        output.notice(
            "No removal has that code. See `melb register bin`." if name else "The bin is empty."
        )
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


def _suggest(stores: list["Store"], column: str, asked: str) -> None:
    query = f"SELECT DISTINCT {column} FROM copies WHERE state = 'live' AND {column} IS NOT NULL"
    known = {searchable(each): each for store in stores for each in store.catalogue.column(query)}
    if near := difflib.get_close_matches(searchable(asked), known, cutoff=0.7):
        output.notice(f"Did you mean {' or '.join(repr(known[each]) for each in near)}?")


def _where_it_remains(name: str, stores: list["Store"], count: int) -> None:
    if others := stores[0].journal.other_keys(each.journal.key for each in stores):
        output.notice(f"{name} was not erased under the key {others}.")
    if not count:
        output.notice(
            f"No copy here is for exactly {name!r}. If a merge or a sync brings one that was made "
            "before now, it will be erased."
        )
        return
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


@app.command()
def expire(
    days: Annotated[float, Option(help="Of pictures that were last entered longer ago than this.")],
    register: options.RegisterOption = None,
    key: Keys = None,
    dry_run: DryRun = False,
) -> None:
    """Delete old pictures, for good. Their entries stay, and are found by their ids alone."""
    from melb.register import removal

    with opened(register, key) as stores:
        count = sum(removal.expire(each, days, dry_run=dry_run) for each in stores)
    print(f"{counted(count, 'picture')} {'would be ' if dry_run else ''}deleted.")
