"""Mark a photograph, paste something into it, compress it, and map the change.

Usage: python examples/demo.py [PHOTO]

The pictures come with scikit-image: Eileen Collins (NASA, public domain) and Chelsea the cat
(Stefan van der Walt, CC0).
"""

import subprocess
import sys
from pathlib import Path

import skimage.data
from PIL import Image, ImageOps

OUT = Path("demo")


def melb(*arguments):
    print("\n$ melb", *arguments, flush=True)
    if subprocess.run([sys.executable, "-m", "melb", *arguments]).returncode == 2:
        sys.exit(2)


def paste_a_cat(source, destination):
    picture = ImageOps.exif_transpose(Image.open(source)).convert("RGB")
    side = min(picture.size) * 3 // 8
    cat = ImageOps.fit(Image.fromarray(skimage.data.chelsea()), (side, side))
    picture.paste(cat, (picture.width * 9 // 16, picture.height * 3 // 8))
    picture.save(destination, quality=90)
    print(f"\nPasted a cat in and saved it as a JPEG: {destination}")


def main():
    OUT.mkdir(exist_ok=True)
    photo = Path(sys.argv[1]) if sys.argv[1:] else OUT / "photo.png"
    if not sys.argv[1:]:
        Image.fromarray(skimage.data.astronaut()).save(photo)
    if not (key := OUT / "demo.key").exists():
        melb("keygen", "-o", key)
    common = ["--key", key, "--overwrite"]
    melb("embed", photo, "-o", OUT / "marked.png", *common)
    paste_a_cat(OUT / "marked.png", OUT / "edited.jpg")
    melb("detect", OUT / "edited.jpg", "--map", OUT / "map.png", *common)
    print(f"\nOpen {OUT / 'map.png'} to see where it was changed.")


if __name__ == "__main__":
    main()
