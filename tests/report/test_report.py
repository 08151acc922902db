import hashlib
import re

import numpy as np
import pytest
from PIL import Image

import melb

from support import FROZEN, KEY, disc, marked, pasted, photo, run


def test_the_report_is_one_page_in_which_names_stay_text(tmp_path, key_file):
    source = tmp_path / "<b>&.png"
    Image.fromarray(pasted(marked(), photo("rocket"), disc((512, 512), 300, 300, 70))).save(source)
    result = run(
        "detect",
        source,
        "--key",
        key_file,
        "--report",
        tmp_path / "r.html",
        "--map",
        tmp_path / "m.png",
    )
    page = (tmp_path / "r.html").read_text()
    assert result.returncode == 3
    assert "<b>" not in page
    assert "&lt;b&gt;&amp;.png" in page
    assert "1 region was changed" in page
    assert {link[:5] for link in re.findall(r'(?:src|href)="(.*?)"', page)} == {"data:"}
    drawn = np.array(Image.open(tmp_path / "m.png")).astype(int)
    warmth = (drawn[:512] - np.array(Image.open(source))) @ [1, 0, -1]
    assert warmth[disc((512, 512), 300, 300, 50)].mean() > 0 > warmth[:150].mean()


def test_a_trace_says_why_and_shows_its_doubtful_region(tmp_path, key_file):
    """A sticker of version 1 cannot tell what was transparent, so its background is in doubt."""
    image = np.array(Image.open(FROZEN / "v1" / "colour.png"))
    image[~disc(image.shape, 210, 150, 140)] = 255
    Image.fromarray(image).save(tmp_path / "a.png")
    result = run("detect", tmp_path / "a.png", "--key", key_file, "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert (result.returncode, "doubtful: x 0 to" in result.stdout) == (4, True)
    assert "Doubtful regions" in page
    assert "a change could be hidden in the regions in doubt" in page
    assert "vouches for" not in page


def test_the_paper_report_shows_each_blocks_share_raw_and_cleaned(tmp_path, key_file):
    image = melb.embed(photo("coffee"), KEY, scheme=melb.Paper()).image
    image[96:192, 192:288] = photo()[:96, 200:296]
    Image.fromarray(image).save(tmp_path / "a.png")
    run(
        "detect",
        tmp_path / "a.png",
        "--key",
        key_file,
        "--scheme",
        "paper",
        "--report",
        tmp_path / "r.html",
    )
    raw, cleaned = (tmp_path / "r.html").read_text().split("<caption>")[1:]
    assert (raw.count('"red"'), raw.count('"green"'), cleaned.count('"green"')) == (1, 23, 24)
    assert int(re.search(r'"red">(\d+)', raw)[1]) < 57


@pytest.mark.slow
def test_the_report_names_its_file_and_a_shared_one_holds_nothing_private(tmp_path, key_file):
    Image.fromarray(photo("coffee")).save(tmp_path / "cup.png")
    (tmp_path / "list.csv").write_text("name,id,note\nNorth,0xa,fee unpaid\nSouth,0xb,\n")
    flags = "--key", key_file, "--register", tmp_path / "my register"
    run("embed", "cup.png", "-o", "sent/", "--recipients", "list.csv", *flags, cwd=tmp_path)
    next((tmp_path / "my register").glob("v3/*/records/*")).write_bytes(b"damaged")
    leak = tmp_path / "sent" / "North" / "cup.png"
    flags += "--originals", tmp_path / "sent" / "melb-record.jsonl", "--overwrite", "--report"
    for more in ([], ["--share"]):
        run("detect", leak, *flags, tmp_path / "r.html", *more)
        page = (tmp_path / "r.html").read_text()
        assert "<h1>The picture is a copy of cup.png, sent to North on" in page
        assert hashlib.sha256(leak.read_bytes()).hexdigest() in page
        assert not any(each in page for each in (tmp_path.name, "my register", "South"))
        assert {each in page for each in ("fee unpaid", "The mark holds", "damaged")} == {not more}
    refused = run("detect", leak, *flags, tmp_path / "r.pdf")
    assert (refused.returncode, "print it to PDF" in refused.stderr) == (2, True)
