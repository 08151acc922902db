"""`melb serve`"""

import os
import secrets
from pathlib import Path
from typing import Annotated

from typer import Option

from melb.cli import options, output
from melb.errors import BadOption, need
from melb.inputs.text import decode
from melb.keys.ring import load_keys

QUEUE_PER_WORKER = 16
DeliveriesOption = Annotated[
    Path | None, Option(help="The folder for the desk's deliveries. By default, among your data.")
]
KeepDaysOption = Annotated[float, Option(help="For how long a delivery's files are kept.")]


def serve(
    key: Annotated[
        list[Path] | None,
        Option(help=options.KEY_HELP + " It marks with the first, and reads with any."),
    ] = None,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(help="0 picks a free one.")] = 8000,
    token_file: Annotated[
        Path | None,
        Option(help="Holds the bearer token. Without it: MELB_TOKEN, or else a new one is shown."),
    ] = None,
    public: Annotated[
        bool, Option("--public", help="Let anyone detect, at a limited rate.")
    ] = False,
    rate: Annotated[int, Option(help="Requests a minute for each anonymous address.")] = 20,
    trusted_proxy: Annotated[
        list[str] | None, Option(help="Believe X-Forwarded-For from this address or network.")
    ] = None,
    register: options.RegisterOption = None,
    public_register: Annotated[
        bool,
        Option("--public-register", help="Show anyone the register's names, notes and copies."),
    ] = False,
    no_picture: Annotated[
        bool, Option("--no-picture", help="Enter what is marked, but keep no picture of it.")
    ] = False,
    signed: Annotated[
        bool, Option("--signed", help="Sign every detection and report, for `melb verify`.")
    ] = False,
    sign: options.SignOption = None,
    signing_key: options.SigningKeyOption = None,
    timestamp: options.TimestampOption = None,
    trust: options.TrustOption = None,
    workers: options.WorkersOption = None,
    queue: Annotated[
        int | None, Option(help=f"Requests that may wait. By default, {QUEUE_PER_WORKER} a worker.")
    ] = None,
    max_megabytes: Annotated[float, Option(help="The largest upload.")] = 32,
    max_megapixels: Annotated[float, Option(help="The largest picture.")] = 64,
    timeout: Annotated[float, Option(help="Seconds for an upload, and again for the work.")] = 120,
    deliveries: DeliveriesOption = None,
    keep_days: KeepDaysOption = 7,
    tokens: Annotated[
        Path | None, Option(help="More tokens, one a line: a name, its roles, and the token.")
    ] = None,
    desk: Annotated[bool, Option(help="Offer the desk.")] = True,
    work: Annotated[
        float, Option(help="Seconds of a core, a minute, for each anonymous address.")
    ] = 30,
    public_workers: Annotated[
        int | None, Option(help="Processes for anonymous callers. By default, as --workers.")
    ] = None,
    generated: options.GeneratedOption = False,
    altered: options.AlteredOption = False,
    provider: options.ProviderOption = None,
    system: options.SystemOption = None,
    system_version: options.SystemVersionOption = None,
    link: Annotated[
        list[str] | None, Option(metavar="TITLE=URL", help="For the public page; repeat for more.")
    ] = None,
    picture_days: Annotated[
        float | None, Option(help="Delete the register's pictures after so many days.")
    ] = None,
    cors: Annotated[
        list[str] | None, Option(metavar="ORIGIN", help="Let this site's pages call the API.")
    ] = None,
    prefix: Annotated[str, Option(help="Serve below this path, such as /checker.")] = "",
    drain: Annotated[float, Option(help="Seconds for requests to finish when it is stopped.")] = 30,
    access_log: Annotated[
        str | None,
        Option(metavar="FILE", help="A JSON line for each request; - for standard output."),
    ] = None,
    audit_log: Annotated[
        str | None, Option(metavar="FILE", help="The same for all that a token does, and refusals.")
    ] = None,
) -> None:
    """Run the service, with its public page and its desk. MELB_SERVE_NAME sets any option."""
    need_the_service("melb serve")
    from melb.batch.workers import cores
    from melb.credentials import reading, signing
    from melb.register import layout
    from melb.report.values import Disclosure
    from melb.service import server
    from melb.service.settings import Settings

    given, fresh = _token(token_file), secrets.token_urlsafe(24)
    workers = cores() if workers is None else workers
    queue = QUEUE_PER_WORKER * workers if queue is None else queue
    token = given if given is not None else "" if tokens else fresh
    place = options.register_place(register)
    settings = Settings(
        load_keys(key),
        token,
        public,
        workers,
        queue,
        rate,
        max_megabytes,
        max_megapixels,
        timeout,
        place and layout.checked(place),
        public_register,
        signing.prepared(sign, signing_key, False, timestamp),
        reading.anchors(trust),
        keep_pictures=not no_picture,
        signed=signed,
        deliveries=deliveries,
        keep_days=keep_days,
        tokens=tokens,
        desk=desk,
        work=work,
        public_workers=workers if public_workers is None else public_workers,
        disclosure=Disclosure(provider, system, system_version, altered),
        declares=generated or altered or bool(sign and (provider or system)),
        links=tuple(each.partition("=")[::2] for each in link or ()),
        picture_days=picture_days,
        origins=tuple(cors or ()),
        prefix=prefix,
        drain=drain,
        access_log=access_log,
        audit_log=audit_log,
    )

    def announce(address: str) -> None:
        output.notice(f"Serving on {address}")
        if token == fresh:
            output.notice(f"The token for this run is {fresh} (set MELB_TOKEN to choose one).")

    server.serve(settings, host, port, trusted_proxy or [], announce)


def need_the_service(command: str) -> None:
    for module in ("fastapi", "uvicorn", "prometheus_client", "python_multipart"):
        need(module, "desk" if command == "melb desk" else "service", command)


def _token(path: Path | None) -> str | None:
    if path is None:
        return os.environ.get("MELB_TOKEN", "").strip() or None
    try:
        return decode(path.read_bytes()).strip()
    except OSError as error:
        raise BadOption(f"Cannot read the token file: {error.strerror}. Check the path.") from None
