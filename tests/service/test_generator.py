"""A generator's team: disclosures, privacy and roles, through real servers."""

import base64
import io
import json
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import c2pa
import httpx
import pytest
from cryptography.hazmat.primitives import serialization
from PIL import PngImagePlugin

import melb
from melb.credentials import ALGORITHM, certificates, library, signers
from melb.register import removal
from melb.register.store import Store

from serving import TRUSTED, service
from support import (
    KEY,
    detect,
    embed,
    encoded,
    opened,
    photo,
    resized,
    scene,
    wait_until,
    workers_of,
)

MARK, CHECK = ({"Authorization": f"Bearer {each * 16}"} for each in "mc")
SECRET = "51.5007,-0.1246"


def certify(folder, name="Harbour AI", days=90):
    folder.mkdir(exist_ok=True)
    for file, pem in zip(
        ("chain", "key", "root"), certificates.for_testing(name, days), strict=True
    ):
        (folder / file).write_bytes(pem)
    return {"sign": folder / "chain", "signing_key": folder / "key"}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    certify(folder := tmp_path_factory.mktemp("generator"))
    (folder / "tokens").write_text(f"# ours\npipeline mark {'m' * 16}\nsupport check {'c' * 16}\n")
    return folder


def shared(home):
    return "--workers", 1, "--register", home / "r", "--provider", "Harbour <AI>", "--no-desk"


@pytest.fixture(scope="module")
def marker(home):
    signing = "--sign", home / "chain", "--signing-key", home / "key", "--system", "Dawn"
    logs = "--access-log", home / "access", "--audit-log", home / "audit"
    flags = *shared(home), *signing, *logs, "--tokens", home / "tokens"
    with service(*flags, MELB_SERVE_SYSTEM_VERSION="2.1") as client:
        yield client


@pytest.fixture(scope="module")
def checker(home):
    site = "--link", "Terms=https://harbour.example/?a=b", "--cors", "https://harbour.example"
    with service(*shared(home), *site, "--public", "--rate", 999, "--prefix", "/check") as client:
        yield client


def mark(marker, data, **query):
    answer = marker.post("/v1/embed", params=query, content=data, headers=MARK)
    assert answer.is_success, answer.text
    return answer


def picture(seed):
    return encoded(scene(300, 400, seed), "PNG")


def stripped(data):
    return encoded(opened(data).convert("RGB"), "JPEG", quality=92)


def test_the_disclosure_is_in_the_file_and_in_the_public_answer_for_a_small_copy(marker, checker):
    signed = mark(marker, encoded(photo("coffee"), "PNG"), name="customer-7.png", id="abc").content
    stated = detect(signed).credentials.disclosure
    assert replace(stated, time=None) == melb.Disclosure(
        "Harbour <AI>", "Dawn", "2.1", id=f"{0xABC:016x}"
    )
    small = encoded(opened(signed).resize((200, 133)), "JPEG", quality=85)
    answer, page = (checker.post(f"/v1/{each}", content=small) for each in ("detect", "report"))
    assert answer.json()["disclosure"] == vars(stated)
    assert "<h1>Yes: this picture was made by Dawn 2.1, from Harbour &lt;AI&gt;." in page.text
    assert "customer-7" not in answer.text + page.text
    assert "<h1>No sign was found" in checker.post("/v1/report", content=picture(99)).text


def test_a_request_can_say_otherwise(marker):
    altered = detect(mark(marker, picture(1), altered=True, system="Dusk").content).credentials
    assert (altered.generated, altered.disclosure.altered, altered.disclosure.system) == (
        True,
        True,
        "Dusk",
    )
    plain = detect(mark(marker, picture(2), generated=False).content).credentials
    assert (plain.generated, plain.disclosure) == (False, None)


def test_an_option_that_is_misplaced_or_misspelt_is_refused_and_another_is_named(marker):
    form = {"files": {"file": picture(3)}, "data": {"generated": "true"}, "headers": MARK}
    assert "goes in the address" in marker.post("/v1/embed", **form).json()["error"]
    misspelt = marker.post("/v1/embed?generate=true", content=picture(3), headers=MARK)
    assert (misspelt.status_code, "“generated”" in misspelt.json()["error"]) == (400, True)
    result = json.loads(mark(marker, picture(3), campaign=7).headers["melb-result"])
    assert result["notice_codes"][-1] == "unknown-option"


def test_a_picture_from_a_pipeline_is_signed_with_its_id_and_a_prompt_is_told(
    marker, checker, home
):
    marked = melb.embed(scene(300, 400, 4), KEY, register=home / "r")
    (text := PngImagePlugin.PngInfo()).add_text("parameters", "a harbour at dawn")
    saved = encoded(marked.image, "PNG", pnginfo=text)
    result = json.loads((answer := mark(marker, saved)).headers["melb-result"])
    assert (int(result["id"], 16), result["notice_codes"]) == (
        marked.id,
        ["signed-as-marked", "prompt-kept"],
    )
    assert opened(answer.content).tobytes() == marked.image.tobytes()
    assert b"at dawn" not in mark(marker, saved, strip_metadata=True).content
    assert checker.post("/v1/detect", content=stripped(answer.content)).json()["credentials"][
        "generated"
    ]


def test_a_request_that_is_sent_again_makes_one_entry(marker, home):
    for _ in range(2):
        mark(marker, picture(5), id="5e")
    assert len(list(melb.Register(home / "r", KEY).entries(0x5E))) == 1


@pytest.mark.parametrize("how", ["erased", "purged", "expired"])
def test_the_disclosure_outlasts_its_picture(how, tmp_path, home):
    options = {"sign": home / "chain", "signing_key": home / "key", "recipient": "North"}
    signed, _ = embed(
        picture(6), register=tmp_path, disclosure=melb.Disclosure("H", "Dawn"), **options
    )
    register = melb.Register(tmp_path, KEY)
    if how == "purged":
        register.remove(next(register.entries()).id)
        removal.empty_bin(Store(tmp_path, KEY))
    else:
        assert (register.remove_recipient("North") if how == "erased" else register.expire(0)) == 1
    assert detect(stripped(signed), register=tmp_path).disclosure.system == "Dawn"
    assert register.check() == []


@pytest.mark.slow
def test_expiry_deletes_only_old_pictures_and_marking_again_keeps_one_anew(tmp_path):
    signed, _ = embed(picture(6), register=tmp_path, name="a.png")
    register = melb.Register(tmp_path, KEY)
    assert register.expire(1) == 0
    with service("--workers", 1, "--register", tmp_path, "--picture-days", 0):
        wait_until(lambda: not list(tmp_path.glob("v3/*/pictures/*/*")))
    report = detect(signed, register=tmp_path)
    assert (report.compared, report.entry.name) == (False, "a.png")
    embed(picture(6), register=tmp_path, name="a.png")
    assert detect(signed, register=tmp_path).compared


def of_a_customer(folder):
    """Signed by a camera's maker, with a place, and the claim that a model made it."""
    own = signers.of(*certify(folder, "A customer").values())
    manifest = {"assertions": [{"label": "org.example.place", "data": {"at": SECRET}}]}
    with (
        library.context() as context,
        c2pa.Builder(manifest, context=context) as builder,
        c2pa.Signer.from_callback(
            own.sign, c2pa.C2paSigningAlg.ES256, own.chain.decode()
        ) as signer,
    ):
        kind = c2pa.C2paDigitalSourceType.TRAINED_ALGORITHMIC_MEDIA
        builder.set_intent(c2pa.C2paBuilderIntent.CREATE, kind)
        builder.sign(
            signer, "image/png", io.BytesIO(encoded(photo("rocket"), "PNG")), output := io.BytesIO()
        )
    return output.getvalue()


def manifests(checker, id, headers):
    binding = {"alg": ALGORITHM, "value": base64.b64encode(id.to_bytes(8)).decode()}
    found = checker.get("/v1/matches/byBinding", params=binding, headers=headers).json()["matches"]
    return {
        e["manifestId"]: checker.get(f"/v1/manifests/{e['manifestId']}", headers=headers).content
        for e in found
    }


def test_the_public_gets_nothing_of_a_sources_credentials(marker, checker, home, tmp_path):
    copy = stripped(mark(marker, of_a_customer(tmp_path), id="c1").content)
    ((whole_id, whole),), ((public_id, public),) = (
        manifests(checker, 0xC1, e).items() for e in (TRUSTED, {})
    )
    assert (SECRET.encode() in whole, SECRET.encode() in public) == (True, False)
    assert b"Dawn" in public
    assert checker.get(f"/v1/manifests/{whole_id}").status_code == 404
    assert checker.post("/v1/matches/byContent", content=copy).json()["matches"] == [
        {"manifestId": public_id}
    ]
    assert "A customer" not in checker.post("/v1/detect", content=copy).text

    (stored,) = (store := Store(home / "r", KEY)).kept(0xC1)
    store.add(
        [replace(stored, entry=replace(stored.entry, id=0xC2), public=None, manifest_id="urn:old")]
    )
    assert (len(manifests(checker, 0xC2, TRUSTED)), manifests(checker, 0xC2, {})) == (1, {})


def test_a_parent_that_is_unknown_or_invalid_is_no_fact(home, tmp_path):
    source, ours = of_a_customer(tmp_path), {"sign": home / "chain", "signing_key": home / "key"}
    signed = embed(source, **ours)[0]
    unknown, known = detect(signed).credentials, detect(signed, trust=tmp_path / "root").credentials
    assert (unknown.generated, unknown.parent_known, unknown.parent_generated) == (
        False,
        False,
        True,
    )
    assert (known.generated, known.parent_known) == (True, True)
    invalid = detect(embed(source + b"changed", **ours)[0], trust=tmp_path / "root").credentials
    assert (invalid.generated, invalid.parent) == (False, None)


@pytest.mark.slow
def test_a_certificates_end_is_told_before_and_silences_nothing_after(tmp_path):
    signing = certify(tmp_path, days=25 / 86_400)
    flags = "--sign", signing["sign"], "--signing-key", signing["signing_key"], "--generated"
    with service("--workers", 1, "--register", tmp_path / "r", *flags) as client:
        client.headers.update(TRUSTED)
        answer = client.post("/v1/embed", content=picture(7))
        assert "certificate-ends" in answer.headers["melb-result"]
        wait_until(lambda: client.get("/ready").status_code == 503)
        time.sleep(1)
        for data in (answer.content, stripped(answer.content)):
            credentials = client.post("/v1/detect", content=data).json()["credentials"]
            assert (credentials["generated"], credentials["expired"]) == (True, True)
        refused = client.post("/v1/embed", content=picture(8))
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "5")
        assert str(tmp_path) not in refused.text
        assert client.get("/health").is_success


def test_the_signing_key_can_have_a_password_or_sit_behind_a_command(tmp_path, monkeypatch):
    signing = certify(tmp_path)
    by_command = signing | {"signing_key": f"run:openssl dgst -sha256 -sign {tmp_path / 'key'}"}
    assert detect(embed(picture(1), **by_command)[0]).credentials.signer == "Harbour AI"
    with pytest.raises(melb.CannotMark, match=r"signing command|does not validate"):
        embed(picture(1), **signing | {"signing_key": "run:false"})
    key = serialization.load_pem_private_key((tmp_path / "key").read_bytes(), None)
    forms = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (tmp_path / "key").write_bytes(
        key.private_bytes(*forms, serialization.BestAvailableEncryption(b"open"))
    )
    with pytest.raises(melb.BadKey, match="MELB_SIGNING_PASSWORD"):
        embed(picture(1), **signing)
    monkeypatch.setenv("MELB_SIGNING_PASSWORD", "open")
    assert detect(embed(picture(1), **signing)[0]).credentials


def test_tokens_have_roles_and_change_without_a_restart(marker, home):
    copy = mark(marker, picture(9), name="customer-9.png").content
    assert marker.post("/v1/detect", content=copy, headers=MARK).status_code == 403
    assert marker.post("/v1/embed", content=picture(9), headers=CHECK).status_code == 403
    pages = [
        marker.post("/v1/report", content=copy, headers=each).text for each in (CHECK, TRUSTED)
    ]
    assert [("customer-9" in each, 'class="before"' in each) for each in pages] == [
        (True, False),
        (True, True),
    ]
    assert {
        marker.get(each, headers=TRUSTED).status_code for each in ("/desk/", "/v1/desk/state")
    } == {404}
    (home / "tokens").write_text((was := (home / "tokens").read_text()).replace("c" * 16, "d" * 16))
    statuses = [
        marker.post(
            "/v1/detect", content=copy, headers={"Authorization": f"Bearer {e * 16}"}
        ).status_code
        for e in "cd"
    ]
    (home / "tokens").write_text(was)
    assert statuses == [401, 200]


def test_logs_and_metrics_tell_what_was_done_and_no_secret(marker, home):
    headers = MARK | {"X-Request-Id": "request-0001"}
    answer = marker.post("/v1/embed?id=a1&note=private", content=picture(10), headers=headers)
    marker.post("/v1/detect", content=answer.content, headers=CHECK)
    told = marker.get("/metrics").text
    for name in (
        'melb_verdicts_total{verdict="intact"}',
        'melb_signings_total{outcome="signed"}',
        "melb_certificate_end_seconds",
    ):
        assert float(told.partition(f"\n{name} ")[2].split()[0]) > 0
    access, audit = ((home / each).read_text() for each in ("access", "audit"))
    (line,) = (json.loads(each) for each in audit.splitlines() if "request-0001" in each)
    assert (line["token"], line["id"], line["status"]) == ("pipeline", f"{0xA1:016x}", 200)
    assert answer.headers["x-request-id"] in access
    assert not any(each in access + audit for each in ("private", "m" * 16))


def test_the_page_has_the_providers_name_and_links_and_other_sites_come_by_a_list(checker):
    page = checker.get("/")
    assert "Did the AI of Harbour &lt;AI&gt; make this?" in page.text
    assert '<a href="https://harbour.example/?a=b">Terms</a>' in page.text
    head = checker.head("/ready")
    assert (head.status_code, head.content) == (200, b"")
    origins = "https://harbour.example", "https://other.example"
    allowed = [
        checker.get("/health", headers={"Origin": e}).headers.get("access-control-allow-origin")
        for e in origins
    ]
    assert allowed == [origins[0], None]


@pytest.mark.slow
def test_a_replica_finds_each_picture_while_the_other_goes_on_marking(marker, checker):
    def marked_and_checked(seed):
        copy = stripped(mark(marker, picture(seed)).content)
        return checker.post("/v1/detect", content=copy).json()["disclosure"]["system"]

    with ThreadPoolExecutor(3) as pool:
        assert set(pool.map(marked_and_checked, range(20, 29))) == {"Dawn"}


def costly():
    first, *rest = (opened(encoded(resized(scene(300, 400, n), 2), "JPEG")) for n in range(60))
    return encoded(first, "WEBP", save_all=True, append_images=rest, method=0)


@pytest.mark.slow
def test_anonymous_work_has_a_budget_and_workers_of_its_own():
    with (
        service("--workers", 1, "--queue", 0, "--public", "--work", 2) as client,
        ThreadPoolExecutor(1) as pool,
    ):
        flood = pool.submit(client.post, "/v1/detect", content=costly())
        wait_until(lambda: "melb_admitted 1.0" in client.get("/metrics").text)
        assert client.post("/v1/embed", content=picture(1), headers=TRUSTED).is_success
        assert flood.result().status_code == 429
        assert "too much work" in client.post("/v1/detect", content=picture(1)).json()["error"]


@pytest.mark.slow
def test_work_stops_when_its_caller_hangs_up_and_a_drain_has_an_end():
    with service("--workers", 1, "--drain", 1) as client, ThreadPoolExecutor(1) as pool:
        client.headers.update(TRUSTED)
        with pytest.raises(httpx.ReadTimeout):
            client.post("/v1/detect", content=costly(), timeout=httpx.Timeout(60, read=1))
        (worker,) = workers_of(client.process.pid)
        wait_until(lambda: not worker.is_running() or worker.status() == "zombie")
        unfinished = pool.submit(client.post, "/v1/detect", content=costly())
        wait_until(lambda: "melb_admitted 1.0" in client.get("/metrics").text)
        client.process.terminate()
        assert unfinished.result().status_code == 503
        assert "Send it again" in unfinished.result().json()["error"]
