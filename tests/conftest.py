import os

import pytest
from hypothesis import HealthCheck, settings

from melb.batch import workers

from support import KEY

# The tests run one to a core, where more threads only get in each other's way.
os.environ.update(OPENBLAS_NUM_THREADS="1", OPENCV_FOR_THREADS_NUM="1")
workers.tune()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _own_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["XDG_DATA_HOME"] = str(tmp_path_factory.mktemp("data"))


@pytest.fixture(autouse=True)
def _no_real_key(monkeypatch, tmp_path):
    monkeypatch.delenv("MELB_KEY", raising=False)
    monkeypatch.delenv("MELB_REGISTER", raising=False)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))


@pytest.fixture
def key_file(tmp_path):
    KEY.save(tmp_path / "test.key")
    return tmp_path / "test.key"
