"""The z that a seal must reach. It follows from the count of a false claimant's freedoms.

For one seed, file and layout, chance gives a z of t or more at most exp(-t² / 2) of the time. A
layout is charged the length of its numbers in a prefix-free code, so that the chances of all
layouts sum to no more than that of one (Kraft's inequality).
"""

import math

from melb.proof.layout import LIMITS, Layout

SEEDS, FILES = 80, 40
"""Bits: the seeds that he can try, under any keys; and the files that he can choose from."""
CHANCE = 1e-6


def bits_of(number: int) -> int:
    """One bit says whether it is nought. Five give its length, and a sign replaces its first 1."""
    return 6 + number.bit_length() if number else 1


def bits(layout: Layout, picture: int) -> int:
    """`picture` is its number in the file, from 0."""
    return bits_of(picture) + sum(bits_of(round(layout[name])) for name in LIMITS)


def needed(layout: Layout, picture: int) -> float:
    tries = SEEDS + FILES + bits(layout, picture)
    return math.sqrt(2 * (tries * math.log(2) - math.log(CHANCE)))
