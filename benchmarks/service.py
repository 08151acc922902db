"""32 clients for 60 seconds against the service on loopback, with a tenth of the uploads bad."""

import http.client
import io
import os
import re
import secrets
import subprocess
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
from common import COMMAND, jpeg, machine, picture

import melb
from melb.batch import workers

CLIENTS, SECONDS = 32, 60
KEY, TOKEN = melb.Key(bytes(32)), secrets.token_hex(16)


def uploads():
    """Of twenty: fourteen marked, four unmarked, one cut short and one not a picture."""
    images = [picture(1, seed) for seed in range(18)]
    files = [jpeg(melb.embed(each, KEY).image if n % 5 else each) for n, each in enumerate(images)]
    return [*files, files[0][:20_000], b"not a picture" * 1000]


def detect_for(files, seconds):
    done, start = 0, time.monotonic()
    while time.monotonic() < start + seconds:
        for data in files:
            done += bool(melb.detect_file(io.BytesIO(data), KEY).to_dict())
    return done / (time.monotonic() - start)


def library_rate(files):
    cores = workers.cores()
    with workers.pool(cores) as pool:
        list(pool.map(detect_for, [files] * cores, [0.1] * cores))
        return sum(pool.map(detect_for, [files] * cores, [SECONDS / 4] * cores))


def client(port, files, number, end):
    connection, statuses = http.client.HTTPConnection("127.0.0.1", port, timeout=60), Counter()
    while time.monotonic() < end:
        data = files[(number + statuses.total()) % len(files)]
        connection.request("POST", "/v1/detect", data, {"Authorization": f"Bearer {TOKEN}"})
        answer = connection.getresponse()
        answer.read()
        statuses[answer.status] += 1
        time.sleep(float(answer.getheader("Retry-After", 0)))
    return statuses


def health(port):
    start, connection = time.monotonic(), http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", "/health")
    assert connection.getresponse().status == 200
    return time.monotonic() - start


def load(server, files):
    port = int(re.search(r"127\.0\.0\.1:(\d+)", server.stderr.readline())[1])
    health(port)
    family = [psutil.Process(server.pid), *psutil.Process(server.pid).children()]
    start, waits, memory = time.monotonic(), [], []
    with ThreadPoolExecutor(CLIENTS) as pool:
        clients = [pool.submit(client, port, files, n, start + SECONDS) for n in range(CLIENTS)]
        while time.monotonic() < start + SECONDS:
            waits.append(health(port))
            memory.append(sum(each.memory_info().rss for each in family) / 1e6)
            time.sleep(0.25)
    statuses, elapsed = (
        sum((each.result() for each in clients), Counter()),
        time.monotonic() - start,
    )
    quarters = [max(memory[n * len(memory) // 4 : (n + 1) * len(memory) // 4]) for n in range(4)]
    print(f"statuses: {dict(sorted(statuses.items()))}")
    print(f"health: {len(waits)} answers, the slowest in {max(waits) * 1000:.0f} ms")
    print("peak memory in each quarter, MB:", *(round(each) for each in quarters))
    return statuses[200] / elapsed


if __name__ == "__main__":
    print(machine())
    files = uploads()
    before = library_rate(files[:-2])
    with tempfile.TemporaryDirectory() as folder:
        KEY.save(Path(folder, "key"))
        arguments = [COMMAND, "serve", "--port", "0", "--key", Path(folder, "key")]
        environment = {**os.environ, "MELB_TOKEN": TOKEN}
        with subprocess.Popen(
            arguments, stderr=subprocess.PIPE, text=True, env=environment
        ) as server:
            try:
                rate = load(server, files)
            finally:
                server.terminate()
    library = (before + library_rate(files[:-2])) / 2
    print(f"{rate:.1f} pictures a second: {rate / library:.0%} of the library's {library:.1f}")
