"""The script that makes the results' folder, against a mirror on loopback."""

import hashlib
import os
import subprocess
import sys
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from threading import Thread

from reading import ROOT


def test_it_fetches_what_is_missing_and_refuses_what_differs(tmp_path):
    (mirror := tmp_path / "owner/name/commit").mkdir(parents=True)
    rows = ["file\trepository\tcommit\tpath\tsha256"]
    for name in "abcde":
        (mirror / f"{name} 1.jpg").write_text(name.replace("d", "another"))
        digest = hashlib.sha256(name.encode()).hexdigest()
        rows.append(f"pictures/art/{name}.jpg\towner/name\tcommit\t{name} 1.jpg\t{digest}")
    (tmp_path / "list.tsv").write_text("\n".join(rows))
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as web:
        Thread(target=web.serve_forever, daemon=True).start()
        command = [sys.executable, ROOT / "scripts/fetch_samples.py", "out", "--list", "list.tsv"]
        command += ["--source", f"http://127.0.0.1:{web.server_port}"]
        how = {"cwd": tmp_path, "env": os.environ | {"no_proxy": "127.0.0.1"}, "text": True}
        first = subprocess.run(command, capture_output=True, **how)
        (mirror / "d 1.jpg").write_text("d")
        second = subprocess.run(command, capture_output=True, **how)
        web.shutdown()
    assert (first.returncode, "d%201.jpg: it is not the file" in first.stderr) == (1, True)
    assert "5 files, of which 1 were fetched" in second.stdout
    assert [each.name for each in (tmp_path / "out/held").iterdir()] == ["d.jpg"]
