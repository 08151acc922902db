import contextlib
import io
import resource
import signal
import struct
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import melb
from melb.media import formats, viewing
from melb.media.opened import Limits, Writing, decoding

import samples
from samples import MAKERS, sample
from support import KEY, encoded, run

FUZZED = ["press.jpg", "stereo.mpo", "palette.png", "animated.png", "animated.webp"]
FUZZED += ["alpha.avif", "tiled.heic", "deep.tif", "plain.bmp", "animated.gif"]


@pytest.mark.parametrize("name", [*MAKERS, "animated.gif"])
def test_a_truncated_file_is_refused_for_marking_and_told_when_checked(name):
    part = sample(name)[: len(sample(name)) * 4 // 10]
    with pytest.raises(melb.BadImage, match="cut short"):
        melb.embed_file(io.BytesIO(part), io.BytesIO(), KEY, format="png")
    try:
        said = melb.detect_file(io.BytesIO(part), KEY, quick=True).notices[0]
    except melb.BadImage as error:
        said = str(error)
    assert "cut short" in said


def test_a_jpeg_that_lacks_only_its_end_marker_is_read():
    assert melb.embed_file(io.BytesIO(sample("press.jpg")[:-2]), io.BytesIO(), KEY).frames == 1


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", FUZZED)
@pytest.mark.filterwarnings("ignore")
@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.integers(-400, 1400), st.binary(max_size=4), st.integers(0, 4)), max_size=4
    )
)
def test_a_damaged_file_gives_a_result_or_a_melb_error(name, damage):
    data, limits = bytearray(sample(name)), Limits(pixels=400_000, frames=5)
    for place, new, old in damage:
        data[place % len(data) : place % len(data) + (len(new) if old else 3)] = new
    with contextlib.suppress(melb.MelbError):
        shapes = [image.shape for image in viewing.shown(bytes(data), limits)]
        assert 0 < max(shape[0] * shape[1] for shape in shapes) <= limits.pixels
        document = formats.identify(bytes(data)).open(bytes(data), limits)
        with decoding(name):
            document.metadata()
            if "heic" not in name and "avif" not in name:
                result = document.rewrite(document.frames(), Writing(quality=80))
                assert result is None or formats.sniff(result) == formats.sniff(data)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"hello", "not a known"), (b"\xff\x0a123", "JPEG XL file is damaged")],
)
def test_what_is_not_a_picture_gets_one_line(tmp_path, key_file, content, cause):
    (tmp_path / "a.jpg").write_bytes(content)
    result = run("embed", tmp_path / "a.jpg", "-o", tmp_path / "b.jpg", "--key", key_file)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr
    assert not (tmp_path / "b.jpg").exists()


def test_limits_are_checked_from_the_header(tmp_path):
    header = samples.chunk(b"IHDR", struct.pack(">IIBBBBB", 30_000, 30_000, 8, 2, 0, 0, 0))
    with (tmp_path / "huge.png").open("wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n" + header + b"\x7f\0\0\0IDAT")
        for size, limit in ((100, "pixels"), (1 << 30, "pixels"), (3 << 30, "bytes")):
            file.truncate(size)
            with pytest.raises(melb.TooLarge, match=limit):
                melb.detect_file(tmp_path / "huge.png", KEY)
    with pytest.raises(melb.TooLarge, match="frames"):
        melb.detect_file(io.BytesIO(samples.tiff(np.zeros((2001, 2, 8), np.uint8))), KEY)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [("deep.tif", "tifffile", "codecs"), ("tagged.heic", "pillow_heif", "heic")],
)
def test_a_missing_extra_gives_the_install_command(monkeypatch, name, module, extra):
    data = sample(name)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(melb.MissingExtra, match=rf'pip install "\.\[{extra}\]"'):
        melb.detect_file(io.BytesIO(data), KEY)


def test_nothing_is_replaced_without_overwrite(tmp_path):
    path = tmp_path / "a.jpg"
    path.write_bytes(sample("press.jpg"))
    path.chmod(0o640)
    with pytest.raises(melb.FileError, match="--overwrite"):
        melb.embed_file(path, path, KEY)
    assert path.read_bytes() == sample("press.jpg")
    melb.embed_file(path, path, KEY, overwrite=True)
    assert melb.detect_file(path, KEY).found
    assert (list(tmp_path.iterdir()), path.stat().st_mode & 0o777) == ([path], 0o640)


@pytest.mark.parametrize("killed", [False, True])
def test_a_full_disk_or_a_kill_in_mid_write_leaves_no_file(tmp_path, killed):
    """Past the limit on file size, a write fails; or, by default, the process dies at once."""
    (tmp_path / "a.png").write_bytes(encoded(samples.RGB, "PNG"))
    script = f"""
import melb, signal
signal.signal(signal.SIGXFSZ, signal.{"SIG_DFL" if killed else "SIG_IGN"})
melb.embed_file("a.png", "out/b.png", melb.Key.generate())
"""
    result = subprocess.run(
        [sys.executable, "-B", "-c", script],
        cwd=tmp_path,
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
    )
    assert result.returncode == -signal.SIGXFSZ if killed else b"FileError" in result.stderr
    assert list((tmp_path / "out").iterdir()) == []


def test_a_dash_is_standard_input_and_output(key_file):
    marked = run(
        "embed",
        "-",
        "-o",
        "-",
        "--id",
        "beef",
        "--key",
        key_file,
        input=sample("alpha.png"),
        text=False,
    )
    assert marked.stdout.startswith(b"\x89PNG")
    found = run("detect", "-", "--key", key_file, input=marked.stdout, text=False)
    assert (found.returncode, b"000000000000beef" in found.stdout) == (0, True)
