"""Fetch the pictures and clips that the results were measured on.

They belong to others, under the licences of their repositories. It makes `pictures/`, `clips/`
and `held/`, which has every fourth picture. A file that is there already is not fetched again.
"""

import argparse
import csv
import hashlib
import shutil
import sys
from pathlib import Path
from urllib.parse import quote
from urllib.request import urlopen

SOURCE = "https://raw.githubusercontent.com"


def holds(path, sha256):
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == sha256


def fetch(row, target, source):
    """What went wrong, or None."""
    address = f"{source}/{row['repository']}/{row['commit']}/{quote(row['path'])}"
    try:
        with urlopen(address, timeout=60) as answer:
            data = answer.read()
    except OSError as error:
        return f"{address}: {error}"
    if hashlib.sha256(data).hexdigest() != row["sha256"]:
        return f"{address}: it is not the file that was measured"
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_bytes(data)
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--list", type=Path, default=Path(__file__).with_name("samples.tsv"))
    parser.add_argument("--source", default=SOURCE, help="a mirror with the same paths")
    given = parser.parse_args()
    with given.list.open(encoding="utf-8", newline="") as file:
        rows = {given.folder / row["file"]: row for row in csv.DictReader(file, delimiter="\t")}
    wanted = {path: row for path, row in rows.items() if not holds(path, row["sha256"])}
    if problems := [why for path, row in wanted.items() if (why := fetch(row, path, given.source))]:
        sys.exit("\n".join([*problems, f"{len(problems)} files are missing. Run this again."]))
    (held := given.folder / "held").mkdir(exist_ok=True)
    for path in sorted(each for each in rows if given.folder / "pictures" in each.parents)[3::4]:
        shutil.copyfile(path, held / path.name)
    print(f"{given.folder}: {len(rows)} files, of which {len(wanted)} were fetched")


if __name__ == "__main__":
    main()
