"""The real service, in a process of its own on a free loopback port."""

import os
import re
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import httpx

from support import KEY, command, wait_until

TOKEN = "a token for the tests only"
TRUSTED = {"Authorization": f"Bearer {TOKEN}"}


@contextmanager
def service(*flags, **variables):
    """Gives a client, with the server's process as `client.process`."""
    with tempfile.TemporaryDirectory() as folder:
        KEY.save(Path(folder, "key"))
        arguments = command("serve", "--port", 0, "--key", Path(folder, "key"), *flags)
        environment = {**os.environ, "MELB_TOKEN": TOKEN, **variables}
        with subprocess.Popen(
            arguments, stderr=subprocess.PIPE, text=True, env=environment
        ) as process:
            try:
                address = re.search(r"http://127\.0\.0\.1:\d+\S*", process.stderr.readline())[0]
                with httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
                    client.process = process
                    assert client.get("/health").json() == {"status": "ok"}
                    yield client
            finally:
                process.terminate()
            assert "Traceback" not in (said := process.stderr.read()), said


@contextmanager
def own_desk(home):
    """`melb desk` for a user with this home folder. Gives the link that it opens the browser at."""
    plain = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
    opener = home / "browser"
    opener.write_text(
        f'#!/bin/sh\necho "$1" > "{home}/link.tmp"; mv "{home}/link.tmp" "{home}/link"\n'
    )
    opener.chmod(0o700)
    environment = plain | {"HOME": str(home), "BROWSER": str(opener)}
    arguments = command("desk", "--workers", 2)
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, env=environment) as process:
        try:
            wait_until((home / "link").exists)
            yield (home / "link").read_text().strip()
        finally:
            process.terminate()
        assert "Traceback" not in (said := process.stderr.read()), said
