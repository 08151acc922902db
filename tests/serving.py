"""The real service, in a process of its own on a free loopback port."""

import os
import re
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import httpx

from support import KEY, command

TOKEN = "a token for the tests only"
TRUSTED = {"Authorization": f"Bearer {TOKEN}"}


@contextmanager
def service(*flags):
    """Gives a client, with the server's process as `client.process`."""
    with tempfile.TemporaryDirectory() as folder:
        KEY.save(Path(folder, "key"))
        arguments = command("serve", "--port", 0, "--key", Path(folder, "key"), *flags)
        environment = {**os.environ, "MELB_TOKEN": TOKEN}
        with subprocess.Popen(
            arguments, stderr=subprocess.PIPE, text=True, env=environment
        ) as process:
            try:
                address = re.search(r"http://127\.0\.0\.1:\d+", process.stderr.readline())[0]
                with httpx.Client(base_url=address, timeout=120, trust_env=False) as client:
                    client.process = process
                    assert client.get("/health").json() == {"status": "ok"}
                    yield client
            finally:
                process.terminate()
            assert "Traceback" not in process.stderr.read()
