import http.client
import json
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from melb.service.schema import NamedDetection

from serving import TRUSTED, service
from support import ID, disc, encoded, marked, pasted, photo, resized, run, wait_until, workers_of

PLAIN = encoded(photo("rocket"), "JPEG", quality=90)
EDITED = encoded(pasted(marked("rocket"), photo(), disc((427, 640), 420, 200, 70)), "PNG")


@pytest.fixture(scope="module")
def client():
    flags = [
        "--public",
        "--workers",
        1,
        "--rate",
        1000,
        "--max-megabytes",
        1,
        "--max-megapixels",
        1,
    ]
    with service(*flags) as running:
        yield running


@pytest.mark.slow
def test_a_text_replaces_an_id_and_stays_text(client):
    first = client.post("/v1/embed?id=c0ffee", content=PLAIN, headers=TRUSTED).content
    query = {"text": "<b>é\r\nX: 1", "replace": True}
    answer = client.post("/v1/embed", params=query, content=first, headers=TRUSTED)
    record = json.loads(answer.headers["melb-result"])
    assert (record["text"], record["replaced"]) == (query["text"], "0000000000c0ffee")
    assert client.post("/v1/detect", content=answer.content).json()["text"] == query["text"]
    assert "&lt;b&gt;é" in client.post("/v1/report", content=answer.content).text


def test_embed_then_detect_gives_the_commands_json(client, tmp_path, key_file):
    answer = client.post("/v1/embed?id=c0ffee", files={"file": ("é.jpg", PLAIN)}, headers=TRUSTED)
    record = json.loads(answer.headers["melb-result"])
    assert (answer.headers["content-type"], record["input"]) == ("image/jpeg", "é.jpg")
    assert answer.headers["melb-id"] == record["id"] == "0000000000c0ffee"
    for data, verdict in ((answer.content, "intact"), (EDITED, "altered"), (PLAIN, "none")):
        ours = client.post("/v1/detect", content=data, headers=TRUSTED).json()
        printed = json.loads(
            run("detect", "-", "--json", "--key", key_file, input=data, text=False).stdout
        )
        assert ours == printed | {"p_value": pytest.approx(printed["p_value"], rel=0.01)}
        assert ours["verdict"] == verdict
        assert set(ours) == set(
            NamedDetection.model_validate(ours).model_dump(exclude={"signature"})
        )
    assert client.post("/v1/embed", content=answer.content, headers=TRUSTED).status_code == 409


def test_strangers_get_the_verdict_and_regions_but_no_fine_evidence(client):
    full, coarse = (
        client.post("/v1/detect", content=EDITED, headers=h).json() for h in (TRUSTED, {})
    )
    assert (coarse["verdict"], coarse["id"]) == ("altered", f"{ID:016x}")
    assert coarse["regions"][0]["box"] == full["regions"][0]["box"]
    assert (coarse["p_value"], coarse["score"]) == (1e-6, round(full["score"], 1))
    assert "The mark holds" in client.post("/v1/report", content=EDITED, headers=TRUSTED).text
    assert "The mark holds" not in client.post("/v1/report", content=EDITED).text


@pytest.mark.parametrize(
    ("path", "options", "status"),
    [
        ("embed", {"content": PLAIN, "headers": {}}, 401),
        ("detect?scheme=paper", {"content": PLAIN, "headers": {}}, 401),
        ("detect", {"content": PLAIN, "headers": {"Authorization": b"Bearer \xe9"}}, 401),
        ("detect", {"content": b""}, 400),
        ("detect", {"json": {"url": "http://127.0.0.1/a.png"}}, 415),
        ("detect", {"content": PLAIN[:900]}, 422),
        ("embed", {"content": PLAIN[:9000]}, 422),
        ("detect", {"content": PLAIN + bytes(10**6)}, 413),
        ("detect", {"content": [PLAIN, *[bytes(10**5)] * 11]}, 413),
        ("detect", {"content": encoded(resized(photo(), 2.1), "JPEG")}, 413),
        ("detect", {"files": [("a", ("a", PLAIN)), ("b", ("b", PLAIN))]}, 400),
        (
            "detect",
            {
                "content": b"--x\r\n\0",
                "headers": {"Content-Type": "multipart/form-data; boundary=x"},
            },
            400,
        ),
        ("embed?strength=nan", {"content": PLAIN}, 400),
        ("embed?quality=high", {"content": PLAIN}, 400),
        ("embed?id=xyz", {"content": PLAIN}, 400),
        ("embed", {"content": encoded(photo()[:50, :50], "PNG")}, 422),
        ("nothing", {}, 404),
    ],
)
def test_errors_are_json_with_the_right_status(client, path, options, status):
    if isinstance(options.get("content"), list):  # sent in chunks, with no length
        options = {"content": iter(options["content"])}
    answer = client.post(f"/v1/{path}", **{"headers": TRUSTED, **options})
    assert (answer.status_code, list(answer.json())) == (status, ["error"])


def test_description_metrics_and_headers(client):
    assert {"/v1/detect", "/v1/embed", "/health"} <= set(
        client.get("/openapi.json").json()["paths"]
    )
    assert 'melb_requests_total{route="/health",status="200"}' in client.get("/metrics").text
    assert "default-src 'none'" in client.get("/").headers["content-security-policy"]


@pytest.mark.sampled(2)
@pytest.mark.parametrize("behind_proxy", [False, True])
def test_forwarding_headers_count_only_from_a_trusted_proxy(behind_proxy):
    flags = ["--trusted-proxy", "127.0.0.1"] * behind_proxy
    with service("--public", "--workers", 1, "--rate", 2, *flags) as client:

        def post(forwarded, **headers):
            return client.post(
                "/v1/detect", content=b"?", headers={"X-Forwarded-For": forwarded, **headers}
            )

        # A proxy adds the caller's address after whatever the caller forged.
        answers = [post(f"127.9.9.{number}, 127.0.0.5") for number in range(3)]
        assert [each.status_code for each in answers] == [415, 415, 429]
        assert int(answers[2].headers["retry-after"]) > 0
        assert post("127.0.0.6").status_code == (415 if behind_proxy else 429)
        assert post("127.0.0.5", **TRUSTED).status_code == 415


def wait_for_admitted(client, count):
    wait_until(lambda: f"melb_admitted {count}.0" in client.get("/metrics").text)


@pytest.mark.slow
def test_overload_a_crash_and_shutdown():
    with service("--workers", 1, "--queue", 1) as client, ThreadPoolExecutor() as callers:

        def detect():
            return client.post("/v1/detect", content=EDITED, headers=TRUSTED)

        assert client.post("/v1/detect", content=EDITED).status_code == 401
        (worker := workers_of(client.process.pid)[0]).suspend()
        running = callers.submit(detect)
        wait_for_admitted(client, 1)
        time.sleep(1)
        waiting = callers.submit(detect)
        wait_for_admitted(client, 2)
        refused = detect()
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
        assert client.get("/health").status_code == 200

        worker.kill()
        assert sorted([running.result().status_code, waiting.result().status_code]) == [200, 503]

        (worker := workers_of(client.process.pid)[0]).suspend()
        last = callers.submit(detect)
        wait_for_admitted(client, 1)
        for process in (client.process, worker):
            process.send_signal(signal.SIGTERM)
        time.sleep(0.5)
        worker.resume()
        assert last.result().json()["verdict"] == "altered"
        client.process.wait(60)
        assert not worker.is_running()


@pytest.mark.slow
def test_a_stalled_upload_or_worker_times_out():
    with service("--public", "--workers", 1, "--timeout", 1) as client:
        with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=60) as stalled:
            stalled.sendall(b"POST /v1/detect HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\nab")
            assert stalled.recv(100).startswith(b"HTTP/1.1 408")
        for worker in (workers := workers_of(client.process.pid)):
            worker.suspend()
        assert client.post("/v1/detect", content=PLAIN).status_code == 503
        assert "melb_workers_lost_total 1.0" in client.get("/metrics").text
        for worker in filter(psutil.Process.is_running, workers):
            worker.resume()


def test_a_short_token_is_refused(key_file):
    result = run("serve", "--port", 0, "--key", key_file, env={"MELB_TOKEN": "abc"})
    assert (result.returncode, "at least 16" in result.stderr) == (2, True)


def test_an_early_refusal_reaches_a_client_that_sends_everything_first():
    with service("--workers", 1, "--max-megabytes", 1) as client:
        for headers, status in (({}, 401), (TRUSTED, 413)):
            connection = http.client.HTTPConnection("127.0.0.1", client.base_url.port, timeout=60)
            connection.request(
                "POST", "/v1/detect", bytes(30_000_000), headers | {"Connection": "close"}
            )
            assert connection.getresponse().status == status
            connection.close()
