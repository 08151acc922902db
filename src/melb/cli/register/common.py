"""What the commands of `melb register` share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from melb.cli import options, output
from melb.errors import BadOption
from melb.inputs import validate
from melb.keys.ring import load_keys
from melb.notices import Notice

if TYPE_CHECKING:
    from melb.register.store import Store

Keys = Annotated[list[Path] | None, Option(help=f"{options.KEY_HELP} Repeat it for earlier keys.")]


@contextmanager
def opened(
    given: str | None, keys: list[Path] | None, *, may_be_new: bool = False
) -> Iterator[list["Store"]]:
    """A store for each key. Any problem that they meet is told at the end, with exit status 2."""
    from melb.register import layout
    from melb.register.store import Store

    place, problems, ring = layout.checked(place_of(given)), list[Notice](), load_keys(keys)
    if not may_be_new:
        layout.refuse_missing(place)
    try:
        yield (stores := [Store(place, e, on_damage=problems.append) for e in dict.fromkeys(ring)])
        for each in (notice for store in stores for notice in store.journal.unerased()[:1]):
            if each not in problems:
                output.notice(each)
        if others := stores[0].journal.other_keys(ring):
            output.notice(Notice("other-keys", keys=others))
    finally:
        for problem in dict.fromkeys(problems):
            output.notice(f"error: {problem}")
    if problems:
        raise Exit(output.BAD_INPUT)


def place_of(given: str | None) -> str:
    if not (place := options.register_place(given)):
        desks = f" The desk's is at {own}" if (own := options.desks_register()).exists() else ""
        raise BadOption(f"Name the register with --register, or set MELB_REGISTER.{desks}")
    return place


def entry_id(text: str, advice: str = "") -> int:
    try:
        return validate.hex_id(text)
    except BadOption:
        raise BadOption(f"An id is 1 to 16 hex digits, such as 00c0ffee.{advice}") from None


def no_entry(id: int) -> Exit:
    output.notice(f"The register has no entry for id {id:016x} under this key.")
    return Exit(1)


def counted(count: int, thing: str) -> str:
    return f"{count} {thing if count == 1 else thing.replace('entry', 'entrie') + 's'}"
