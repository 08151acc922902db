"""`melb detect`"""

import sys
from collections.abc import Mapping
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from melb.cli import many, options, output
from melb.errors import BadOption, about
from melb.keys.ring import load_keys

if TYPE_CHECKING:
    from melb.results import Report

_PAPER_HINT = "A mark of the paper's scheme is found only with --scheme paper."


def detect(
    inputs: many.Inputs = None,
    key: Annotated[
        list[Path] | None, Option(help=options.KEY_HELP + " Repeat to try several.")
    ] = None,
    map_path: Annotated[
        Path | None, Option("--map", help="Draw the result over the picture, as a PNG.")
    ] = None,
    report_path: Annotated[
        Path | None, Option("--report", help="Write the result as one HTML page.")
    ] = None,
    share: Annotated[
        bool, Option("--share", help="Write the report for an outsider, with nothing private.")
    ] = False,
    originals: Annotated[
        list[Path] | None, Option(help="A record that embed wrote: name each id's original.")
    ] = None,
    register: options.RegisterOption = None,
    against: Annotated[
        str | None, Option(metavar="FILE", help="Compare with this earlier picture, marked or not.")
    ] = None,
    trust: options.TrustOption = None,
    quick: Annotated[
        bool, Option("--quick", help="Skip the search for tilted pictures, and inside pages.")
    ] = False,
    scheme: options.SchemeOption = options.SchemeName.SEALED,
    settings: options.PaperOption = None,
    overwrite: options.OverwriteOption = False,
    json: options.JsonOption = False,
    listed: many.Listed = None,
    exclude: many.Exclude = None,
    record: many.RecordOption = None,
    workers: options.WorkersOption = None,
    scheduler: many.Scheduler = None,
) -> None:
    """Look for marks. Exit status: 0 intact, 1 none, 2 bad input, 3 altered, 4 trace."""
    from melb.api import Checking
    from melb.files import reference
    from melb.files.checking import detect_bytes
    from melb.files.documents import kinds
    from melb.storage import disk, places, remote

    chosen, register = (
        options.build_scheme(scheme, settings),
        options.register_place(register, scheme),
    )
    if share and not report_path:
        raise BadOption("--share says how a report is written. Add --report FILE.html.")
    if report_path and report_path.suffix.lower() == ".pdf":
        raise BadOption(
            f"A report is a web page. Write {report_path.with_suffix('.html').name}, open it in a "
            "browser, and print it to PDF: it is laid out for A4."
        )
    if not (source := many.only_file(inputs, listed, record, scheduler, exclude)):
        from melb.batch import detect_many

        if map_path or report_path:
            raise BadOption("--map and --report draw one picture. Name just that one.")
        batch = partial(detect_many, inputs or [], key, listed=listed, scheme=chosen, quick=quick)
        batch = partial(
            batch, register=register, against=against, trust=trust, exclude=exclude or ()
        )
        ending = many.run(
            partial(
                batch,
                originals=originals or (),
                record=record,
                workers=workers,
                scheduler=scheduler,
            ),
            json,
            _show,
        )
        if ending.exit_code == output.EXIT_STATUS["none"] and scheme == options.SchemeName.SEALED:
            output.notice(_PAPER_HINT)
        raise ending
    keys = load_keys(key)
    for path in filter(None, (map_path, report_path)):
        disk.refuse_existing(path, overwrite)
    checking = Checking.of(chosen, quick, register, reference(against), trust)
    with about(name := remote.shown(source)):
        data = _read(source)
        unit = "seconds" if (kind := kinds.sniff(data)) in kinds.VIDEO else "parts"
        with output.progress_bar(unit) if kind else nullcontext(lambda *_: None) as progress:
            report = detect_bytes(data, keys, checking, progress=progress)
    row = _with_originals({"input": name, **report.to_dict()}, originals)
    if map_path or report_path:
        from melb.files.checking import checked_frame
        from melb.render import overlay, proof
        from melb.render.report import report_html

        if map_path:
            drawn = report.frames[report.frame] if report.place else report
            map_png = overlay.map_png(checked_frame(data, report), drawn)
            disk.write(map_path, map_png, overwrite=overwrite)
        if report_path:
            checked = proof.Source(places.last(name), data, checking.register)
            page = report_html(report, checked, share=share, known=row["marks"])
            disk.write(report_path, page.encode(errors="replace"), overwrite=overwrite)
    output.notices(row)
    if json:
        output.print_json(row)
    else:
        _describe(report, row)
    if not (report.found or report.matches) and scheme == options.SchemeName.SEALED:
        output.notice(_PAPER_HINT)
    raise Exit(output.EXIT_STATUS[report.verdict])


def _read(source: str) -> bytes:
    from melb.files import reading
    from melb.files.opened import LIMITS
    from melb.storage import places

    if source == "-":
        return reading.read(sys.stdin.buffer, LIMITS)
    return reading.read_place(places.full(source), LIMITS)


def _with_originals(row: dict[str, Any], records: list[Path] | None) -> dict[str, Any]:
    if not records:
        return row
    from melb.batch.originals import Originals

    with closing(Originals(records)) as originals:
        return originals.add_to(row)


def _describe(report: "Report", row: Mapping[str, Any]) -> None:
    from melb.render import words

    output.print_verdict(row["input"], report.verdict, words.headline(report))
    if report.place:
        for frame, known in zip(report.frames, row["frames"], strict=True):
            if frame.found or frame.matches:
                _describe_picture(frame, known)
    else:
        _describe_picture(report, row)


def _describe_picture(report: "Report", row: Mapping[str, Any]) -> None:
    from melb.render import scene, words

    if report.place:
        print(output.printable(f"In {report.place}: {words.headline(report)}"))
    if report.credentials and (scene.is_composite(report) or not report.found):
        for name, fact in words.about_credentials(report.credentials):
            print(output.printable(f"  {name}: {fact}"))
    for (letter, mark), known in zip(
        scene.lettered(report) or [("", report)], row["marks"], strict=False
    ):
        lines = words.facts(mark) + words.from_records(known)
        lines += [("changed", words.place(region.box)) for region in mark.regions]
        lines += [("doubtful", words.place(region.box)) for region in mark.doubts]
        if letter:
            print(f"  {letter}, at {words.place(mark.box)}: {words.own_verdict(mark)}")
        for name, fact in lines:
            print(output.printable(f"{'    ' if letter else '  '}{name}: {fact}"))
    for other in _marks_of(row)[len(row["marks"]) :] if row["frames"] else ():
        print(output.printable(f"  in another frame: {_brief(other, among_others=True)}"))
    for match in (likenesses := scene.likenesses(report)):
        print(output.printable(f"  looks like: {match.name or 'a picture without a name'}"))
        differences = [("differs at", words.place(region.box)) for region in match.regions]
        for name, fact in words.about_match(match) + differences:
            print(output.printable(f"    {name}: {fact}"))
    if likenesses:
        print(f"  {words.LIKENESS}")


def _marks_of(row: Mapping[str, Any]) -> list[dict[str, Any]]:
    from melb.batch.rows import marks_of

    return marks_of(row)


def _show(row: Mapping[str, Any]) -> None:
    """One line, with every mark and every name."""
    output.notices(row)
    marks = _marks_of(row)
    several = len(marks) > 1 or row.get("inset")
    named = "Holds " * bool(several) + "; ".join(_brief(mark, bool(several)) for mark in marks)
    compared = [mark["box"] for mark in marks if mark["compared"]]
    if alike := [each["name"] or "?" for each in row["matches"] if each["box"] not in compared]:
        named += f"{'. ' * bool(named)}Looks like {' and '.join(alike)} (a likeness, not a mark)"
    output.print_verdict(row["input"], row["verdict"], output.printable(named))


def _brief(mark: Mapping[str, Any], among_others: bool) -> str:
    entry, signed = mark["entry"] or {}, mark["credentials"] or {}
    if among_others:
        head = f"{mark['id'] or 'a mark'} ({mark['verdict']})"
    else:
        head = f"Id {mark['id']}" if mark["id"] else "No id"
        head += f" ({mark['reason']})" if mark["reason"] else ""
    facts = {
        "in": mark["place"],
        "text": mark["text"],
        "from": entry.get("name") or " or ".join(mark.get("originals", ())),
        "copy": " or ".join(mark.get("copies", ())),
        "sent to": entry.get("recipient") or " or ".join(mark.get("recipients", ())),
        "note": entry.get("note"),
        "signed by": signed and signed["signer"] + " (not a known signer)" * (not signed["known"]),
    }
    return ", ".join([head, *(f"{word} {fact}" for word, fact in facts.items() if fact)])
