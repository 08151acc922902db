"""What the scripts that measure a rate share: their inputs, their workers and their table."""

import argparse
from collections import defaultdict
from pathlib import Path

from PIL import Image, ImageOps

from melb.batch import workers
from melb.evaluate.statistics import rate


def files_given(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path)
    paths = sorted(each for each in parser.parse_args().folder.rglob("*") if each.is_file())
    if not paths:
        parser.error("There are no files in that folder.")
    return paths


def picture(path, longest):
    image = ImageOps.exif_transpose(Image.open(path)).convert("RGB")
    image.thumbnail((longest, longest), Image.Resampling.LANCZOS)
    return image


def gathered(task, jobs):
    with workers.pool(workers.cores()) as pool:
        return [row for rows in pool.map(task, jobs) for row in rows]


def count(outcomes):
    found = rate(outcomes)
    return f"{sum(outcomes)} of {found.n} ({found.low:.2%} to {found.high:.2%})"


def show(rows):
    """Of (name, value): a count with its 95% interval for truths, and else a mean."""
    by_name = defaultdict(list)
    for name, value in rows:
        by_name[name].append(value)
    for name, values in by_name.items():
        if isinstance(values[0], bool):
            print(f"{name}: {count(values)}")
        else:
            print(f"{name}: {sum(values) / len(values):.2f}, as the mean of {len(values)}")
