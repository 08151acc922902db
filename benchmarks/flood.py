"""Time marking in the service: alone, and under a flood of the costliest anonymous uploads."""

import contextlib
import http.client
import io
import os
import re
import secrets
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from common import COMMAND, jpeg, machine, picture, timed
from PIL import Image

import melb

FLOODERS, TOKEN = 8, secrets.token_hex(16)


def post(port, route, data, headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=300)
    connection.request("POST", route, data, headers)
    (answer := connection.getresponse()).read()
    return answer.status


def flood(port, data):
    """Each upload comes from another address, so no budget holds it back."""
    with contextlib.suppress(OSError, http.client.HTTPException):
        while True:
            address = ".".join(map(str, (10, *secrets.token_bytes(3))))
            post(port, "/v1/detect", data, {"X-Forwarded-For": address})


def marking(port, files):
    def mark(data):
        assert post(port, "/v1/embed", data, {"Authorization": f"Bearer {TOKEN}"}) == 200

    return np.array([timed(lambda data=each: mark(data)) for each in files])


if __name__ == "__main__":
    first, *rest = (Image.fromarray(picture(1.2, seed)) for seed in range(100))
    first.save(costly := io.BytesIO(), "WEBP", save_all=True, append_images=rest, method=0)
    files = [jpeg(picture(1, seed)) for seed in range(30)]
    with tempfile.TemporaryDirectory() as folder:
        melb.Key(bytes(32)).save(Path(folder, "key"))
        flags = [
            "serve",
            "--port",
            "0",
            "--key",
            "key",
            "--public",
            "--no-desk",
            "--trusted-proxy",
            "127.0.0.1",
        ]
        how = {"cwd": folder, "env": os.environ | {"MELB_TOKEN": TOKEN}, "text": True}
        with subprocess.Popen([COMMAND, *flags], stderr=subprocess.PIPE, **how) as server:
            try:
                port = int(re.search(r"127\.0\.0\.1:(\d+)", server.stderr.readline())[1])
                marking(port, files[:4])
                alone = marking(port, files)
                for _ in range(FLOODERS):
                    threading.Thread(
                        target=flood, args=(port, costly.getvalue()), daemon=True
                    ).start()
                time.sleep(3)
                flooded = marking(port, files)
            finally:
                server.kill()
    print(machine())
    for name, each in (("alone", alone), ("flooded", flooded)):
        print(f"{name}: {1000 * each.mean():.0f} ms a marking, and at most {1000 * each.max():.0f}")
