"""`melb embed`"""

import contextlib
import os
import sys
import threading
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from melb.cli import many, options, output
from melb.errors import BadOption, about
from melb.inputs import validate
from melb.inputs.text import tidy_name
from melb.keys.ring import load_keys


def embed(
    destination: Annotated[
        str,
        Option(
            "--output", "-o", help="A file, or - for standard output; for many, a folder or URL."
        ),
    ],
    inputs: many.Inputs = None,
    keys: options.MarkingKey = None,
    id: Annotated[
        str | None,
        Option(metavar="HEX", help="Up to 16 hex digits. By default, derived from the picture."),
    ] = None,
    text: Annotated[
        str | None, Option(help="Words to carry in place of an id: up to 32 bytes of UTF-8.")
    ] = None,
    replace: Annotated[
        bool, Option("--replace", help="Mark again a picture that has this key's mark.")
    ] = False,
    strength: Annotated[
        float, Option(help="0.25 to 4. Higher is tougher, and easier to see.")
    ] = 1.0,
    fine: Annotated[
        bool, Option("--fine", help="Show smaller edits, in pictures of 1.7 MP or more.")
    ] = False,
    format: Annotated[
        str | None, Option(help="Convert to this format, such as png or jpg.")
    ] = None,
    quality: Annotated[
        int | None, Option(help="1 to 100, for lossy output. By default, near the source's.")
    ] = None,
    strip_metadata: Annotated[
        bool,
        Option("--strip-metadata", help="Drop EXIF (and so GPS), XMP, IPTC, text and previews."),
    ] = False,
    documents: Annotated[
        bool, Option("--documents", help="In a folder, also mark inside PDF and Office files.")
    ] = False,
    videos: Annotated[bool, Option("--videos", help="In a folder, also mark videos.")] = False,
    register: options.RegisterOption = None,
    note: Annotated[str | None, Option(help="Free text for the register.")] = None,
    no_picture: Annotated[
        bool, Option("--no-picture", help="Enter the id, text and facts, but keep no picture.")
    ] = False,
    recipients: Annotated[
        Path | None,
        Option(help="A list of names. Each gets a folder of copies with their own ids."),
    ] = None,
    recipient: Annotated[
        str | None, Option(metavar="NAME", help="Mark a copy for this person, with its own id.")
    ] = None,
    sign: options.SignOption = None,
    signing_key: options.SigningKeyOption = None,
    generated: options.GeneratedOption = False,
    altered: options.AlteredOption = False,
    provider: options.ProviderOption = None,
    system: options.SystemOption = None,
    system_version: options.SystemVersionOption = None,
    timestamp: options.TimestampOption = None,
    scheme: options.SchemeOption = options.SchemeName.SEALED,
    settings: options.PaperOption = None,
    overwrite: options.OverwriteOption = False,
    json: options.JsonOption = False,
    listed: many.Listed = None,
    exclude: many.Exclude = None,
    ids: Annotated[Path | None, Option(help="A CSV file with the columns path and id.")] = None,
    record: many.RecordOption = None,
    workers: options.WorkersOption = None,
    scheduler: many.Scheduler = None,
    watch: Annotated[
        bool, Option("--watch", help="Go on marking what comes into the folder, until Ctrl-C.")
    ] = False,
) -> None:
    """Write marked copies of pictures or videos. A run over many keeps a record, and resumes."""
    from melb.media import formats, kinds

    key = options.marking_key(keys)
    shared: dict[str, Any] = {
        "id": None if id is None else validate.hex_id(id),
        "text": text,
        "replace": replace,
        "scheme": options.build_scheme(scheme, settings, strength, fine),
        "format": format,
        "quality": quality,
        "strip_metadata": strip_metadata,
        "overwrite": overwrite,
        "register": options.register_place(register, scheme),
        "note": note,
        "keep_picture": not no_picture,
        "recipient": recipient,
        "sign": sign,
        "signing_key": signing_key,
        "generated": generated,
        "timestamp": timestamp,
    }
    if any(stated := (provider, system, system_version, altered)):
        from melb.report.values import Disclosure

        shared["disclosure"] = Disclosure(*stated)
    source = many.only_file(inputs, listed, ids, record, scheduler, recipients, exclude, watch)
    is_folder = destination.endswith(("/", os.sep)) or Path(destination).is_dir()
    if source and not is_folder:
        _embed_one(source, destination, key, shared, json)
        return
    a_file = formats.names_a_picture(destination) or kinds.named_markable(destination)
    a_file = a_file or kinds.named_video(destination)
    if destination == "-" or (a_file and not is_folder):
        raise BadOption(
            "With many inputs, --record, --ids or --recipients, the output is a folder. Name one."
        )
    from melb.batch import embed_many

    batch = partial(
        embed_many,
        inputs or [],
        destination,
        key,
        listed=listed,
        exclude=exclude or (),
        documents=documents,
        videos=videos,
        ids=ids,
        record=record,
        recipients=recipients,
        watch=threading.Event() if watch else None,
    )
    raise many.run(
        partial(batch, workers=workers, scheduler=scheduler, **shared), json, _show, watching=watch
    )


def _embed_one(
    source: str, destination: str, key: Path | None, shared: dict[str, Any], json: bool
) -> None:
    from melb.api import embed_file
    from melb.media import formats, kinds, loading
    from melb.media.opened import LIMITS
    from melb.storage import places, remote
    from melb.storage.content import Reader

    (secret,) = load_keys([key] if key else None)
    if destination == "-" and sys.stdout.isatty():
        raise BadOption("Standard output is a terminal. Redirect it, or name a file with -o.")
    reader: Any = sys.stdin.buffer if source == "-" else source
    writer: Any = sys.stdout.buffer if destination == "-" else destination
    address, source = source, remote.shown(source)
    if places.is_url(source):
        with about(source):
            reader = Reader(loading.content_of(places.full(address), LIMITS))
    writer = places.full(destination) if places.is_url(destination) else writer
    shared["format"] = shared["format"] or formats.for_output(source, destination)
    name = places.last(destination if source == "-" else source)
    shared["name"] = None if name == "-" else name
    is_video = kinds.named_video(source) or kinds.named_video(destination)
    with output.progress_bar("seconds") if is_video else contextlib.nullcontext() as progress:
        marked = embed_file(
            reader, writer, secret, progress=progress or (lambda *_: None), **shared
        )
    row = {"input": source, "output": destination, **marked.to_dict()}
    row |= {"recipient": tidy_name(shared["recipient"])} if shared["recipient"] else {}
    with contextlib.redirect_stdout(sys.stderr if destination == "-" else sys.stdout):
        if json:
            output.notices(row)
            output.print_json(row)
        else:
            _show(row)


def _show(row: Mapping[str, Any]) -> None:
    output.notices(row)
    named = f", id {row['id']}" if row["id"] else ""
    named += f", text {row['text']}" if row.get("text") else ""
    named += f", for {row['recipient']}" if row.get("recipient") else ""
    print(output.printable(f"{row['output']}: marked{named}"), flush=True)
