"""Whatever happens to a delivery, a copy that went out has its entry, and no other entry stays."""

import io
import re
import tempfile
import zipfile
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import Bundle, RuleBasedStateMachine, consumes, rule

import melb
from melb.notices import WORDS, Notice, Voice, worded

from serving import TRUSTED, service
from support import KEY, detect, encoded, run, scene, wait_until


@cache
def picture(seed=0):
    return encoded(scene(256, 300, seed), "PNG")


class Desk:
    def __init__(self, folder, *flags):
        self.register, self.kept, self._running = folder / "r", folder / "kept", ExitStack()
        self._flags = "--workers", 1, "--register", self.register, "--deliveries", self.kept, *flags
        self.start()

    def start(self):
        self.client = self._running.enter_context(service(*self._flags))
        self.client.headers.update(TRUSTED)

    def stop(self):
        self.client.process.kill()
        self._running.close()

    def __call__(self, method, route, **options):
        answer = self.client.request(method, f"/v1/desk/{route}", **options)
        assert answer.is_success, answer.text
        return answer.json() if answer.content else None

    def deliver(self, names, *seeds):
        order = {"recipients": [{"name": each} for each in names]}
        own = "deliveries/" + self("POST", "deliveries", json=order)["delivery"]
        files = [{"name": f"{each}.png", "size": len(picture(each))} for each in seeds]
        numbers = self("POST", f"{own}/files", json={"files": files})["numbers"]
        for number, seed in zip(numbers, seeds, strict=True):
            self("PUT", f"{own}/files/{number}", content=picture(seed))
        return own

    def release(self, own):
        wait_until(lambda: self("GET", own)["state"] != "marking")
        return self("POST", f"{own}/download")["ticket"]

    def download(self, own):
        content = self.client.get(f"/v1/desk/downloads/{self.release(own)}").content
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    def entered(self):
        entries = melb.Register(self.register, KEY).entries() if self.register.exists() else ()
        return {f"{each.recipient}/{each.name}" for each in entries}


@pytest.fixture
def desk(tmp_path, request):
    yield (own := Desk(tmp_path, *getattr(request, "param", ())))
    own.stop()


def test_a_delivery_goes_on_after_a_kill_and_its_copies_name_their_recipients(desk):
    own = desk.deliver(["North", "South"], *range(6))
    desk.stop()
    desk.start()
    copies = desk.download(own)
    assert len(copies) == 12
    assert copies.keys() == desk.entered()
    assert detect(copies["South/5.png"], register=desk.register).entry.recipient == "South"
    assert desk.download(own) == copies


@pytest.mark.slow
def test_a_download_of_what_was_removed_says_that_it_is_entered_again(desk):
    desk.download(own := desk.deliver(["North"], 0))
    desk(
        "DELETE", "register/pictures/" + desk("GET", "register/pictures")["pictures"][0]["picture"]
    )
    assert desk("POST", f"{own}/download")["notice_codes"] == ["entered-again"]
    assert desk.entered() == {"North/0.png"}


@pytest.mark.slow
def test_the_seventeenth_delivery_can_be_made_and_a_failed_file_tried_again(desk):
    *_, own = (desk.deliver(["North"], 0) for _ in range(17))
    wait_until(lambda: desk("GET", own)["state"] == "ready")
    (folder,) = desk.kept.glob(f"*/{own.partition('/')[2]}")
    (folder / "1_0.copy").mkdir()
    assert desk.client.post(f"/v1/desk/{own}/pictures?name=b.png", content=picture(1)).is_error
    assert "cannot write" in desk("GET", own)["files"][1]["error"]
    (folder / "1_0.copy").rmdir()
    desk("POST", f"{own}/retry")
    assert list(desk.download(own)) == ["North/0.png", "North/b.png"]


@pytest.mark.slow
def test_deleting_withdraws_only_what_no_download_and_no_command_gave_out(desk, tmp_path):
    unsent, sent = desk.deliver(["North", "South", "West"], 0), desk.deliver(["North"], 0)
    ticket = desk.release(unsent)
    desk.download(sent)
    options = {"recipient": "West", "name": "0.png", "register": desk.register}
    melb.embed_file(io.BytesIO(picture()), tmp_path / "a.png", KEY, **options)
    for each in (unsent, sent):
        desk("DELETE", each)
    assert desk.client.get(f"/v1/desk/downloads/{ticket}").status_code == 404
    assert desk.entered() == {"North/0.png", "West/0.png"}
    assert [each.name for each in desk.kept.glob("*/*")] == ["deliveries-1.sqlite"]


@pytest.mark.slow
@pytest.mark.parametrize("desk", [("--keep-days", 0.0001)], indirect=True)
def test_entries_of_copies_that_were_never_downloaded_expire_with_their_files(desk):
    desk.download(desk.deliver(["North"], 0))
    desk.release(desk.deliver(["South"], 0))
    wait_until(lambda: not desk("GET", "deliveries"))
    desk.stop()
    desk.start()
    wait_until(lambda: desk.entered() == {"North/0.png"})
    wait_until(lambda: not list(desk.kept.rglob("*.copy")))


@pytest.mark.slow
def test_someone_who_is_erased_by_the_command_leaves_the_deliveries_too(desk, key_file):
    desk.download(own := desk.deliver(["North", "Southgate"], 0))
    where = "--register", desk.register, "--key", key_file
    assert run("register", "remove", "--recipient", "Southgate", *where).returncode == 0
    assert list(desk.download(own)) == ["North/0.png"]
    assert not any(b"Southgate" in e.read_bytes() for e in desk.kept.rglob("*") if e.is_file())


class Day(RuleBasedStateMachine):
    deliveries = Bundle("deliveries")

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.desk, self.sent, self.open = Desk(Path(self.folder.name)), set(), set()

    @rule(
        target=deliveries, names=st.sets(st.sampled_from("NSW"), min_size=1), seed=st.integers(0, 1)
    )
    def deliver(self, names, seed):
        self.open.add(own := self.desk.deliver(sorted(names), seed))
        return own

    @rule(own=deliveries)
    def release(self, own):
        self.desk.release(own)

    @rule(own=deliveries)
    def download(self, own):
        self.sent |= self.desk.download(own).keys()
        assert self.sent <= self.desk.entered()

    @rule(own=consumes(deliveries))
    def delete(self, own):
        self.desk("DELETE", own)
        self.open.remove(own)
        assert self.sent <= self.desk.entered()

    @rule()
    def kill(self):
        self.desk.stop()
        self.desk.start()

    def teardown(self):
        with self.folder:
            try:
                assert len(self.desk("GET", "deliveries")) == len(self.open)
                for own in list(self.open):
                    self.delete(own)
                assert self.desk.entered() == self.sent
            finally:
                self.desk.stop()


TestDay = pytest.mark.slow(Day.TestCase)
TestDay.settings = settings(max_examples=6, stateful_step_count=14)


def test_no_notice_at_the_desk_names_a_flag_or_a_parameter():
    for code in WORDS.keys() - {"documents-skipped", "videos-skipped"}:  # those are of folders
        fields = dict.fromkeys(re.findall(r"\{(\w+)", WORDS[code]), 1) | {"path": "a"}
        words = worded(Notice(code, **fields), Voice.DESK)
        assert not re.search(r"--\w|\w_\w|\w=\w|Quality", words)
