import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from support import KEY, photo, run


@pytest.fixture
def source(tmp_path):
    Image.fromarray(photo("coffee")).save(tmp_path / "café.png")
    return tmp_path / "café.png"


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_a_new_user_makes_a_key_marks_and_detects(tmp_path, source, suffix):
    marked = tmp_path / "new" / f"marked.{suffix}"
    assert "melb keygen" in run("detect", source).stderr
    assert run("keygen").returncode == 0
    assert run("keygen").returncode == 2
    assert run("embed", source, "-o", marked).returncode == 0
    assert run("detect", marked).returncode == 0


@pytest.mark.slow
def test_text_and_replace(tmp_path, source, key_file):
    first, second, key = tmp_path / "1.png", tmp_path / "2.png", ["--key", key_file]
    assert "--text" in run("embed", source, "-o", first, "--id", "Grace", *key).stderr
    assert "--id" in run("embed", source, "-o", first, "--text", "é" * 17, *key).stderr
    run("embed", source, "-o", first, "--id", "c0ffee", *key)
    again = ["embed", first, "-o", second, "--text", "© Ада\x1b[2J", *key]
    assert "--replace" in run(*again).stderr
    assert "0000000000c0ffee" in run(*again, "--replace").stderr
    shown = run("detect", second, *key).stdout
    assert "text: © Ада\\x1b[2J" in shown
    assert "pixels a side would have shown" in shown


def test_an_edit_exits_3_with_json_and_a_map(tmp_path, source, key_file):
    paper = ["--key", key_file, "--scheme", "paper", "--set", "block=48"]
    run("embed", source, "-o", tmp_path / "marked.png", *paper)
    edited = np.array(Image.open(tmp_path / "marked.png"))
    edited[96:192, 192:288] = photo()[50:146, 170:266]
    Image.fromarray(edited).save(tmp_path / "edited.png")
    result = run("detect", tmp_path / "edited.png", "--json", "--map", tmp_path / "m.png", *paper)
    record = json.loads(result.stdout)
    assert (result.returncode, record["verdict"], record["key"]) == (3, "altered", KEY.fingerprint)
    assert record["regions"][0]["box"] == [192, 96, 288, 192]
    assert Image.open(tmp_path / "m.png").height > len(edited)
    assert run("detect", source, *paper).returncode == 1


def test_the_key_comes_from_the_environment_and_errors_do_not_show_it(source, key_file):
    line = key_file.read_text().strip()
    assert run("detect", source, env={"MELB_KEY": line}).returncode == 1
    assert run("detect", source, env={"MELB_KEY": str(key_file)}).returncode == 1
    for result in (
        run("detect", source, env={"MELB_KEY": line[1:]}),
        run("detect", source, "--key", line),
        run("detect", source, "--key", line[11:]),
        run(line),
    ):
        assert result.returncode == 2
        assert line[20:40] not in result.stderr + result.stdout


def test_bad_input_gets_one_line_and_loses_nothing(tmp_path, source, key_file):
    before = source.read_bytes()
    for arguments in (
        ["embed", source, "-o", source],
        ["detect", tmp_path / "missing.png"],
        ["detect", key_file],
        ["detect", source, "--scheme", "paper", "--set", "block=7"],
    ):
        result = run(*arguments, "--key", key_file)
        assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert source.read_bytes() == before


def test_help_warns_of_the_paper_scheme_and_loads_no_numeric_library():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "melb", "--help"], capture_output=True, text=True
    )
    assert "research" in result.stdout
    assert "typer" in result.stderr
    assert not any(name in result.stderr for name in ("numpy", "cv2", "PIL", "pywt"))
