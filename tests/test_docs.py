"""The docs' first examples run as written, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from PIL import Image

from support import photo, run

ROOT = Path(__file__).parent.parent


@pytest.fixture
def folder(tmp_path, monkeypatch):
    Image.fromarray(photo("coffee")).save(tmp_path / "photo.jpg", quality=90)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_readmes_commands(folder):
    lines = re.findall(r"^melb (?:keygen|embed|detect)\b.*", (ROOT / "README.md").read_text(), re.M)
    (folder / "clients.txt").write_text("Northwind\nSouthgate\n")
    results = [run(*shlex.split(line, comments=True)[1:]) for line in lines]
    assert [each.returncode for each in results] == [0] * 6
    assert "sent to: Northwind" in results[-1].stdout
    assert "Marked with this key" in (folder / "report.html").read_text()


def test_the_python_example(folder):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)[1])
    assert (folder / "copy.jpg").exists()


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        assert (
            not anchor
            or f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text().lower()
        )
