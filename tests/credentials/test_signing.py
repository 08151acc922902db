"""Signing breaks nothing, and fits the specification."""

import http.server
import io
import struct
import subprocess
import threading

import imagecodecs
import numpy as np
import pytest

import melb
from melb.credentials import certificates

from samples import sample
from support import FROZEN, KEY, detect, embed, encoded, opened, photo


def signer(folder, name):
    folder.mkdir(exist_ok=True)
    for file, pem in zip(
        ("c.pem", "c.key", "root.pem"), certificates.for_testing(name), strict=True
    ):
        (folder / file).write_bytes(pem)
    return {"sign": folder / "c.pem", "signing_key": folder / "c.key"}


@pytest.fixture(scope="module")
def signing(tmp_path_factory):
    return signer(tmp_path_factory.mktemp("pki"), "Harbour News")


@pytest.mark.parametrize("name", ["ultra HDR", "gain-map.jpg", "stereo.mpo"])
def test_the_index_of_pictures_is_right_after_signing(signing, name):
    light = np.dstack([photo() / 255 * 3, np.ones((512, 512))]).astype(np.float16)
    source = bytes(imagecodecs.ultrahdr_encode(light)) if name == "ultra HDR" else sample(name)
    data = embed(source, **signing)[0]
    first, second = opened(data)._getmp()[0xB002]
    start = data.index(b"MPF\0") + 4 + second["DataOffset"]
    assert start == first["Size"] == len(data) - second["Size"]
    assert detect(data).credentials.source == "file"


def test_a_motion_photos_video_is_still_where_its_offset_says(signing):
    still, video = sample("tagged.heic"), b"ftypmp42" + bytes(5000)
    tail = struct.pack(">I4s", len(video) + 8, b"mpvd") + video
    pointer = b"MotionPhoto_Datampv2" + struct.pack(">II", len(still) + 8, len(video))
    data = embed(
        still + tail + struct.pack(">I4s", len(pointer) + 8, b"sefd") + pointer, **signing
    )[0]
    assert data[int.from_bytes(data.rpartition(b"mpv2")[2][:4]) :].startswith(video)


def test_the_soft_binding_has_byte_strings(signing):
    data = embed(encoded(photo(), "PNG"), **signing)[0]
    assert b"evalue\x50f0e1d2c3b4a59687cpad\x40" in data
    opened(data).verify()


def test_a_binding_of_the_first_releases_still_resolves():
    report = melb.detect_file(FROZEN / "register" / "edited.jpg", KEY, register=FROZEN / "register")
    assert report.credentials.source == "recovered"


def test_of_two_signatures_the_known_one_comes_back_with_a_notice(signing, tmp_path):
    for each in (signing | {"generated": True}, signer(tmp_path / "trial", "Trial")):
        data = embed(encoded(photo(), "PNG"), register=tmp_path / "r", **each)[0]
    trust = signing["sign"].with_name("root.pem")
    report = melb.detect(np.array(opened(data)), KEY, register=tmp_path / "r", trust=trust)
    assert (report.credentials.signer, report.credentials.generated) == ("Harbour News", True)
    assert "also signed by Trial" in report.notices[0]


def test_a_batch_does_not_adopt_an_unsigned_output(signing, tmp_path):
    (tmp_path / "a.jpg").write_bytes(sample("press.jpg"))
    melb.embed_many(tmp_path / "a.jpg", tmp_path / "out", KEY).record.unlink()
    assert melb.embed_many(tmp_path / "a.jpg", tmp_path / "out", KEY, **signing).errors == 1


def test_a_timestamp_from_an_authority(signing, tmp_path, monkeypatch):
    def openssl(words, data=None):
        command = ["openssl", *words.split()]
        return subprocess.run(command, cwd=tmp_path, input=data, capture_output=True, check=True)

    openssl("req -x509 -newkey rsa:2048 -nodes -keyout root.key -out root.pem -subj /CN=Root")
    openssl(
        "req -x509 -newkey rsa:2048 -nodes -keyout t.key -out t.pem -subj /CN=Clock "
        "-CA root.pem -CAkey root.key -addext extendedKeyUsage=critical,timeStamping "
        "-addext basicConstraints=CA:FALSE -addext keyUsage=critical,digitalSignature"
    )
    (tmp_path / "t.cnf").write_text(
        "[tsa]\ndefault_tsa=own\n[own]\nserial=serial\nsigner_cert=t.pem\nsigner_key=t.key\n"
        "signer_digest=sha256\ndefault_policy=1.2.3\ndigests=sha256,sha384,sha512\n"
    )

    class Authority(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            (tmp_path / "query").write_bytes(self.rfile.read(int(self.headers["Content-Length"])))
            reply = openssl("ts -reply -config t.cnf -queryfile query").stdout
            self.send_response(200)
            self.send_header("Content-Type", "application/timestamp-reply")
            self.send_header("Content-Length", str(len(reply)))
            self.end_headers()
            self.wfile.write(reply)

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Authority) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        data = embed(sample("gain-map.jpg"), timestamp=url, **signing)[0]
        server.shutdown()
    assert melb.detect_file(io.BytesIO(data), KEY).credentials.time.startswith("20")
