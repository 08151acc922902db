"""The docs' commands run as written, and their links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

from clips import coded, pan
from support import photo

ROOT = Path(__file__).parent.parent


@pytest.fixture
def folder(tmp_path, monkeypatch):
    names = "photo.jpg portfolio/a.jpg shoot/harbour.jpg pictures/harbour.jpg generated/0001.png"
    for name in (*names.split(), "archive/old.jpg"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        picture = {"shoot": "rocket", "archi": "astronaut", "gener": "chelsea"}.get(
            name[:5], "coffee"
        )
        Image.fromarray(photo(picture)).save(tmp_path / name, quality=90)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def followed(page, home, status=0):
    """Its `sh` blocks, in one shell. A `console` block installs, serves or takes hours."""
    script = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.S))
    own = {
        "HOME": str(home),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    allowing = f'melb() {{ command melb "$@" || [ $? = {status} ]; }}\n'
    done = subprocess.run(
        ["sh", "-ec", allowing + script], env=os.environ | own, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_readmes_commands(folder):
    assert "sent to: Northwind" in followed("README.md", folder)
    assert "Marked with this key" in (folder / "report.html").read_text()


def test_the_guides_that_share_a_key_and_a_register(folder, monkeypatch):
    assert "intact" in followed("docs/guides/portfolio.md", folder).splitlines()[-1]
    monkeypatch.setenv("MELB_REGISTER", str(folder / "melb-register"))
    assert "sent to: Northwind" in followed("docs/guides/leak.md", folder)
    Path("cut.mp4").write_bytes(coded(pan(2)))
    assert "sent to: Northwind" in followed("docs/guides/screener.md", folder, status=4)
    suspect = Image.open("leak.jpg")
    suspect.paste("red", (400, 100, 480, 180))
    suspect.save("suspect.jpg")
    followed("docs/guides/suspect.md", folder, status=3)
    pages = [Path(each).read_text() for each in ("report.html", "shared.html")]
    assert [("changed in one place" in each, "embargo" in each) for each in pages] == [
        (1, 1),
        (1, 0),
    ]
    said = followed("docs/guides/generator.md", folder)
    assert "signed by: Our generator (a known signer)" in said
    assert "claims: AI-generated" in said


def test_the_guide_to_a_proof(folder):
    assert "The proof holds" in followed("docs/guides/stolen.md", folder)
    assert "the one that you named" in (folder / "checked.html").read_text()


def test_the_guide_to_the_paper(folder):
    followed("docs/guides/paper.md", folder)
    assert "quoted" in (folder / "short" / "report.html").read_text().lower()


def test_the_python_example(folder):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)[1])
    assert (folder / "copy.jpg").exists()


@pytest.mark.parametrize(
    "page",
    [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        assert (
            not anchor
            or f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text().lower()
        )
