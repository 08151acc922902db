"""The desk as a newsroom runs it: on S3, behind nginx with TLS and a path prefix."""

import socket
import subprocess
import zipfile
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

import melb

from browsing import downloaded, launched, mark, press, sign_in, tab, upload
from serving import service
from support import KEY, encoded, photo, wait_until

SETTINGS = """
daemon off; master_process off; pid pid; error_log stderr; events {{}}
http {{
  access_log off; client_body_temp_path .; proxy_temp_path .;
  fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
  server {{
    listen 127.0.0.1:{port} ssl; ssl_certificate tls.pem; ssl_certificate_key tls.key;
    location /pictures/ {{ proxy_pass {service}/; client_max_body_size 32m; }}
  }}
}}
"""


@contextmanager
def nginx(folder, service):
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -keyout tls.key -out tls.pem"
    )
    subprocess.run(request.split(), cwd=folder, check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (folder / "nginx.conf").write_text(SETTINGS.format(port=port, service=service))
    with subprocess.Popen(["nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_until((folder / "pid").exists)
            yield f"https://127.0.0.1:{port}/pictures/"
        finally:
            process.terminate()


@pytest.mark.slow
def test_a_delivery_is_marked_traced_removed_and_restored(s3, tmp_path):
    register = f"s3://photos/{tmp_path.name}"
    with (
        service("--workers", 1, "--register", register, "--trusted-proxy", "127.0.0.1") as client,
        nginx(tmp_path, client.base_url) as address,
        launched() as browser,
        tab(browser, address, ignore_https_errors=True) as page,
    ):
        page.get_by_text("Open the desk").click()
        sign_in(page)
        mark(page, [("cup.jpg", encoded(photo("coffee"), "JPEG", quality=92))], "North\nSouth")
        copy = zipfile.ZipFile(downloaded(page, "Download the ZIP")).read("South/cup.jpg")
        expect(page.locator("#mark-status")).to_have_text("1 file marked. Downloaded.")
        page.get_by_role("link", name="Check").click()
        page.set_input_files("#check-files", upload("leak.jpg", copy))
        expect(page.locator("#check-list")).to_contain_text("sent to South")
        page.get_by_role("link", name="Register").click()
        expect(page.locator("#pictures img")).to_have_js_property("naturalWidth", 320)
        page.get_by_title("cup.jpg").click()
        press(page, "Remove from")
        press(page.locator("#ask"), "Remove")
        press(page, "Undo")
        expect(page.locator("#register-status")).to_have_text("1 picture.")
        assert page.url.startswith(f"{address}desk/#register")
    assert len(list(melb.Register(register, KEY).entries())) == 2
