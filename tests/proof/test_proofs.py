"""An owner proves, and a stranger verifies."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import melb
from melb.proof.page import page_html

import documents
from proving import honest, png, prove, verify
from support import (
    FROZEN,
    ID,
    KEY,
    OTHER_KEY,
    disc,
    encoded,
    iou,
    jpeg,
    marked,
    pasted,
    photo,
    resized,
    run,
)

CHANGES = {
    "upload": lambda image: jpeg(resized(image, 0.8), 75),
    "crop and mirror": lambda image: image[37:, :90:-1],
    "turn": lambda image: np.array(Image.fromarray(image).rotate(17, Image.BICUBIC, True)),
    "gamma": lambda image: np.uint8(255 * (image / 255) ** 0.8 + 0.5),
    "negative": lambda image: 255 - image,
    "red for blue": lambda image: image[..., ::-1],
    "grey in 16 bits": lambda image: np.uint16(image @ [0.299, 0.587, 0.114] * 257),
}


@pytest.mark.sampled(3)
@pytest.mark.parametrize("change", CHANGES)
def test_a_proof_holds_after_processing(change):
    data = png(np.ascontiguousarray(CHANGES[change](marked("coffee"))))
    found = verify(prove(data), data, signer=KEY.public)
    assert (found.holds, found.pinned, found.regions) == (True, True, ())
    assert found.seals[0].z > found.seals[0].needed > 18


def test_an_untouched_copy_is_intact_all_over():
    found = verify(*honest())
    assert (found.verdict, found.pinned) == ("intact", False)
    assert found.seals[0].share > 0.95


def test_an_edit_is_outlined():
    mask = disc((400, 600), 400, 200, 60)
    data = png(jpeg(pasted(marked("coffee"), photo("rocket"), mask), 85))
    found = verify(prove(data), data)
    assert (found.verdict, len(found.regions)) == ("altered", 1)
    assert iou(found.seals[0].outline.changed(), mask) > 0.7


def test_a_sealed_picture_proves_nothing_of_the_page_round_it():
    page = np.full((900, 1300, 3), 250, np.uint8)
    page[40:467, 640:1280], page[480:880, 20:620] = photo("rocket"), marked("coffee")
    (seal,) = verify(prove(png(page)), png(page)).seals
    assert np.abs(np.subtract(seal.area[0], (20, 480, 620, 880))).max() < 12
    assert 0.18 < seal.share < 0.22


def test_each_marked_picture_of_a_document_is_proved():
    members = {
        "a.png": png(photo("chelsea")),
        "b.png": png(marked("coffee")),
        "c.png": png(marked()),
    }
    data = documents.zipped(members)
    assert [each.place for each in verify(prove(data), data).seals] == ["b.png", "c.png"]


def test_a_picture_in_a_pdf_is_proved():
    data = documents.pdf(marked("coffee"), "JPEG")
    assert verify(prove(data), data).seals[0].place == "page 1"


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (lambda: png(photo("chelsea")), "nothing-to-prove"),
        (lambda: (FROZEN / "v2" / "colour.png").read_bytes(), "too-faint-to-prove"),
        (lambda: encoded(marked("coffee"), "JPEG", quality=18), "too-faint-to-prove"),
    ],
)
def test_with_nothing_to_prove_nothing_is_written(tmp_path, data, code):
    done = melb.prove(io.BytesIO(data()), tmp_path / "proof", KEY)
    assert (bool(done), done.notices[-1].code) == (False, code)
    assert not (tmp_path / "proof").exists()


def test_a_proof_holds_only_what_was_asked_for(tmp_path):
    about = {"register": tmp_path, "name": "cup.png", "note": "fee 900", "recipient": "Northwind"}
    copy = melb.embed(photo("coffee"), KEY, **about)
    data = png(copy.image)
    bare = prove(data, register=tmp_path)
    assert not any(e in json.dumps(bare) for e in ("cup", "fee", "North", f"{copy.id:016x}"))
    assert set(bare["seals"][0]) == {"width", "height", "picture", "step", "fine"} | {
        *("inner", "layout", "intact")
    }
    found = verify(prove(data, register=tmp_path, extras=["id", "recipient"], note="<b>Hi"), data)
    assert (found.seals[0].id, found.seals[0].recipient) == (copy.id, "Northwind")
    assert "&lt;b&gt;Hi" in page_html(found, "x.png")


def test_the_text_is_shown_on_request():
    data = png(melb.embed(photo("chelsea"), KEY, text="© 名前 2026").image)
    assert verify(prove(data, extras=["id"]), data).seals[0].text == "© 名前 2026"


@pytest.mark.parametrize("extra", ["recipient", "date"])
def test_what_cannot_be_added_is_refused_before_anything_is_disclosed(tmp_path, extra):
    data = png(melb.embed(photo("chelsea"), KEY, register=tmp_path).image)
    with pytest.raises(melb.BadOption, match="No proof was made"):
        prove(data, register=tmp_path, extras=[extra])
    assert [each.disclosed for each in melb.Register(tmp_path, KEY).entries()] == [False]


def test_the_key_whose_mark_it_is_signs():
    data = honest()[1]
    assert verify(prove(data, [OTHER_KEY, KEY]), data).signer == KEY.public


def test_a_public_line_is_read_as_mail_leaves_it_and_a_slip_is_told():
    proof, data = honest()
    assert verify(proof, data, signer=f" “{KEY.public[:30].lower()}\n{KEY.public[30:]}” ").pinned
    with pytest.raises(melb.BadKey, match="mistyped"):
        verify(proof, data, signer=KEY.public[:-9] + "AAAAAAAAA")
    with pytest.raises(melb.BadKey, match="public line"):
        melb.Key.parse(KEY.public)


def test_the_commands(tmp_path, key_file):
    (tmp_path / "found.png").write_bytes(honest()[1])
    (tmp_path / "other.png").write_bytes(png(marked("coffee", ID ^ 1)))
    made = run("prove", "found.png", "-o", "a.proof", "--key", key_file, cwd=tmp_path)
    assert (made.returncode, "Three quarters of the seal" in made.stdout) == (0, True)
    assert "No register was told" in made.stderr
    signer = run("public", "--key", key_file).stdout
    held = run(
        "verify", "a.proof", "found.png", "--signer", signer, "--report", "a.html", cwd=tmp_path
    )
    assert (held.returncode, "who had it first" in held.stdout) == (0, True)
    assert "Carries the signer" in (tmp_path / "a.html").read_text()
    other = run("verify", "a.proof", "other.png", "--json", cwd=tmp_path)
    assert (other.returncode, json.loads(other.stdout)["verdict"]) == (1, "none")
    swapped = run("verify", "found.png", "a.proof", cwd=tmp_path)
    assert (swapped.returncode, "Name that first" in swapped.stderr) == (2, True)


def test_verifying_loads_no_code_that_marks_and_no_extra():
    script = "import sys, melb.proofs as p; assert p.verify(*sys.argv[1:]); print(*sys.modules)"
    files = (FROZEN / "proof-1" / each for each in ("plain.proof", "found.jpg"))
    loaded = subprocess.check_output([sys.executable, "-c", script, *files], text=True).split()
    assert not {"melb.sealed", "melb.register", "melb.pipeline", "pikepdf", "av"} & set(loaded)
