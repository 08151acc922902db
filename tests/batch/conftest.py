import pytest

from support import encoded, scene


@pytest.fixture
def library(tmp_path):
    """Makes a folder of `count` different pictures, some of them in a subfolder."""

    def make(count, name="in"):
        (tmp_path / name / "sub é").mkdir(parents=True)
        for number in range(count):
            path = tmp_path / name / ("sub é" if number % 2 else "") / f"{number}.jpg"
            path.write_bytes(encoded(scene(256, 300, number), "JPEG", quality=90))
        return tmp_path / name

    return make
