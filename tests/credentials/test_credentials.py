"""Sign a marked file; strip it; get the signature back."""

import base64
import dataclasses
import http.server
import io
import json
import threading

import c2pa
import numpy as np
import pytest

import melb
from melb.credentials import ALGORITHM, certificates, library
from melb.evaluate import distortions
from melb.register.store import Store

from samples import sample
from serving import TRUSTED, service
from support import (
    KEY,
    OTHER_KEY,
    detect,
    disc,
    embed,
    encoded,
    opened,
    pasted,
    photo,
    resized,
    run,
)


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    assert run("certgen", "-o", folder, "--name", "Zoë <News>").returncode == 0
    assert (folder / "signing.key").stat().st_mode & 0o077 == 0
    return folder


@pytest.fixture(scope="module")
def signing(pki):
    return {"sign": pki / "certificate.pem", "signing_key": pki / "signing.key"}


@pytest.fixture(scope="module")
def signed(pki, signing):
    return embed(
        encoded(photo("coffee"), "PNG"), register=pki / "register", generated=True, **signing
    )[0]


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    "name",
    [
        "press.jpg",
        "stereo.mpo",
        "alpha.png",
        "lossy.webp",
        "alpha.avif",
        "tagged.heic",
        "deep.tif",
        "lossy.jxl",
    ],
)
def test_a_signed_file_is_trusted_and_intact(pki, signing, name):
    result, marked = embed(sample(name), **signing)
    media_type = f"image/{marked.format.lower().replace('peg ', '')}"
    store = library.store_of(result, media_type, (pki / "authority.pem").read_text())
    assert (store["validation_state"], ALGORITHM in json.dumps(store)) == ("Trusted", True)
    known, unknown = detect(result, trust=pki / "authority.pem"), detect(result)
    assert (known.verdict, known.credentials.signer, known.credentials.source) == (
        "intact",
        "Zoë <News>",
        "file",
    )
    assert (known.credentials.known, unknown.credentials.known) == (True, False)
    assert known.credentials.claims == ("c2pa.opened", "c2pa.watermarked.bound")


def test_a_stripped_upload_gets_its_credentials_back_beside_the_verdict(pki, signed):
    image = np.array(opened(signed))
    for copy, verdict in (
        (image, "intact"),
        (pasted(image, photo(), disc(image.shape, 300, 200, 50)), "altered"),
    ):
        upload = distortions.upload(copy, np.random.default_rng())
        report = melb.detect(upload, KEY, register=pki / "register", trust=pki / "authority.pem")
        assert (report.verdict, report.credentials.source) == (verdict, "recovered")
        assert (report.credentials.known, report.credentials.generated) == (True, True)


def test_a_copied_mark_earns_no_credentials(pki, signed):
    other = resized(photo("chelsea"), 600 / 451, 400 / 300)
    copied = (
        (other + (np.array(opened(signed)) - 1.0 * photo("coffee"))).clip(0, 255).astype(np.uint8)
    )
    for against in (None, copied):
        report = melb.detect(copied, KEY, register=pki / "register", against=against)
        assert (report.entry is not None, report.credentials) == (True, None)


def test_a_manifest_for_another_id_earns_none(pki, signed, tmp_path):
    theirs = next(Store(pki / "register", KEY).kept(None))
    image, register = (
        melb.embed(photo(), KEY, id=5, register=tmp_path).image,
        Store(tmp_path, KEY),
    )
    (kept,) = register.kept(5)
    register.add(
        [dataclasses.replace(kept, manifest=theirs.manifest, manifest_id=theirs.manifest_id)]
    )
    report = melb.detect(image, KEY, register=tmp_path)
    assert (report.credentials, "another id" in report.notices[0]) == (None, True)


def test_the_sources_credentials_become_the_parent_and_are_otherwise_broken(signed, signing):
    child, broken = io.BytesIO(), io.BytesIO()
    marked = melb.embed_file(io.BytesIO(signed), child, OTHER_KEY, format="jpg", **signing)
    credentials = melb.detect_file(io.BytesIO(child.getvalue()), OTHER_KEY).credentials
    assert (credentials.parent, credentials.generated) == ("Zoë <News>", True)
    assert not any("C2PA" in notice or "caBX" in notice for notice in marked.notices)
    melb.embed_file(io.BytesIO(child.getvalue()), broken, melb.Key(bytes(32)))
    report = detect(broken.getvalue())
    assert (report.credentials, "do not match" in report.notices[0]) == (None, True)


def test_bad_certificates_are_refused_and_nothing_is_written(pki, signing, tmp_path):
    for name, pem in zip(
        ("old.pem", "old.key", "_"), certificates.for_testing("Old", days=-1), strict=True
    ):
        (tmp_path / name).write_bytes(pem)
    for change, cause in (
        ({"sign": tmp_path / "old.pem", "signing_key": tmp_path / "old.key"}, "expired on"),
        ({"signing_key": tmp_path / "old.key"}, "not the key of any"),
        ({"sign": pki / "signing.key"}, "no certificate"),
        ({"signing_key": pki / "certificate.pem"}, "no private key"),
        ({"signing_key": None}, "go together"),
        ({"format": "bmp"}, "cannot hold"),
    ):
        with pytest.raises(melb.MelbError, match=cause):
            melb.embed_file(
                io.BytesIO(sample("press.jpg")), tmp_path / "out", KEY, **signing | change
            )
    assert not (tmp_path / "out").exists()


def test_only_a_named_timestamp_server_is_ever_visited(pki, signing, monkeypatch):
    visits = []

    class Watch(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            visits.append(self.path)
            self.send_error(404)

        do_POST = do_GET

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), Watch) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url, remote = f"http://127.0.0.1:{server.server_port}", io.BytesIO()
        chain, key = (each.read_bytes() for each in signing.values())
        builder = c2pa.Builder({}, context=library.context())
        builder.set_intent(c2pa.C2paBuilderIntent.CREATE, c2pa.C2paDigitalSourceType.EMPTY)
        builder.set_no_embed()
        builder.set_remote_url(f"{url}/jumb.c2pa")
        signer = c2pa.Signer.from_info(c2pa.C2paSignerInfo(b"es256", chain, key, None))
        builder.sign(signer, "image/jpeg", io.BytesIO(encoded(photo(), "JPEG")), remote)
        assert url.encode() in remote.getvalue()
        assert detect(remote.getvalue()).credentials is None
        assert detect(embed(remote.getvalue(), **signing)[0]).credentials.source == "file"
        assert visits == []
        with pytest.raises(melb.CannotMark, match="timestamp server"):
            embed(sample("press.jpg"), timestamp=f"{url}/stamp", **signing)
        server.shutdown()
    assert set(visits) == {"/stamp"}


def test_a_signed_batch_resumes_without_its_record(signing, tmp_path):
    (tmp_path / "a.jpg").write_bytes(sample("press.jpg"))
    for _ in range(2):
        summary = melb.embed_many(tmp_path / "a.jpg", tmp_path / "out", KEY, **signing)
        assert summary.counts == {"marked": 1}
        summary.record.unlink()
    assert melb.detect_file(tmp_path / "out" / "a.jpg", KEY).credentials.source == "file"


@pytest.mark.slow
def test_the_service_signs_resolves_and_keeps_the_register_private(pki, tmp_path):
    flags = [
        "--sign",
        pki / "certificate.pem",
        "--signing-key",
        pki / "signing.key",
        "--register",
        tmp_path / "r",
    ]
    with service("--public", "--workers", 1, *flags) as client:
        query = {"name": "harbour.png", "note": "client 12", "id": "abc"}
        marked = client.post(
            "/v1/embed", params=query, content=encoded(photo(), "PNG"), headers=TRUSTED
        )
        stripped = encoded(opened(marked.content), "JPEG")
        for route in ("/v1/detect", "/v1/report"):
            staff, anyone = (
                client.post(route, content=stripped, headers=each).text for each in (TRUSTED, {})
            )
            assert all(
                word in staff and word not in anyone for word in ("harbour.png", "client 12")
            )
            assert ("recovered" in anyone, 'class="before"' in anyone) == (True, False)
        unmarked = {"content": encoded(photo(), "JPEG"), "params": {"quick": True}}
        staff, anyone = (
            client.post("/v1/detect", **unmarked, headers=each).json() for each in (TRUSTED, {})
        )
        assert ([each["name"] for each in staff["matches"]], anyone["matches"]) == (
            ["harbour.png"],
            [],
        )
        binding = {"alg": ALGORITHM, "value": base64.b64encode(b"0000000000000abc").decode()}
        answers = [
            client.get("/v1/matches/byBinding", params=binding).json(),
            client.post("/v1/matches/byBinding", json=binding).json(),
            client.post("/v1/matches/byContent", content=stripped).json(),
        ]
        (match,) = answers[0]["matches"]
        assert answers == [answers[0]] * 3
        store = client.get(f"/v1/manifests/{match['manifestId']}").content
        assert library.store_of(store, library.STORE)["active_manifest"] == match["manifestId"]
        assert b"harbour" not in store
        assert client.get("/v1/services/supportedAlgorithms").json()["watermarks"] == [
            {"alg": ALGORITHM}
        ]
        refused = (
            client.get("/v1/manifests/urn:c2pa:none"),
            client.post("/v1/matches/byReference"),
            client.get("/v1/matches/byBinding", params=binding | {"value": "?"}),
            client.get(
                "/v1/matches/byBinding", params=binding, headers={"Authorization": "Bearer x"}
            ),
        )
        assert [each.status_code for each in refused] == [404, 404, 400, 401]


def test_a_file_that_is_marked_and_signed_is_not_signed_again_as_edited(signing):
    signed, _ = embed(sample("press.jpg"), **signing)
    with pytest.raises(melb.AlreadyMarked):
        embed(signed, **signing)
