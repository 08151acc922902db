"""A real way to kill a worker: a seed function that dies on a black picture."""

import os
import signal

from PIL import Image

import melb


def die_on_black(block):
    if not block.any():
        os.kill(os.getpid(), signal.SIGKILL)
    return 0


SCHEME = melb.Paper(seed=die_on_black)


def add_black_picture(folder):
    Image.new("L", (100, 100)).save(folder / "1black.png")
