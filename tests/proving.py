"""For the tests of proofs: files in memory, a forger's tools, and `openssl ts` on loopback."""

import io
import json
import subprocess
import threading
from contextlib import contextmanager
from functools import cache
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np

import melb
from melb.imaging.filters import luma_of
from melb.keys.public import bytes_of
from melb.pipeline.signing import signed
from melb.proof import claims
from melb.proof.envelope import Kind
from melb.proof.pattern import pattern
from melb.sealed.signal import cells

from support import KEY, encoded, marked


def png(image):
    return encoded(image, "PNG", compress_level=1)


def prove(data, key=KEY, **options):
    """The proof as a dictionary, or None."""
    output = io.BytesIO()
    done = melb.prove(io.BytesIO(data), output, key, **options)
    return json.loads(output.getvalue()) if done else None


def verify(proof, data, **options):
    text = proof if isinstance(proof, bytes) else json.dumps(proof).encode()
    return melb.verify(io.BytesIO(text), io.BytesIO(data), **options)


def signed_again(proof, data, key=KEY, kind=Kind.PROOF):
    """Anyone can sign anything with a key of his own."""
    return signed(
        kind, {name: each for name, each in proof.items() if name != "signature"}, data, key
    )


@cache
def _honest(name):
    return json.dumps(prove(data := png(marked(name)))), data


def honest(name="coffee"):
    """A new copy of a proof, and its file."""
    proof, data = _honest(name)
    return json.loads(proof), data


def combs_of(proof):
    """What its holder learns, for a picture that was proved as it was marked."""
    claim = claims.read(proof, bytes_of(proof["signature"]["signer"])).seals[0]
    return pattern(claim.seed, claim.layout)


def with_levels(image, wanted):
    """`wanted` turns the levels of the cells into new ones."""
    image = image.astype(np.float32)
    target = wanted(cells.levels(luma_of(image / np.float32(255)), 8))
    for _ in range(4):
        missed = target - cells.levels(luma_of(image / np.float32(255)), 8)
        image = (image + cells.spread(np.float32(missed), 8, image.shape)[..., None]).clip(0, 255)
    return np.uint8(image + np.random.default_rng(0).random(image.shape[:2])[..., None] * 0.999)


def sealed_with(combs, image, where=True, phase=0.0):
    """Every disclosed cell is put on a green centre, or `phase` of a period past one."""

    def wanted(level):
        turns = level / combs.period - combs.offset - phase
        return level - (turns - np.rint(turns)) * combs.period * (combs.public & where)

    return with_levels(image, wanted)


_SETTINGS = """
[req]
distinguished_name = name
[name]
[root]
basicConstraints = critical,CA:TRUE
keyUsage = critical,keyCertSign
[leaf]
extendedKeyUsage = critical,timeStamping
[tsa]
default_tsa = own
[own]
serial = serial
signer_cert = leaf.pem
signer_key = leaf.key
signer_digest = sha256
default_policy = 1.2.3.4
digests = sha256
"""


@contextmanager
def authority(folder, name="Test authority"):
    """Its `url`, its `root` certificate and the `queries` that it got. `tamper` changes answers."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "settings").write_text(_SETTINGS)

    def openssl(words, *more):
        return subprocess.run(
            ["openssl", *words.split(), *more], cwd=folder, check=True, capture_output=True
        ).stdout

    new = "req -x509 -config settings -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    openssl(f"{new} -extensions root -keyout root.key -out root.pem -subj", f"/CN={name} root")
    issued = "-CA root.pem -CAkey root.key -extensions leaf -keyout leaf.key -out leaf.pem"
    openssl(f"{new} {issued} -subj", f"/CN={name}")
    own = SimpleNamespace(root=folder / "root.pem", queries=[], tamper=lambda answer: answer)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            own.queries.append(self.rfile.read(int(self.headers["Content-Length"])))
            (folder / "query").write_bytes(own.queries[-1])
            answer = own.tamper(openssl("ts -reply -config settings -queryfile query"))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(answer)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        own.url = f"http://127.0.0.1:{server.server_port}/"
        try:
            yield own
        finally:
            server.shutdown()
