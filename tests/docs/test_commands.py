"""The manual's commands run as written, in order, with only what their page installs."""

import shutil
import subprocess
import sys

import pytest
from PIL import Image

from clips import coded, pan
from documents import deck, pdf
from proving import authority
from reading import INSTALL_GUIDE, PAGES, ROOT, Reader, blocks, free_port
from support import KEY, OTHER_KEY, photo

PICTURES = {
    "coffee": "photo.jpg portfolio/a.jpg pictures/harbour.jpg harbour.jpg coco/a.jpg",
    "rocket": "shoot/harbour.jpg",
    "astronaut": "archive/old.jpg crawl/a/old.jpg exports/new.jpg",
    "chelsea": "generated/0001.png photo.png found/cat.jpg",
}
SIGNER = {"MELB-PUBLIC-1-...": "$(melb public)"}
EDIT = (
    "python -c \"from PIL import Image; p = Image.open('leak.jpg'); "
    "p.paste('red', (400, 100, 480, 180)); p.save('suspect.jpg')\""
)
STRIP = "python -c \"from PIL import Image; Image.open('signed.jpg').save('stripped-upload.jpg')\""


def marking(name):
    return f"melb embed photo.jpg -o {name} --register register"


@pytest.fixture
def home(tmp_path):
    for picture, names in PICTURES.items():
        for name in names.split():
            (tmp_path / name).parent.mkdir(exist_ok=True, parents=True)
            Image.fromarray(photo(picture)).save(tmp_path / name, quality=90)
    (tmp_path / "clients.csv").write_text("name\nNorthwind\nSouthgate Press\n")
    KEY.save(tmp_path / "newsroom.key")
    return tmp_path


@pytest.fixture
def reader(home, monkeypatch):
    """One who has a key, and the base install."""
    monkeypatch.setenv("MELB_KEY", str(home / "newsroom.key"))
    return Reader(home)


@pytest.fixture
def stamps(home):
    with authority(home / "authority") as own:
        shutil.copy(own.root, home / "authority.pem")
        yield {"https://tsa.example/": own.url} | SIGNER


def follow_the_guides(reader, stamps):
    home, follow = reader.home, reader.follow
    follow(INSTALL_GUIDE)
    assert "intact" in follow("docs/guides/portfolio.md")
    said = follow("docs/guides/leak.md", {"leak.jpg": "cp sent/Northwind/harbour.jpg leak.jpg"})
    assert "sent to: Northwind" in said
    (home / "cut.mp4").write_bytes(coded(pan(2)))
    leak = {"leak.mp4": "cp screeners/Northwind/cut.mp4 leak.mp4"}
    assert "sent to: Northwind" in follow("docs/guides/screener.md", leak, statuses="4")
    follow("docs/guides/suspect.md", {"suspect.jpg": EDIT}, statuses="3")
    pages = [(home / each).read_text() for each in ("report.html", "shared.html")]
    assert [("changed in one place" in e, "embargo" in e) for e in pages] == [(1, 1), (1, 0)]
    said = follow("docs/guides/stolen.md", {"found.jpg": "cp published.jpg found.jpg"}, stamps)
    assert "The proof holds" in said
    assert "the one that you named" in (home / "checked.html").read_text()
    said = follow("docs/guides/generator.md")
    assert "signed by: Our generator (a known signer)" in said
    assert "claims: AI-generated" in said


def test_the_readme(home):
    assert "sent to: Northwind" in Reader(home).follow("README.md")
    assert "Marked with this key" in (home / "report.html").read_text()


def test_the_guides(home, stamps):
    follow_the_guides(Reader(home), stamps)


def test_what_a_page_does_not_install_is_missing(reader):
    (reader.home / "page.md").write_text("Serve:\n\n```sh\nmelb evaluate pictures -o out\n```\n")
    with pytest.raises(AssertionError, match=r"\[evaluate\]"):
        reader.follow(reader.home / "page.md")


def test_the_python_page(reader):
    reader.follow("docs/python.md")
    assert (reader.home / "copy.jpg").exists()


def test_each_page_with_commands_is_followed():
    here = (ROOT / __file__).read_text() + INSTALL_GUIDE
    names = [each.relative_to(ROOT).as_posix() for each in PAGES if blocks(each, "sh|python")]
    elsewhere = (ROOT / "tests/integrations/test_diffusers.py").read_text()
    assert [each for each in names if each not in here + elsewhere] == []
    assert not [each for each in PAGES if blocks(each, "console|bash|shell")]


@pytest.mark.slow
def test_the_guides_from_a_wheel(home, stamps, tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    made = shutil.ignore_patterns("*.so", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT / "src", source / "src", ignore=made)
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "."]
    subprocess.run(build, cwd=source, check=True)
    reader = Reader(home, next(source.glob("*.whl")))
    follow_the_guides(reader, stamps)
    reader.follow("docs/guides/paper.md")
    assert "quoted" in (home / "short" / "report.html").read_text().lower()


@pytest.mark.slow
class TestTheReference:
    def test_batches(self, reader, s3):
        s3.upload_file(reader.home / "photo.jpg", "photos", "2026/a.jpg")
        port, board = free_port(), free_port()
        meaning = {"/etc/melb.key": "newsroom.key", ":8786": f":{port}", ":8787": f":{board}"}
        meaning["dask scheduler"] = f"dask scheduler --port {port}"
        before = {"dask scheduler": "until_true test -e finished/new.jpg"}
        reader.follow("docs/batches.md", before, meaning, statuses="1")
        assert all((reader.home / each / "old.jpg").exists() for each in ("shared", "copies"))
        assert s3.head_object(Bucket="photos", Key="marked/a.jpg")

    def test_credentials(self, reader):
        said = reader.follow("docs/credentials.md", {"stripped-upload": STRIP})
        assert "Harbour News (a known signer)" in said

    def test_documents(self, reader):
        (reader.home / "brochure.pdf").write_bytes(pdf(photo(), "JPEG"))
        (reader.home / "deck.pptx").write_bytes(deck())
        reader.follow("docs/documents.md", statuses="1")
        assert (reader.home / "sent/Northwind/deck.pptx").exists()

    def test_evaluate(self, reader):
        reader.follow("docs/evaluate.md")
        assert "low bit" in (reader.home / "mine/report.html").read_text()

    def test_paper(self, reader):
        assert "paper.png" in reader.follow("docs/paper.md", statuses="3")

    def test_proofs(self, reader, stamps):
        said = reader.follow("docs/proofs.md", {"melb prove": marking("found.jpg")}, stamps)
        assert "The proof holds" in said
        assert (reader.home / "dated.proof").exists()

    def test_register(self, reader):
        before = {"found.jpg": "cp marked.jpg found.jpg", "leak.jpg": "cp for-ana.jpg leak.jpg"}
        assert "sent to: Ana at Southgate" in reader.follow("docs/register.md", before)

    def test_register_care(self, reader):
        KEY.save(reader.home / "old.key")
        OTHER_KEY.save(reader.home / "new.key")
        start = f"export MELB_REGISTER=own\nmelb register add archive\n{marking('leak.jpg')}"
        again = "melb embed harbour.jpg -o again.jpg --recipient 'Southgate Press'"
        before = {"merge": f"{start} --recipient 'Southgate Press'", "leak.jpg": again}
        reader.follow("docs/register-care.md", before, {"/Volumes/laptop/": ""}, statuses="1 4")

    def test_service(self, reader):
        before, meaning = {"melb serve": marking("marked.jpg")}, {":8000": ":$PORT"}
        said = reader.follow("docs/service.md", before, meaning)
        assert '"intact"' in said
        assert "melb-id: 0000000000c0ffee" in said.lower()

    def test_video(self, reader):
        (reader.home / "rushes").mkdir()
        for name in ("cut.mp4", "rushes/a.mp4"):
            (reader.home / name).write_bytes(coded(pan(2)))
        (reader.home / "clients.txt").write_text("Northwind\n")
        leak = {"leak.mp4": "cp sent/Northwind/cut.mp4 leak.mp4"}
        assert "sent to: Northwind" in reader.follow("docs/video.md", leak, statuses="4")

    def test_for_contributors(self, reader):
        assert "melb.kernels" in reader.follow("docs/internals.md")
        reader.follow("docs/results.md")
