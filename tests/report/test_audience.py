"""Notices as values, and what an outsider is given."""

import io
import pickle
import re
import zipfile
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import melb
from melb import notices
from melb.notices import Notice, Voice
from melb.report import audience
from melb.report.audience import disclosed

from documents import zipped
from support import KEY, disc, encoded, pasted, photo

SOURCE = "".join(each.read_text() for each in Path(melb.__file__).parent.rglob("*.py"))


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """A ZIP with an edited copy that two people got, and a member that cannot be opened."""
    options = {
        "register": tmp_path_factory.mktemp("register"),
        "name": "/home/ana/cup.png",
        "id": 1,
    }
    for name in ("North", "South"):
        copy = melb.embed(photo("coffee"), KEY, recipient=name, note="unpaid", **options).image
    edited = encoded(pasted(copy, photo(), disc(copy.shape, 300, 200, 60)), "PNG")
    with zipfile.ZipFile(data := io.BytesIO(zipped({"a.png": edited})), "a") as archive:
        archive.writestr("b.png", edited + b" ", zipfile.ZIP_LZMA)
    return melb.detect_file(io.BytesIO(data.getvalue()), KEY, register=options["register"])


def test_every_code_has_words_and_all_words_are_used():
    used = set(re.findall(r'(?:Notice|ing\.notice)\(\s*"([a-z-]+)"', SOURCE))
    assert used | set(notices.IN_PLACE_OF.values()) == notices.WORDS.keys()


@pytest.mark.parametrize("voice", [Voice.API, Voice.DESK])
def test_no_served_notice_names_a_flag(voice):
    of_folders = {"documents-skipped", "videos-skipped"}
    for code in notices.WORDS.keys() - of_folders:
        names = re.findall(r"\{([a-z_]+)", notices.WORDS[code])
        assert "--" not in notices.worded(
            Notice(code, **dict.fromkeys(names, 1.0) | {"path": "p"}), voice
        )


def test_a_notice_crosses_to_another_process_whole():
    notice = pickle.loads(pickle.dumps(Notice("no-entry", id="ab").at("page 1").at("a.pdf")))
    assert notice == "a.pdf: page 1: The register has no entry for id ab."
    assert (notice.code, notice.fields["id"]) == ("no-entry", "ab")


def test_the_owner_gets_everything(found):
    assert melb.Report.of(disclosed(found.findings, audience.OWNER)).to_dict() == found.to_dict()
    assert found.to_dict()["notice_codes"] == ["not-checked", "entered-twice"]


@pytest.mark.parametrize(
    ("access", "codes", "hidden"),
    [
        (audience.PUBLIC, ["not-checked"], ["cup.png", "North", "South", "unpaid"]),
        (audience.SHARED, ["not-checked", "copies-share-id"], ["ana", "North", "South", "unpaid"]),
    ],
)
def test_an_outsider_is_told_what_was_not_checked_and_nothing_private(found, access, codes, hidden):
    shown = disclosed(found.findings, access)
    report, held = melb.Report.of(shown), pickle.dumps(shown)
    assert [each.code for each in report.notices] == codes
    assert [
        each
        for each in hidden
        if f"{each}".encode() + b"\x94" in held or f"/{each}/".encode() in held
    ] == []
    assert [each.box for each in report.regions] == [each.box for each in found.regions]
    assert np.all(report.map == 0.5)


def test_a_field_that_is_not_listed_stays_behind(found):
    mark = found.findings.summary.lead
    object.__setattr__(mark, "manifests", {"urn": b"private"})
    assert disclosed(mark, audience.PUBLIC_REGISTER).manifests == {}


def test_released_import_paths_and_fields_remain():
    import melb.files
    import melb.results
    import melb.sealed

    for package in (melb, melb.files, melb.results, melb.sealed):
        assert all(hasattr(package, name) for name in package.__all__)
    assert (melb.files.embed_file, melb.results.Report) == (melb.embed_file, melb.Report)
    assert melb.Report("sealed", melb.Verdict.NONE, 0.0, (3, 4)).map.shape == (3, 4)
    released = "scheme verdict score shape id p_value key_index key_fingerprint processing blocks"
    assert [each.name for each in fields(melb.Report)][:10] == released.split()
