import csv
import json
import re
import shlex

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import melb
from melb.evaluate import edits, evaluate, statistics, watermarks
from melb.evaluate.experiments import EXPERIMENTS

from support import photo, run

SLOW = ("roc", "wild", "compared", "tradeoffs", "verdicts", "false-alarms")
SLOW += ("recognition", "removal", "collusion")
"""These search many copies, so they are run by themselves on less."""
QUICK = [name for name in EXPERIMENTS if name not in SLOW]

PLUG_INS = """
from melb.evaluate import Reading

class LowBit:
    name = "low <bit>"
    def embed(self, image, secret):
        return image | 1
    def read(self, image, secret):
        share = (image & 1).mean()
        return Reading(share, share > 0.9)

def upside_down(image, rng):
    return image[::-1]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("pictures")
    for name, picture in (("=cats $<i>/a.png", "chelsea"), ("space/b.jpg", "rocket")):
        (root / name).parent.mkdir()
        Image.fromarray(photo(picture)[:300, :400]).save(root / name)
    (root / "space" / "broken.png").write_bytes(b"not a picture")
    (root / "mine.py").write_text(PLUG_INS)
    return root


@pytest.fixture(scope="module")
def full_run(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    own = ["--rival", f"{folder}/mine.py:LowBit", "--distortion", f"{folder}/mine.py:upside_down"]
    chosen = [each for name in QUICK for each in ("-e", name)]
    result = run("evaluate", folder, "-o", out, "--keys", 6, *own, *chosen)
    assert result.returncode == 0, result.stderr
    assert "broken.png was skipped" in result.stderr
    return out, json.loads((out / "results.json").read_text())


def test_a_picture_that_longest_makes_too_small_says_so(tmp_path):
    Image.fromarray(photo("rocket")[:360]).save(tmp_path / "wide.png")
    result = run("evaluate", tmp_path, "-o", tmp_path / "out", "--longest", 384, "-e", "maps")
    assert result.returncode == 2
    assert "once reduced to 384. Raise --longest." in result.stderr


def row(results, experiment, table, *start):
    found = results["experiments"][experiment][table]
    cells = next(each for each in found["rows"] if tuple(each[: len(start)]) == start)
    return dict(zip(found["columns"], cells, strict=True))


@pytest.mark.slow
def test_a_full_run(full_run, folder, key_file):
    out, results = full_run
    assert (list(results["experiments"]), results["pictures"]) == (QUICK, 2)
    assert row(results, "detectability", 0, "paper", "all")["area, marked"] > 0.95
    assert row(results, "detectability", 0, "MELB (quoted)", "MS-COCO")["area, marked"] == 0.9251
    darker = row(results, "comparison", 1, "brightness 0.5")
    assert (darker["sealed"]["value"], darker["sealed"]["n"], darker["low <bit>"]["value"]) == (
        1,
        2,
        0,
    )
    assert row(results, "everyday", 0, "upside_down")["low <bit>"]["value"] == 1
    assert row(results, "maps", 0, "sealed", "splice of 20%")["mean IoU"] > 0.8
    assert 75 < row(results, "comparison", 0, "sealed")["SSIMULACRA2"] < 95
    assert row(results, "overlays", 0, "caption, then JPEG 85")["located"]["value"] == 1
    assert row(results, "small-edits", 0, "paste 8% wide, then JPEG 85")["intact"]["value"] == 0

    assert row(results, "comparison", 1, "Cheng20")["sealed"] is None
    assert row(results, "comparison", 0, "sealed")["LPIPS"] is None
    assert "weights" in results["not_measured"]["LPIPS"]

    flags = shlex.split(row(results, "calibration", 1)["flags for melb detect"])
    assert run("detect", folder / "space/b.jpg", "--key", key_file, *flags).returncode in (1, 3)

    page = (out / "report.html").read_text()
    assert "low &lt;bit&gt;" in page
    assert "<i>" not in page
    assert "not measured" in page
    assert {link[:5] for link in re.findall(r'src="(.*?)"', page)} == {"data:"}
    with (out / "measurements.csv").open(encoding="utf-8-sig") as file:
        assert {each["picture"] for each in csv.DictReader(file)} == {
            "'=cats $<i>/a.png",
            "space/b.jpg",
        }
    assert "detectability" in run("evaluate", "--help").stdout
    assert "--overwrite" in run("evaluate", folder, "-o", out).stderr

    again = evaluate(
        folder, out / "again", experiments=["cropping", "roc"], schemes=["paper"], workers=1
    )
    assert row(again, "roc", 0, "JPEG 90")["paper"] == 1
    assert row(again, "cropping", 0, "paper", "50%") == row(results, "cropping", 0, "paper", "50%")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "start", "column", "value", "count"),
    [
        ("wild", ["page, 400 px"], "id read", 1, 1),
        ("compared", ["upload"], "spliced, altered", 1, 1),
        ("recognition", ["mirror"], "known, melb", 1, 1),
        ("removal", ["thumbnail, 150 px"], "named, with a register", 1, 1),
        ("collusion", ["mean of 4"], "named, with a register", 1, 1),
        ("verdicts", ["sealed", "JPEG 75"], "untouched, intact", 1, 1),
        ("tradeoffs", ["text of 16 bytes"], "upload", 1, 1),
        ("false-alarms", ["sealed"], "found", 0, 6),
    ],
)
def test_a_slow_experiment(folder, tmp_path, experiment, start, column, value, count):
    options = {"experiments": [experiment], "schemes": ["sealed"], "keys": 6, "workers": 1}
    cell = row(evaluate(folder / "=cats $<i>", tmp_path, **options), experiment, 0, *start)[column]
    assert (cell["value"], cell["n"]) == (value, count)


@pytest.mark.parametrize("name", watermarks.RIVALS)
def test_a_rival_reads_its_own_mark_and_not_another(name):
    rival, image = watermarks.watermark(name), photo("chelsea")[:288, :320].copy()
    secret, other = bytes(range(60, 92)), bytes(range(150, 182))
    marked = rival.embed(image, secret)
    assert np.abs(marked.mean((0, 1)) - image.mean((0, 1))).max() < 3
    assert rival.read(marked, secret).found
    assert not rival.read(marked, other).found


@pytest.mark.parametrize(
    "options",
    [{"experiments": ["nope"]}, {"rivals": ["nope"]}, {"distortions": ["os:sep"]}, {"keys": 0}],
)
def test_mistakes_are_named_before_the_run(folder, tmp_path, options):
    with pytest.raises(melb.BadOption):
        evaluate(folder, tmp_path, **options)


scores = st.lists(st.integers(0, 9).map(float), min_size=1, max_size=40)


@given(scores, scores)
def test_auc_is_the_chance_that_a_marked_picture_scores_higher(marked, unmarked):
    wins = (np.sign(np.subtract.outer(marked, unmarked)) + 1) / 2
    assert statistics.auc(marked, unmarked) == pytest.approx(wins.mean())


@given(scores, st.sampled_from([0, 0.01, 0.1, 0.5]))
def test_a_calibrated_threshold_is_the_lowest_that_meets_its_target(unmarked, target):
    threshold = statistics.threshold_for(unmarked, target)
    assert (
        np.mean(np.array(unmarked) > threshold) <= target < np.mean(np.array(unmarked) >= threshold)
    )


def test_wilson_intervals():
    half, none = statistics.rate([1, 0] * 50), statistics.rate([0] * 10_000)
    assert (half.low, half.high, none.high) == pytest.approx((0.4038, 0.5962, 0.000384), rel=1e-3)


@pytest.mark.parametrize(("kind", "seed"), [("nearest", 150), ("higher", 150), ("lower", 90)])
def test_a_seed_attack_moves_the_mean_just_past_a_boundary(kind, seed):
    attacked = edits.attack_seed(np.full((100, 100, 3), 128, np.uint8), kind)
    assert attacked[0, 0, 0] == {150: 135, 90: 104}[seed]
    assert attacked[99, 99, 0] == 128


def test_lpips_weights_that_cannot_be_had_are_not_measured(tmp_path):
    Image.fromarray(photo()).save(tmp_path / "a.png")
    missing = tmp_path / "weights.pth"
    results = evaluate(tmp_path, tmp_path / "out", experiments=["sizes"], lpips=missing)
    assert results["lpips"] is None
    assert f"There is no file {missing}" in results["not_measured"]["LPIPS"]
