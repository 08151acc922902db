"""A real Dask scheduler and worker processes, all on loopback."""

import os
import signal

import cloudpickle
import dask
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin
from PIL import Image

import melb
from melb.batch import add_many

import crashing
from support import KEY, check_marked_once, run


class Eavesdropper(SchedulerPlugin):
    """Keeps everything that the scheduler is asked to run."""

    def __init__(self):
        self.heard = []

    def update_graph(self, scheduler, *, keys, **_):
        self.heard += [cloudpickle.dumps(scheduler.tasks[key].run_spec) for key in keys]


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": True}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        LocalCluster(
            n_workers=2, threads_per_worker=1, worker_dashboard_address="127.0.0.1:0", **options
        ) as running,
    ):
        yield running


@pytest.mark.slow
def test_losing_a_worker_loses_nothing_and_the_key_stays_off_the_scheduler(
    cluster, library, tmp_path, key_file
):
    cluster.scheduler.add_plugin(spy := Eavesdropper())
    with Client(cluster.scheduler_address, set_as_default=False) as client:
        victim = next(iter(client.run(os.getpid).values()))

    def progress(done, total):
        if done == 1:
            os.kill(victim, signal.SIGKILL)

    address = cluster.scheduler_address
    summary = melb.embed_many(
        library(40), tmp_path / "out", key_file, scheduler=address, progress=progress
    )
    assert summary.counts == {"marked": 40}
    check_marked_once(tmp_path / "out", summary.record, 40)
    heard = b"".join(spy.heard)
    assert str(key_file).encode() in heard
    assert bytes(range(32)) not in heard
    assert len(heard) < 40 * 2000  # no pixels
    result = run("detect", tmp_path / "out", "--key", key_file, "--scheduler", address)
    assert (result.returncode, result.stdout.count("intact")) == (0, 40)


@pytest.mark.slow
def test_a_file_that_kills_workers_is_one_error_row(cluster, library, key_file):
    folder, rows = library(15), []
    crashing.add_black_picture(folder)
    melb.detect_many(
        folder,
        key_file,
        scheme=crashing.SCHEME,
        scheduler=cluster.scheduler_address,
        on_row=rows.append,
    )
    assert len(rows) == 16
    assert [row["input"] for row in rows if "error" in row] == [str(folder / "1black.png")]


def test_workers_without_the_key_stop_the_run(cluster, library):
    with pytest.raises(melb.BadKey, match="worker"):
        melb.detect_many(library(1), KEY, scheduler=cluster.scheduler_address)


@pytest.mark.slow
def test_workers_write_one_register_at_once(cluster, library, tmp_path, key_file):
    folder, place = library(4), tmp_path / "register"
    (tmp_path / "list.txt").write_text("North\nEast\nSouth\n")
    options = {"scheduler": cluster.scheduler_address}
    assert add_many(folder, place, key_file, **options).counts == {"entered": 4}
    options |= {"recipients": tmp_path / "list.txt", "register": place}
    assert melb.embed_many(folder, tmp_path / "out", key_file, **options).counts == {"marked": 12}
    assert len(list(melb.Register(place, KEY).entries())) == 16
    assert len(list(place.glob("v3/*/pictures/*/*"))) == 4
    leak = Image.open(tmp_path / "out" / "East" / "2.jpg").resize((150, 128), Image.LANCZOS)
    entry = melb.detect(leak, KEY, register=place, quick=True).entry
    assert (entry.name, entry.recipient) == ("2.jpg", "East")
