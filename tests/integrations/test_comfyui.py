"""The nodes without ComfyUI, on arrays of its layout, loaded as it loads them."""

import json
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import melb

from support import KEY, photo

ROOT = Path(__file__).parents[2]
BATCH = np.stack([photo("coffee"), photo("coffee")[::-1]]) / np.float32(255)


@pytest.fixture
def nodes(monkeypatch, key_file):
    monkeypatch.setenv("MELB_KEY", str(key_file))
    monkeypatch.setattr(sys, "path", list(sys.path))
    return runpy.run_path(ROOT / "__init__.py")["NODE_CLASS_MAPPINGS"]


def test_the_mark_is_intact_after_truncation_and_the_mask_shows_an_edit(
    nodes, monkeypatch, tmp_path
):
    monkeypatch.setenv("MELB_REGISTER", str(tmp_path))
    images, ids = nodes["MelbMark"]().run(BATCH, note="a prompt")
    for image, id in zip(images, ids.split(), strict=True):
        report = melb.detect((255 * image).astype(np.uint8), KEY)
        assert (report.verdict, report.id) == ("intact", int(id, 16))
    images[1, 100:180, 200:300] = 0.5
    mask, verdicts, reports = nodes["MelbCheck"]().run(images)["result"]
    assert (mask.shape, verdicts.split(), mask[0].max()) == (
        (2, 400, 600),
        ["intact", "altered"],
        0,
    )
    assert mask[1, 100:180, 200:300].mean() > 0.9
    assert json.loads(reports)[0]["entry"]["note"] == "a prompt"


def test_the_key_is_no_widget_and_a_new_one_empties_the_cache(
    nodes, monkeypatch, key_file, tmp_path
):
    mark = nodes["MelbMark"]
    assert {name for group in mark.INPUT_TYPES().values() for name in group} == {
        "images",
        "strength",
        "id",
        "text",
        "note",
    }
    with pytest.raises(melb.BadOption, match="never be in a widget"):
        mark().run(BATCH, note=key_file.read_text())
    before = mark.IS_CHANGED()
    melb.Key.generate().save(tmp_path / "new.key")
    monkeypatch.setenv("MELB_KEY", str(tmp_path / "new.key"))
    assert mark.IS_CHANGED() != before


def test_the_nodes_need_only_their_requirements():
    listed = [
        line for line in (ROOT / "requirements.txt").read_text().splitlines() if line[0] != "#"
    ]
    assert set(listed) <= set(
        tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    )
    script = (
        "import sys, melb.integrations.comfyui, melb.integrations.diffusers; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"torch", "typer", "jinja2", "rich", "filelock", "threadpoolctl"} & set(loaded)
