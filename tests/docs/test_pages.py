"""The manual's links lead somewhere, and it agrees with the code."""

import re
from importlib.metadata import version

import pytest

import melb
from melb.report import measured

from reading import PAGES, ROOT
from support import run


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for target, anchor in re.findall(r"\]\((?=[^)])([^)#]*)#?([^)]*)\)", page.read_text()):
        assert (path := page.parent / (target or page.name)).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in path.read_text().lower()


def test_the_version_is_the_same_in_the_package_the_command_and_the_changelog():
    newest = re.search(r"^## (\S+)", (ROOT / "CHANGELOG.md").read_text(), re.M)[1]
    said = run("--version").stdout.split()[1]
    assert melb.__version__ == version("melb") == newest == said


def test_the_rates_that_reports_give_are_those_of_the_results():
    section = (ROOT / "docs/results.md").read_text().split("## False accusations")[1]
    for each in measured.FALSE_ACCUSATIONS:
        assert f"| {each} |" in section.split("\n## ")[0]
