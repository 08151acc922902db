"""`melb register check`, `merge`, `migrate`, `stamp` and `forget`"""

from typing import Annotated

import typer
from typer import Argument, Option

from melb.cli import options, output
from melb.cli.register.common import Keys, counted, opened, place_of
from melb.errors import BadOption

app = typer.Typer(rich_markup_mode=None)


@app.command()
def check(
    register: options.RegisterOption = None,
    key: Keys = None,
    repair: Annotated[
        bool, Option("--repair", help="Write back what this computer's catalogue still has.")
    ] = False,
    accept_loss: Annotated[
        bool, Option("--accept-loss", help="With --repair: stop telling of records that are lost.")
    ] = False,
) -> None:
    """Read every file of the register. The exit status is 2 if any problem remains."""
    from melb.register import upkeep
    from melb.register.pictures import ignore

    if accept_loss and not repair:
        raise BadOption("--accept-loss goes with --repair. Add that.")
    with opened(register, key) as stores:
        for store in stores:
            quiet = store.telling(ignore)
            with output.progress_bar("pictures read") as progress:
                done = upkeep.check(quiet, progress, repair=repair, accept_loss=accept_loss)
            counts = [counted(done.entries, "entry"), counted(done.pictures, "picture")]
            counts += [f"{counted(done.mended, 'file')} mended"] if done.mended else []
            counts += [counted(len(done.problems), "problem") if done.problems else "no problem"]
            print(f"Key {quiet.journal.key.fingerprint}: {', '.join(counts)}.")
            for problem in done.problems:
                store.on_damage(problem)


@app.command()
def merge(
    other: Annotated[str, Argument(metavar="OTHER", help="A register, which is only read.")],
    register: options.RegisterOption = None,
    key: Keys = None,
) -> None:
    """Add all that another register has. Its removals and erasures come along."""
    from melb.register import layout, upkeep
    from melb.register.pictures import ignore
    from melb.register.store import Store

    layout.refuse_missing(other := layout.checked(other))
    if not (theirs := layout.fingerprints(other)):
        raise BadOption(f"{other} holds no register. Check the path.")
    with opened(register, key, may_be_new=True) as stores:
        for store in stores:
            own = (quiet := store.telling(ignore)).journal.key
            with output.progress_bar("pictures") as progress:
                done = upkeep.merge(quiet, Store(other, own, on_damage=ignore), progress)
            counts = f"{counted(done.entries, 'entry')} and {counted(done.pictures, 'picture')}"
            print(f"Key {own.fingerprint}: added {counts}.")
            for notice in done.notices:
                output.notice(notice)
            for problem in done.problems + quiet.journal.problems():
                store.on_damage(problem)
            theirs.pop(own.fingerprint, None)
    if theirs:
        raise BadOption(
            f"{other} also has entries under another key ({', '.join(sorted(theirs))}), which were "
            "not merged. Run it again with that key too."
        )


@app.command()
def migrate(register: options.RegisterOption = None, key: Keys = None) -> None:
    """Move the entries of versions 1 and 2 to version 3. It resumes if repeated."""
    from melb.register import upkeep

    with opened(register, key) as stores:
        for store in stores:
            with output.progress_bar("entries") as progress:
                done = upkeep.migrate(store, progress)
            print(f"Key {store.journal.key.fingerprint}: moved {counted(done.entries, 'entry')}.")
            for problem in done.problems:
                store.on_damage(problem)
        own = stores[0].journal
        left = [key for key, versions in own.fingerprints.items() if versions - {"v3"}]
        if others := sorted(set(left) - {each.journal.key.fingerprint for each in stores}):
            raise BadOption(
                f"The older entries under the key {', '.join(others)} were not moved. Run it again "
                "with that key too."
            )


@app.command()
def stamp(
    authority: Annotated[
        str,
        Option(metavar="URL", envvar="MELB_AUTHORITY", help="An RFC 3161 time stamp authority."),
    ],
    register: options.RegisterOption = None,
    key: Keys = None,
) -> None:
    """Have the entries dated by an authority, for later proofs. Only a hash is sent."""
    from melb.register import stamps

    with opened(register, key) as stores:
        for store in stores:
            with output.progress_bar("entries") as progress:
                done = stamps.stamp(store, authority, progress)
            told = f"stamped {counted(done.entries, 'entry')} at {done.time}"
            told = told if done.entries else "no entry was waiting for this authority's stamp"
            print(f"Key {store.journal.key.fingerprint}: {told}.")


@app.command()
def forget(register: options.RegisterOption = None) -> None:
    """Delete this computer's catalogue of a register, so that a new one may begin at its path."""
    from melb.register import layout

    layout.forget(place := layout.checked(place_of(register)))
    print(output.printable(f"This computer has forgotten {place}. No file there was changed."))
