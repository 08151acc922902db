"""`melb detect`"""

import sys
from collections.abc import Callable, Mapping
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from melb.cli import many, options, output
from melb.errors import BadOption, about
from melb.keys import Key
from melb.keys.ring import load_keys

if TYPE_CHECKING:
    from melb.batch import Summary
    from melb.pipeline.request import CheckRequest
    from melb.report.findings import File
    from melb.storage.content import Content

_WHAT_GOES_OUT = (
    "It shows the file that was checked, with the name of each of your pictures in it, any date "
    "and recipient, and your key's fingerprint. It shows no picture from your register."
)
_PAPER_HINT = "A mark of the paper's scheme is found only with --scheme paper."
_REGISTER_HINT = (
    "No register was named, so yours was not used. Set MELB_REGISTER, or add --register."
)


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
    signed: Annotated[
        bool, Option("--signed", help="Sign the report and the JSON, for `melb verify`.")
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
    from melb.media import kinds
    from melb.pipeline import check
    from melb.pipeline.request import CheckRequest
    from melb.report.view import Report
    from melb.storage import disk, places, remote

    chosen = options.build_scheme(scheme, settings)
    register = options.register_place(register, scheme)
    if share and not report_path:
        raise BadOption("--share says how a report is written. Add --report FILE.html.")
    if signed and not (report_path or json):
        raise BadOption("--signed signs a report or the JSON. Add --report FILE.html, or --json.")
    if report_path and report_path.suffix.lower() == ".pdf":
        raise BadOption(
            f"A report is a web page. Write {report_path.with_suffix('.html').name}, open it in a "
            "browser, and print it to PDF: it is laid out for A4."
        )
    if not (source := many.only_file(inputs, listed, record, scheduler, exclude)):
        from melb.batch import detect_many

        if map_path:
            raise BadOption("--map draws one picture. Name just that one.")
        if signed:
            raise BadOption("--signed is about one file. Name just that one.")
        batch = partial(
            detect_many, inputs or [], key, listed=listed, exclude=exclude or (), scheme=chosen,
            quick=quick, register=register, against=against, trust=trust, record=record,
            originals=originals or (), workers=workers, scheduler=scheduler,
        )  # fmt: skip
        run: Callable[..., Summary] = batch
        if report_path:
            disk.refuse_existing(report_path, overwrite)
            request = CheckRequest.of(chosen, quick, register, against, trust)
            run = partial(_reported, batch, load_keys(key), request, report_path, share, overwrite)
        ending = many.run(run, json, _show)
        _hint(scheme, ending.exit_code == output.EXIT_STATUS["none"], bool(register or json))
        raise ending
    keys = load_keys(key)
    for path in filter(None, (map_path, report_path)):
        disk.refuse_existing(path, overwrite)
    request = CheckRequest.of(chosen, quick, register, against, trust)
    with about(name := remote.shown(source)):
        data = _read(source)
        unit = (
            "seconds" if (kind := kinds.sniff(data[: kinds.HEAD_BYTES])) in kinds.VIDEO else "parts"
        )
        with output.progress_bar(unit) if kind else nullcontext(lambda *_: None) as progress:
            found = check.file(data, keys, request, progress)
    row = _with_originals({"input": name, **Report.of(found).to_dict()}, originals)
    whole = found.summary
    if map_path:
        from melb.report.overlay import map_png

        drawn = map_png(
            check.pictures_at(data, request.limits, [whole.picture])[whole.picture], found
        )
        disk.write(map_path, drawn, overwrite=overwrite)
    if report_path:
        from melb.pipeline.reporting import page
        from melb.report.audience import OWNER, SHARED

        access, signing = SHARED if share else OWNER, keys if signed else []
        written = page(found, places.last(name), data, request, access, signing, row["marks"])
        disk.write(report_path, written, overwrite=overwrite)
        if share:
            output.notice(f"Open {report_path} before you send it. {_WHAT_GOES_OUT}")
    output.notices(row)
    if json and signed:
        from melb.pipeline.reporting import signed_answer

        output.print_json(signed_answer(row, found, data, keys))
    elif json:
        output.print_json(row)
    else:
        _describe(found, row)
    _hint(scheme, not (whole.marks or whole.matches), bool(register or json))
    raise Exit(output.EXIT_STATUS[whole.overall.verdict])


def _hint(scheme: options.SchemeName, none_found: bool, register_settled: bool) -> None:
    """Of an option that may have been forgotten."""
    from melb.register import layout

    if scheme == options.SchemeName.SEALED:
        if not register_settled and layout.any_was_used():
            output.notice(_REGISTER_HINT)
        if none_found:
            output.notice(_PAPER_HINT)


def _reported(
    batch: Callable[..., "Summary"], keys: list[Key], request: "CheckRequest", path: Path,
    share: bool, overwrite: bool, on_row: Callable[[Any], None], progress: Any,
) -> "Summary":  # fmt: skip
    """Files that an earlier part of the run did are taken from its record."""
    from melb.batch import overview, rows
    from melb.report.audience import OWNER, SHARED
    from melb.storage import disk

    def noted(row: Any) -> None:
        lines[row["input"]] = overview.Line.of(row)
        on_row(row)

    lines: dict[str, overview.Line] = {}
    summary = batch(on_row=noted, progress=progress)
    earlier = rows.read(summary.record) if summary.record and summary.resumed else ()
    lines = {each["input"]: overview.Line.of(each) for each in earlier} | lines
    written = overview.page(lines.values(), summary, keys, request, SHARED if share else OWNER)
    disk.write(path, written, overwrite=overwrite)
    if share:
        output.notice(f"Open {path} before you send it. It names every file that was checked.")
    return summary


def _read(source: str) -> "Content":
    from melb.media import loading
    from melb.media.opened import LIMITS
    from melb.storage import places

    if source == "-":
        return loading.content(sys.stdin.buffer, LIMITS)
    return loading.content_of(places.full(source), LIMITS)


def _with_originals(row: dict[str, Any], records: list[Path] | None) -> dict[str, Any]:
    if not records:
        return row
    from melb.batch.originals import Originals

    with closing(Originals(records)) as originals:
        return originals.add_to(row)


def _describe(found: "File", row: Mapping[str, Any]) -> None:
    from melb.report import words
    from melb.report.findings import File

    output.print_verdict(row["input"], row["verdict"], words.summary(found))
    if not found.is_document:
        _describe_picture(found, row)
        return
    for place, known in zip(found.places, row["frames"], strict=True):
        if place.marks or place.matches:
            print(output.printable(f"In {place.where}: {words.headline(place)}"))
            _describe_picture(File(found.scheme, place), known)


def _describe_picture(found: "File", row: Mapping[str, Any]) -> None:
    from melb.report import scene, words

    def show(indent: str, facts: list[tuple[str, str]]) -> None:
        for name, fact in facts:
            print(output.printable(f"{indent}{name}: {fact}"))

    place, lettered = found.summary, scene.lettered(found.summary)
    if found.credentials and (lettered or not place.marks):
        show("  ", words.about_credentials(found.credentials))
    for (letter, mark), known in zip(
        lettered or [("", e) for e in place.marks], row["marks"], strict=True
    ):
        lines = words.facts(mark, None if letter else found) + words.from_records(known)
        lines += [("changed", words.position(region.box)) for region in mark.regions]
        lines += [("doubtful", words.position(region.box)) for region in mark.doubts]
        if letter:
            print(f"  {letter}, at {words.position(mark.box)}: {words.own_verdict(mark)}")
        show("    " if letter else "  ", lines)
    for other in _marks_of(row)[len(row["marks"]) :] if row["frames"] else ():
        show("  ", [("in another frame", _brief(other, among_others=True))])
    for match in (likenesses := scene.likenesses(place)):
        show("  ", [("looks like", match.name or "a picture without a name")])
        differences = [("differs at", words.position(region.box)) for region in match.regions]
        show("    ", words.about_match(match) + differences)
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
    alike = {
        match["name"] or "?": None
        for place in row["frames"] or [row]
        for match in place["matches"]
        if not any(each["compared"] and each["box"] == match["box"] for each in place["marks"])
    }
    if alike:
        named += f"{'. ' * bool(named)}Looks like {' and '.join(alike)} (a likeness, not a mark)"
    output.print_verdict(row["input"], row["verdict"], output.printable(named))


def _brief(mark: Mapping[str, Any], among_others: bool) -> str:
    entry, signed = mark["entry"] or {}, mark["credentials"] or {}
    changed = (mark["processing"] or {}).get("changed", ())
    if among_others:
        head = f"{mark['id'] or 'a mark'} ({mark['verdict']})"
    else:
        head = f"Id {mark['id']}" if mark["id"] else "No id"
        head += f" ({mark['reason']})" if mark["reason"] else ""
    facts = {
        "at" if mark.get("start") is not None else "in": mark.get("where") or mark["place"],
        "page": mark.get("page_address"),
        "text": mark["text"],
        "from": entry.get("name") or " or ".join(mark.get("originals", ())),
        "copy": " or ".join(mark.get("copies", ())),
        "sent to": entry.get("recipient") or " or ".join(mark.get("recipients", ())),
        "note": entry.get("note"),
        "signed by": signed and signed["signer"] + " (not a known signer)" * (not signed["known"]),
    }
    facts["changed in"] = " and ".join(e for e in changed if e != "size")
    return ", ".join([head, *(f"{word} {fact}" for word, fact in facts.items() if fact)])
