"""Mark a photograph, edit it, and show what was changed; then trace a thumbnail to its recipient.

Usage: python examples/demo.py [PHOTO]

The pictures come with scikit-image: Eileen Collins (NASA, public domain) and Chelsea the cat
(Stefan van der Walt, CC0).
"""

import shutil
import subprocess
import sys
from pathlib import Path

import skimage.data
from PIL import Image, ImageDraw, ImageOps

OUT = Path("demo")


def melb(*arguments):
    print("\n$ melb", *arguments, flush=True)
    if subprocess.run([sys.executable, "-m", "melb", *arguments]).returncode == 2:
        sys.exit(2)


def paste_a_cat(source, destination):
    picture = ImageOps.exif_transpose(Image.open(source)).convert("RGB")
    side = min(picture.size) * 3 // 8
    cat = ImageOps.fit(Image.fromarray(skimage.data.chelsea()), (side, side))
    disc = Image.new("L", cat.size)
    ImageDraw.Draw(disc).ellipse((0, 0, side, side), 255)
    picture.paste(cat, (picture.width * 9 // 16, picture.height * 3 // 10), disc)
    picture.save(destination, quality=85)
    print(f"\nPasted a cat in and saved it as a JPEG: {destination}")


def trace_a_thumbnail(photo, key):
    (OUT / "clients.txt").write_text("Northwind\nSouthgate Press\nEastfield\n")
    shutil.rmtree(OUT / "sent", ignore_errors=True)
    options = ["--key", key, "--register", OUT / "register"]
    melb(
        "embed",
        photo,
        "-o",
        OUT / "sent",
        "--recipients",
        OUT / "clients.txt",
        "--format",
        "png",
        *options,
    )
    leak = Image.open(OUT / "sent" / "Southgate Press" / f"{photo.stem}.png")
    leak = ImageOps.exif_transpose(leak).convert("RGB")
    leak.thumbnail((150, 150))
    leak.save(OUT / "thumbnail.jpg", quality=80)
    print(f"\nOne of them leaks it, 150 pixels a side: {OUT / 'thumbnail.jpg'}")
    melb("detect", OUT / "thumbnail.jpg", *options)


def main():
    OUT.mkdir(exist_ok=True)
    photo = Path(sys.argv[1]) if sys.argv[1:] else OUT / "photo.png"
    if not sys.argv[1:]:
        Image.fromarray(skimage.data.astronaut()).save(photo)
    if not (key := OUT / "demo.key").exists():
        melb("keygen", "-o", key)
    maps = []
    for scheme in ("sealed", "paper"):
        common = ["--key", key, "--scheme", scheme, "--overwrite"]
        marked, edited = OUT / f"{scheme}-marked.png", OUT / f"{scheme}-edited.jpg"
        entered = ["--register", OUT / "register", "--note", "sent to client 12"]
        melb("embed", photo, "-o", marked, *common, *entered * (scheme == "sealed"))
        paste_a_cat(marked, edited)
        melb("detect", edited, "--map", OUT / f"{scheme}-map.png", *common)
        maps.append(Image.open(OUT / f"{scheme}-map.png"))
    both = Image.new("RGB", (2 * maps[0].width + 16, max(each.height for each in maps)), "white")
    for index, each in enumerate(maps):
        both.paste(each, (index * (each.width + 16), 0))
    both.save(OUT / "map.png")
    compared = ["--register", OUT / "register", "--report", OUT / "report.html", "--overwrite"]
    melb("detect", OUT / "sealed-edited.jpg", "--key", key, *compared)
    print(f"\nOpen {OUT / 'map.png'} to see both schemes' maps, made from the picture alone.")
    print(f"Open {OUT / 'report.html'} to see it before and after, from the register.")
    trace_a_thumbnail(photo, key)


if __name__ == "__main__":
    main()
