import stat

import pytest
from hypothesis import given
from hypothesis import strategies as st

import melb

from support import KEY

LINE = "MELB-KEY-1-AAAQEAYEAUDAOCAJBIFQYDIOB4IBCEQTCQKRMFYYDENBWHA5DYP6NRCKQOBTKJ3B"


def test_the_key_format_is_frozen(key_file):
    assert key_file.read_text() == LINE + "\n"
    assert melb.Key.parse(LINE) == KEY
    assert KEY.fingerprint == "27d32b20e1fd"


def test_a_key_file_is_private_and_a_second_save_is_refused(key_file):
    assert stat.S_IMODE(key_file.stat().st_mode) == 0o600
    with pytest.raises(melb.FileError, match="never overwritten"):
        melb.Key.generate().save(key_file)
    assert melb.Key.load(key_file) == KEY


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    "text",
    [
        f"{LINE}\r\n\r\n",
        f"  {LINE.lower()}\t",
        f"{LINE[:40]}\n{LINE[40:]}",
        f"\u201c{LINE}\u201d\u00a0\u200b",
        LINE.replace("-", "\u2013"),
        f"# newsroom key\r\n{LINE}",
    ],
)
def test_a_key_loads_after_editors_and_mail(tmp_path, encoding, text):
    (tmp_path / "k").write_bytes(text.encode(encoding))
    assert melb.Key.load(tmp_path / "k") == KEY


@given(st.integers(11, len(LINE) - 1), st.sampled_from(["", "A", "0", "7", "AB", "é"]))
def test_a_mistyped_key_says_so_and_is_not_shown(place, typed):
    wrong = LINE[:place] + typed + LINE[place + 1 :]
    if wrong != LINE:
        with pytest.raises(melb.BadKey, match="mistyped") as caught:
            melb.Key.parse(wrong)
        assert wrong[20:40] not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not a melb key"),
        (b"\x89PNG" * 9999, "not a melb key"),
        (b"MELB-KEY-2-AAAA", "later version"),
        (f"{LINE}\n{LINE}".encode(), "more than one"),
    ],
    ids=["empty", "picture", "later", "two"],
)
def test_other_files_are_named_for_what_they_are(tmp_path, content, cause):
    (tmp_path / "k").write_bytes(content)
    with pytest.raises(melb.BadKey, match=cause):
        melb.Key.load(tmp_path / "k")


def test_the_secret_stays_out_of_reprs_and_errors():
    assert repr(KEY) == f"<melb.Key {KEY.fingerprint}>"
    with pytest.raises(melb.BadKey) as caught:
        melb.Key.load(LINE)
    assert LINE[11:30] not in str(caught.value)


@pytest.mark.parametrize("secret", [b"short", "x" * 32, 32, None])
def test_a_key_is_32_bytes(secret):
    with pytest.raises(melb.BadKey):
        melb.Key(secret)
