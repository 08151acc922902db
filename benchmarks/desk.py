"""Time the desk's view of a register of 10,000 synthetic pictures, with their thumbnails."""

import dataclasses
import os
import re
import subprocess
import tempfile

import httpx
from common import COMMAND, machine, picture, timed

import melb
from melb.register import layout, records
from melb.register.folder import Folder

KEY, COUNT, TOKEN = melb.Key(bytes(32)), 10_000, "for this benchmark only"


def fill(place):
    """One real entry, under many names. Nothing is indexed, as browsing needs no index."""
    melb.embed(picture(1), KEY, register=f"{place}/one")
    (kept,), folder = melb.Register(f"{place}/one", KEY).kept(None), Folder(place, KEY)
    body = Folder(f"{place}/one", KEY).read(layout.picture(KEY, kept.picture), print)
    for number in range(COUNT):
        about = {"id": number, "name": f"shoot-{number}.jpg", "recipient": f"client {number % 90}"}
        own = dataclasses.replace(kept, entry=dataclasses.replace(kept.entry, **about))
        own = dataclasses.replace(own, picture=os.urandom(records.NAME_BYTES).hex())
        folder.write(layout.picture(KEY, own.picture), body)
        folder.write(layout.entry(KEY, number, own.salt, own.picture, own.name(KEY)), own.packed())


def page(client, query):
    client.get("/recipients").raise_for_status()
    for each in client.get(f"/pictures?{query}").json()["pictures"]:
        client.get(f"/pictures/{each['picture']}/thumbnail").raise_for_status()


if __name__ == "__main__":
    print(machine())
    with tempfile.TemporaryDirectory() as place:
        fill(place)
        KEY.save(f"{place}/key")
        command = [COMMAND, "serve", "--port", "0", "--key", f"{place}/key", "--register", place]
        environment = os.environ | {"MELB_TOKEN": TOKEN}
        with subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, env=environment
        ) as server:
            address = re.search(r"http://\S+", server.stderr.readline())[0]
            signed_in = {"headers": {"Authorization": f"Bearer {TOKEN}"}, "trust_env": False}
            client = httpx.Client(base_url=f"{address}/v1/desk/register", timeout=99, **signed_in)
            client.get(f"{address}/health")
            print(f"first page after the start: {timed(lambda: page(client, '')):.2f} s")
            queries = [f"{n}={v}" for v in range(1, 11) for n in ("page", "words")]
            times = [timed(lambda query=query: page(client, query)) for query in queries]
            print(f"20 pages and searches: mean {sum(times) / 20:.2f} s, slowest {max(times):.2f}")
            server.terminate()
