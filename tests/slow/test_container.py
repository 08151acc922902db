"""The Dockerfile's install and the compose file's settings, without Docker."""

import json
import re
import shutil
import string
import subprocess
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml

from melb.credentials import certificates

from support import KEY, encoded, opened, photo

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_marker_and_the_checker_start_and_share_a_register(tmp_path):
    def here(text):
        return re.sub(r"/(opt|run|data)/", rf"{tmp_path}/\1/", text)

    recipe, source = (ROOT / "Dockerfile").read_text(), tmp_path / "source"
    shutil.copytree(
        ROOT / "src", source / "src", ignore=shutil.ignore_patterns("*.so", "*.egg-info")
    )
    for name in re.search(r"^COPY (.*) \./$", recipe, re.M)[1].split():
        shutil.copy(ROOT / name, source)
    subprocess.run(
        here(re.search("^RUN (.*)", recipe, re.M)[1]), shell=True, cwd=source, check=True
    )

    (secrets := tmp_path / "run/secrets").mkdir(parents=True)
    KEY.save(secrets / "key")
    (secrets / "tokens").write_text(f"pipeline mark {'m' * 16}")
    for name, pem in zip(
        ("certificate", "signing-key"), certificates.for_testing("H"), strict=False
    ):
        (secrets / name).write_bytes(pem)
    settings = string.Template((ROOT / "compose.yaml").read_text()).substitute(
        PROVIDER="H", SYSTEM="Dawn"
    )
    local = {"PATH": here("/opt/melb/bin"), "HOME": str(tmp_path), "MELB_SERVE_PORT": "0"}
    with ExitStack() as stack:
        clients = {}
        for name, service in yaml.safe_load(here(settings))["services"].items():
            start = json.loads(re.search("^CMD (.*)", recipe, re.M)[1])
            how = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
            process = stack.enter_context(
                subprocess.Popen(start, env=local | service["environment"], **how)
            )
            stack.callback(process.terminate)
            address = re.search(r"http://127\.0\.0\.1:\d+", process.stderr.readline())[0]
            clients[name] = stack.enter_context(
                httpx.Client(base_url=address, timeout=120, trust_env=False)
            )
        token = {"Authorization": f"Bearer {'m' * 16}"}
        signed = clients["marker"].post("/v1/embed", content=encoded(photo(), "PNG"), headers=token)
        answer = clients["checker"].post(
            "/v1/detect", content=encoded(opened(signed.content), "JPEG")
        )
    assert answer.json()["disclosure"]["system"] == "Dawn"
