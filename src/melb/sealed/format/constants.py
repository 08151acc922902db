"""The numbers that all versions share, and the size of the working plane."""

import numpy as np

PLANE_AREA = 640 * 640
"""Pixels of the working plane, for pictures larger than that."""
PLANE_SHORTEST = 256
"""A long, thin picture keeps this much of its short side..."""
PLANE_LONGEST = 6400
"""...unless its long side would then exceed this."""

RED_PER_CR, BLUE_PER_CB = 1.402, 1.772
FROM_CHROMA = np.array([[0, RED_PER_CR], [-0.344136, -0.714136], [BLUE_PER_CB, 0]], np.float32)
"""Cb and Cr to red, green and blue, as in JPEG."""

TILE = 128
"""The beacon's period, in pixels of the plane."""
BANDS = ((12, 26), (4, 10), (4, 10))
"""The carriers of Y, Cb and Cr: least and greatest cycles per tile."""
PILOT_EVERY = 4
SPREAD_STRIDE = 197
"""Slot j carries coded bit j * SPREAD_STRIDE, modulo the code's length, to which it is prime."""

POLYNOMIALS = (0o463, 0o535, 0o733, 0o745)
"""The convolutional code: rate 1/4, constraint length 9, free distance 24."""
MEMORY = 8

ID_BYTES = 8
TEXT_SIZES = (8, 16, 24, 32)
"""A text is padded to the least of these numbers of bytes that holds it..."""
TEXT_PADDING = b"\xff"
"""...with a byte that UTF-8 never uses."""
SETTING_FIELDS = (16, 2, 1)
"""Bits of the salt, the step and the fine flag, which follow the id or the text."""
PAYLOAD_TAG_BITS = 32
SIDE_BITS = 20
"""Of the marked picture's width, and of its height, in the label."""
ALL_CLEAR = 255
"""The label's value for a picture with no opaque pixel."""
LABEL_TAG_BITS = 16

CELL, FINE_CELL = 8, 4
SLACK_FLAT, SLACK_BUSY = 0.22, 0.09
"""How far from a green centre of the wide comb a cell may be left, in periods..."""
TEXTURE_FLAT, TEXTURE_BUSY = 1.5, 10.5
"""...at these textures, in grey levels, and in a straight line between them."""
SLACK_NARROW = 0.24
"""The same for the narrow comb, in its own periods, at any texture."""
SMOOTH_BELOW = 2.5
"""The busyness, in grey levels, below which a cell has the narrow comb, if its version has one."""


def plane_shape(rows: int, columns: int) -> tuple[int, int]:
    by_area = (PLANE_AREA / (rows * columns)) ** 0.5
    thin = min(PLANE_SHORTEST / min(rows, columns), PLANE_LONGEST / max(rows, columns))
    scale = min(1.0, max(by_area, thin))
    return max(1, int(rows * scale + 0.5)), max(1, int(columns * scale + 0.5))
