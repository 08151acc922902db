"""`melb public`, `melb prove` and `melb verify`"""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from melb.cli import options, output
from melb.keys.ring import load_keys

if TYPE_CHECKING:
    from melb.proof.result import Verification

Keys = Annotated[list[Path] | None, Option(help=options.KEY_HELP + " Repeat to try several.")]


class Extra(StrEnum):
    ID = "id"
    RECIPIENT = "recipient"
    DATE = "date"


def public(key: Keys = None) -> None:
    """Print the key's public line. Publish it, so that others can tell your proofs."""
    for each in load_keys(key):
        print(each.public)


def prove(
    file: Annotated[Path, Argument(metavar="FILE", help="The suspect file, as you found it.")],
    proof: Annotated[Path, Option("--output", "-o", metavar="PROOF", help="Where to write it.")],
    key: Keys = None,
    register: options.RegisterOption = None,
    extras: Annotated[
        list[Extra] | None,
        Option(
            "--with",
            help="Make this public too: the mark's id or text, the recipient, or the date with a "
            "small picture. Repeat for more.",
        ),
    ] = None,
    note: Annotated[str | None, Option(help="Words of your own, to be signed with it.")] = None,
    overwrite: options.OverwriteOption = False,
    json: options.JsonOption = False,
) -> None:
    """Write a proof that anyone can check. Exit status: 0 made, 1 nothing to prove, 2 bad input."""
    from melb import proofs

    done = proofs.prove(
        file, proof, load_keys(key), register=options.register_place(register), note=note,
        extras=[each.value for each in extras or ()], overwrite=overwrite,
    )  # fmt: skip
    row = {"input": str(file), "output": str(proof) if done else None, **done.to_dict()}
    if json:
        output.print_json(row)
    elif done:
        print(output.printable(f"Wrote {proof}. Send it with {file}, unchanged. It makes public:"))
        for each in done.public:
            print(output.printable(f"  {each}"))
    output.notices(row)
    raise Exit(0 if done else 1)


def verify(
    proof: Annotated[
        Path, Argument(metavar="PROOF", help="A proof, a signed report or a signed answer.")
    ],
    file: Annotated[Path, Argument(metavar="FILE", help="The file that it is about.")],
    signer: Annotated[
        str | None, Option(metavar="PUBLIC", help="The public line of whoever should have signed.")
    ] = None,
    trust: Annotated[
        Path | None, Option(help="Certificates, as PEM, of time stamp authorities that you trust.")
    ] = None,
    report: Annotated[
        Path | None, Option(help="Write one HTML page, with the outline and any dated picture.")
    ] = None,
    overwrite: options.OverwriteOption = False,
    json: options.JsonOption = False,
) -> None:
    """Check a proof, with no key or network. Exit status: 0 it holds, 1 not, 2 bad input."""
    from melb import proofs
    from melb.storage import disk

    if report:
        disk.refuse_existing(report, overwrite)
    found = proofs.verify(proof, file, signer=signer, trust=trust)
    if report:
        from melb.proof.page import page_html

        page = page_html(found, file.name).encode(errors="replace")
        disk.write(report, page, overwrite=overwrite)
    if json:
        output.print_json({"input": str(file), **found.to_dict()})
    else:
        _describe(found)
    if found and (found.seals or found.dates) and not (report or json):
        output.notice("To see it on the picture, add --report FILE.html.")
    raise Exit(0 if found else 1)


def _describe(found: "Verification") -> None:
    from melb.proof import wording

    print(wording.headline(found))
    facts = wording.facts(found)
    facts += [fact for each in found.seals for fact in wording.of_a_seal(each)]
    facts += [fact for each in found.dates for fact in wording.of_a_date(each)]
    for name, fact in facts:
        print(output.printable(f"  {name}: {fact}"))
    for each in wording.limits(found):
        print(each)
