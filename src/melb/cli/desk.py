"""`melb desk`"""

import os
import secrets
import threading
from pathlib import Path
from typing import Annotated

from typer import Option

from melb.cli import options, output
from melb.cli.serve import QUEUE_PER_WORKER, DeliveriesOption, KeepDaysOption, need_the_service
from melb.keys.ring import default_key_path, load_keys

MEGABYTES, MEGAPIXELS, SECONDS = 500, 200, 900
"""The limits on a picture, and on the work on it."""
USUAL_PORT = 8352
"""So that bookmarks and open tabs outlast a restart."""


def desk(
    key: Annotated[
        list[Path] | None,
        Option(help=options.KEY_HELP + " It marks with the first, and reads with any."),
    ] = None,
    register: options.RegisterOption = None,
    port: Annotated[int, Option(help=f"By default {USUAL_PORT}, or else a free one.")] = 0,
    browser: Annotated[bool, Option(help="Open the browser.")] = True,
    sign: options.SignOption = None,
    signing_key: options.SigningKeyOption = None,
    trust: options.TrustOption = None,
    workers: options.WorkersOption = None,
    deliveries: DeliveriesOption = None,
    keep_days: KeepDaysOption = 7,
) -> None:
    """Mark, check and browse your pictures in the browser, on this computer only."""
    need_the_service("melb desk")
    import webbrowser

    from melb.batch.workers import cores
    from melb.credentials import reading, signing
    from melb.register import layout
    from melb.service import server
    from melb.service.settings import Settings

    named = (
        str(key[0].absolute()) if key else "MELB_KEY" * bool(os.environ.get("MELB_KEY", "").strip())
    )
    place = options.register_place(register) or options.desks_register()
    workers, code = cores() if workers is None else workers, secrets.token_urlsafe(24)
    settings = Settings(
        keys=load_keys(key) if named or default_key_path().exists() else [],
        token=secrets.token_urlsafe(24),
        public=False,
        workers=workers,
        queue=QUEUE_PER_WORKER,
        rate=1,
        megabytes=MEGABYTES,
        megapixels=MEGAPIXELS,
        timeout=SECONDS,
        register=layout.checked(place),
        signing=signing.prepared(sign, signing_key, False, None),
        trusted=reading.anchors(trust),
        invitation=code,
        key_place=named or str(default_key_path()),
        deliveries=deliveries,
        keep_days=keep_days,
    )

    def announce(address: str) -> None:
        link = f"{address}/desk/#{code}"
        output.notice(f"The desk is at {link}")
        output.notice("That link signs one browser in. Press Ctrl-C to close the desk.")
        if browser:
            threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()

    server.serve(settings, "127.0.0.1", port, [], announce, 0 if port else USUAL_PORT)
