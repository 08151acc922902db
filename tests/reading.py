"""Follow a page of the manual as its reader would: each block in turn, in one shell."""

import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
INSTALL_GUIDE = "docs/guides/install.md"

_HIDING = """import os, sys
class Hidden:
    names = set(os.environ.get("NOT_INSTALLED", "").split())
    def find_spec(self, name, path=None, target=None):
        if name.partition(".")[0] not in self.names:
            found = (each.find_spec(name, path, target) for each in self.finders)
            return next(filter(None, found), None)
    def find_distributions(self, *given, **named):
        return self.finders[-1].find_distributions(*given, **named)
Hidden.finders = sorted(sys.meta_path, key=lambda each: hasattr(each, "find_distributions"))
sys.meta_path[:] = [Hidden()]
"""
_SHELL = """
melb() { command melb "$@" || case " $STATUSES " in *" $? "*) ;; *) return 9 ;; esac; }
until_true() { for _ in $(seq 600); do "$@" >/dev/null 2>&1 && return; sleep 0.2; done; return 9; }
"""


def blocks(page, kinds="sh|python|text"):
    """Each with the line of prose before it."""
    text = (ROOT / page).read_text()
    return re.findall(rf"([^\n]*)\n\n```({kinds})\n(.*?)```", text, re.S)


def _brought_by(name, extras, seen):
    for extra in {"", *extras}:
        if (name, extra) not in seen:
            seen.add((name, extra))
            for each in map(Requirement, metadata.requires(name) or ()):
                if not each.marker or each.marker.evaluate({"extra": extra}):
                    _brought_by(canonicalize_name(each.name), each.extras, seen)
    return {name for name, _ in seen}


def _not_installed(extras, others):
    """The modules of this environment that such an install would lack."""
    present = _brought_by("melb", extras, set()) | {"pip", "setuptools", *others}
    return " ".join(
        module
        for module, owners in metadata.packages_distributions().items()
        if module.isidentifier() and not present.intersection(map(canonicalize_name, owners))
    )


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


class Reader:
    """With a `wheel` it installs that. Without, it hides what the page has not installed."""

    def __init__(self, home, wheel=None):
        self.home, self.wheel, self.extras, self.others, self.setting = home, wheel, set(), [], ""

    def follow(self, page, before=None, meaning=None, statuses=""):
        """`before` has what the reader does ahead of the first line with certain words in it.

        `meaning` has what stands for a placeholder. `statuses` are those allowed beside 0.
        """
        before, meaning, lines = (
            dict(before or {}),
            meaning or {},
            [self.setting, self._installed()],
        )
        for prose, kind, text in blocks(page):
            for words, real in meaning.items():
                text = text.replace(words, real)
            if kind == "text":
                (self.home / re.findall(r"`(\S+\.txt)`", prose)[0]).write_text(text)
            elif named := re.match(r"# (\S+\.py)\n", text):
                (self.home / named[1]).write_text(text)
            else:
                for line in self._commands(kind, text):
                    lines += [before.pop(words) for words in list(before) if words in line]
                    lines.append(self._as_run(line))
        assert not before, f"{page} no longer has {list(before)}"
        return self._run("\n".join(lines), statuses)

    def _commands(self, kind, text):
        if kind == "sh":
            return text.replace("\\\n", " ").splitlines()
        script = self.home / f"block_{abs(hash(text))}.py"
        given = "import melb\nfrom PIL import Image\nkey = melb.Key.load('newsroom.key')\n"
        script.write_text(f"{given}image = Image.open('photo.jpg')\n{text}")
        return [f"python {script.name}"]

    def _as_run(self, line):
        words = shlex.split(line, comments=True)
        if words[:1] == ["export"] or (self.wheel and words[:1] == ["."]):
            self.setting += line + "\n"
        if words[:2] == ["pip", "install"]:
            if self.wheel:
                return line.replace('".[', f'"{self.wheel}[')
            self.extras.update(*(each.split(",") for each in re.findall(r"\.\[(.*)\]", line)))
            self.others += [each for each in words[2:] if each[0].isalpha()]
            return self._installed()
        if not self.wheel and ("venv" in words or words[:1] == ["."]):
            return ""
        if words[:1] == ["make"]:  # these are the tests themselves, or take hours
            return f"make --dry-run -C {ROOT} {shlex.join(words[1:])} >/dev/null"
        if words[:2] in (["melb", "serve"], ["melb", "desk"]):
            start = f"command {shlex.join(words)} --port $PORT >server.log 2>&1 &"
            return f"{start}\nuntil_true curl -f http://127.0.0.1:$PORT/health"
        return f"command {line} >watch.log 2>&1 &" if "--watch" in words else line

    def _installed(self):
        hidden = "" if self.wheel else _not_installed(self.extras, self.others)
        return f"export NOT_INSTALLED='{hidden}'"

    def _run(self, script, statuses):
        (hiding := self.home / ".hiding").mkdir(exist_ok=True)
        (hiding / "sitecustomize.py").write_text(_HIDING)
        own = {"HOME": str(self.home), "STATUSES": statuses, "PORT": free_port(), "BROWSER": "true"}
        own |= {"no_proxy": "127.0.0.1", "PYTHONPATH": "" if self.wheel else str(hiding)}
        folder = Path(sys.base_prefix if self.wheel else sys.prefix, "bin")
        own["PATH"] = f"{folder}{os.pathsep}{os.environ['PATH']}"
        with (self.home / ".said").open("w+") as said:
            shell = subprocess.Popen(
                ["bash", "-ec", _SHELL + script],
                cwd=self.home,
                env=os.environ | own,
                stdout=said,
                stderr=said,
                start_new_session=True,
            )
            try:
                status = shell.wait(900)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(shell.pid, signal.SIGKILL)
            said.seek(0)
            assert not status, said.read()
            return said.read()
