"""Stamping a register, against `openssl ts` on loopback."""

import base64
import hashlib
import shutil
from datetime import UTC, datetime

import pytest
import rfc3161_client
from hypothesis import given
from hypothesis import strategies as st

import melb
from melb.pipeline.signing import in_base64
from melb.proof import dates, wording
from melb.register import stamps

from proving import authority, png, prove, signed_again, verify
from support import KEY, OTHER_KEY, encoded, jpeg, opened, photo, resized, run

THUMBNAIL = png(jpeg(resized(photo("rocket"), 0.3), 60))


@pytest.fixture(scope="module")
def trusted(tmp_path_factory):
    with authority(tmp_path_factory.mktemp("authority")) as own:
        yield own


@pytest.fixture(scope="module")
def stamped(tmp_path_factory, trusted):
    """A register of three entries, and the file of its marked copy."""
    register = melb.Register(place := tmp_path_factory.mktemp("register"), KEY)
    copy = melb.embed(photo("coffee"), KEY, register=place, recipient="Northwind").image
    register.add_picture(photo("rocket"), name="rocket.png")
    melb.embed(photo("chelsea"), KEY, register=place, keep_picture=False)
    assert register.stamp(trusted.url) == 3
    return place, png(copy)


@pytest.fixture
def own(stamped, tmp_path):
    return melb.Register(shutil.copytree(stamped[0], tmp_path / "register"), KEY)


def dated(place, data=THUMBNAIL):
    return prove(data, register=place, extras=["date"])


def test_only_a_hash_is_sent_and_nothing_is_stamped_twice(own, trusted):
    assert max(map(len, trusted.queries)) < 80
    assert own.stamp(trusted.url) == 0
    own.add_picture(photo())
    assert own.stamp(trusted.url) == 1


def test_a_date_alone_is_a_claim_of_its_own(stamped, trusted):
    found = verify(dated(stamped[0]), THUMBNAIL, trust=trusted.root)
    assert (found.holds, found.verdict, found.seals) == (True, "none", ())
    (date,) = found.dates
    assert abs((datetime.now(UTC) - datetime.fromisoformat(date.time)).total_seconds()) < 3600
    assert (date.authority, opened(date.picture).size) == ("CN=Test authority", (200, 133))
    assert "sealed" not in " ".join([wording.headline(found), *wording.limits(found)])


def test_a_date_needs_an_authority_that_the_verifier_names(stamped, trusted):
    place, copy = stamped
    assert "--trust" in verify(dated(place), THUMBNAIL).problem
    both = dated(place, copy)
    assert [each.time for each in verify(both, copy).dates] == [None]
    found = verify(both, copy, trust=trusted.root)
    assert (found.verdict, bool(found.dates[0].time)) == ("intact", True)


def test_a_self_made_stamp_under_the_same_name_is_refused(tmp_path, trusted):
    register = melb.Register(tmp_path / "register", KEY)
    register.add_picture(photo("rocket"))
    with authority(tmp_path / "impostor") as impostor:
        register.stamp(impostor.url)
    found = verify(dated(register.place), THUMBNAIL, trust=trusted.root)
    assert (found.holds, found.dates) == (False, ())


def test_a_stamp_whose_date_was_changed_is_refused(stamped, trusted):
    proof = dated(stamped[0])
    stamp = base64.b64decode(proof["dates"][0]["stamp"])
    time = rfc3161_client.decode_timestamp_response(stamp).tst_info.gen_time
    earlier = stamp.replace(f"{time:%Y%m%d%H%M%S}Z".encode(), f"{time:1999%m%d%H%M%S}Z".encode())
    assert dates.stamp_in(earlier).time.year == 1999
    proof["dates"][0]["stamp"] = in_base64(earlier)
    assert not verify(signed_again(proof, THUMBNAIL), THUMBNAIL, trust=trusted.root)


def test_a_leaf_cannot_go_to_another_signer_or_picture(stamped, trusted):
    proof = dated(stamped[0])
    taken = signed_again(proof, THUMBNAIL, OTHER_KEY)
    assert "something else" in verify(taken, THUMBNAIL, trust=trusted.root).problem
    (claim,) = proof["dates"]
    other = in_base64(encoded(photo()[:100, :100], "JPEG"))
    for change in ({"picture": other}, {"marked": 1}, {"path": claim["path"][1:]}):
        forged = signed_again(proof | {"dates": [claim | change]}, THUMBNAIL)
        assert "something else" in verify(forged, THUMBNAIL, trust=trusted.root).problem


def test_each_authority_gives_its_earliest_stamp(own, trusted, tmp_path):
    first = dated(own.place)["dates"]
    own.add_picture(photo("rocket"), name="again.png")
    own.stamp(trusted.url)
    with authority(tmp_path / "second", "Second") as second:
        assert own.stamp(second.url) == 4
    proof = dated(own.place)
    assert proof["dates"][:1] == first
    found = verify(proof, THUMBNAIL, trust=second.root)
    assert [bool(each.time) for each in found.dates] == [False, True]


def test_stamps_outlast_a_merge_and_another_pictures_removal(own, trusted, tmp_path, key_file):
    merged = melb.Register(tmp_path / "merged", KEY)
    merged.merge(own.place)
    merged.remove(next(merged.entries()).id)
    emptied = run("register", "bin", "--empty", "--register", merged.place, "--key", key_file)
    assert emptied.returncode == 0
    assert len(list((tmp_path / "merged").glob("v3/*/small/**/*.melb"))) == 1
    assert verify(dated(merged.place), THUMBNAIL, trust=trusted.root)
    assert merged.check() == []


def test_a_damaged_small_picture_is_told(own, tmp_path):
    for each in (tmp_path / "register").glob("v3/*/small/**/*.melb"):
        each.write_bytes(each.read_bytes()[:-1])
    assert len(own.check()) == 2
    assert dated(own.place) is None


def test_an_answer_that_is_no_stamp_of_this_root_is_not_kept(own, tmp_path, stamped):
    replayed = base64.b64decode(dated(stamped[0])["dates"][0]["stamp"])
    with authority(tmp_path / "faulty") as faulty:
        for answer in (b"<html>Not found</html>", b"", replayed):
            faulty.tamper = lambda _, answer=answer: answer
            with pytest.raises(melb.FileError, match="gave no time stamp"):
                own.stamp(faulty.url)
        faulty.tamper = lambda answer: answer
        assert own.stamp(faulty.url) == 3
    with pytest.raises(melb.FileError, match="No time stamp came") as raised:
        own.stamp(faulty.url.replace("//", "//me:secret@") + "gone")
    assert "secret" not in str(raised.value)
    with pytest.raises(melb.BadOption, match="https://"):
        own.stamp("file:///etc/hostname")


@given(st.integers(1, 70), st.data())
def test_every_leafs_path_leads_to_the_root(count, data):
    leaves = [hashlib.sha256(bytes([n])).digest() for n in range(count)]
    found = leaves[number := data.draw(st.integers(0, count - 1))]
    for side, other in stamps.path_of(leaves, number):
        found = dates.node(other, found) if side == "left" else dates.node(found, other)
    assert found == stamps.root_of(leaves)
