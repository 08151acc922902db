"""Reports and answers that are signed with a key's identity."""

import base64
import json

import pytest

import melb

from proving import png, verify
from serving import TRUSTED, service
from support import KEY, OTHER_KEY, disc, marked, pasted, photo, run

DATA = png(pasted(marked("coffee"), photo("rocket"), disc((400, 600), 400, 200, 60)))


@pytest.fixture(scope="module")
def signed(tmp_path_factory):
    """A report and an answer, from a check with two keys."""
    folder = tmp_path_factory.mktemp("signed")
    (folder / "found.png").write_bytes(DATA)
    KEY.save(folder / "old.key")
    OTHER_KEY.save(folder / "new.key")
    words = "detect found.png --key new.key --key old.key --signed --json --share --report a.html"
    answer = run(*words.split(), cwd=folder).stdout
    return (folder / "a.html").read_bytes(), answer


def test_a_report_holds_only_as_it_was_written(signed):
    found = verify(signed[0], DATA, signer=KEY.public)
    assert (found.holds, found.kind, found.verdict, len(found.regions)) == (
        True,
        "report",
        "altered",
        1,
    )
    assert not verify(signed[0].replace(b"one place", b"two places", 1), DATA)
    assert not verify(signed[0], DATA + b"\0")
    with pytest.raises(melb.BadProof):
        verify(signed[0] + b"<h1>Unchanged</h1>", DATA)


def test_an_answer_holds_however_it_is_saved_but_not_if_changed(signed):
    answer = json.loads(signed[1])
    as_windows_saves_it = json.dumps(answer, indent=2, sort_keys=True).encode("utf-16")
    assert verify(as_windows_saves_it, DATA, signer=KEY.public).verdict == "altered"
    assert not verify(answer | {"verdict": "intact"}, DATA)
    assert not verify(answer | {"note": "added"}, DATA)
    with pytest.raises(melb.BadProof):
        verify(b'{"verdict": "intact", ' + signed[1].encode()[1:], DATA)


def test_an_answer_does_not_vouch_for_a_page_put_before_it(signed):
    page = (
        b"<h1>Unchanged</h1><!-- melb signature: " + base64.b64encode(signed[1].encode()) + b" -->"
    )
    assert not verify(page, DATA)


@pytest.mark.slow
def test_the_service_signs_what_each_caller_is_told():
    with service("--signed", "--public", "--workers", 1) as client:
        for headers in ({}, TRUSTED):
            answer = client.post("/v1/detect", content=DATA, headers=headers)
            assert verify(answer.content, DATA, signer=KEY.public).verdict == "altered"
        assert verify(client.post("/v1/report", content=DATA).content, DATA).kind == "report"


@pytest.mark.parametrize("words", ["a.png --signed", "a.png b.png --signed --json"])
def test_a_signature_that_would_not_be_made_is_refused(words, key_file):
    done = run("detect", *words.split(), "--key", key_file)
    assert (done.returncode, "--signed" in done.stderr) == (2, True)
