"""How much must agree before the pixels alone make a match."""

from melb.compare.likeness import Resemblance


def test_a_little_agreement_at_a_steep_tilt_is_chance():
    """These are the figures of a drawing whose lines fell on those of an unrelated photograph."""
    little = Resemblance(share=0.457, natural=675, overall=0.53)
    assert little.shows(in_view=0.05, slip=0, tilt=0)
    assert not little.shows(in_view=0.05, slip=0, tilt=0.9)
    assert little._replace(natural=5000).shows(in_view=0.05, slip=0, tilt=0.9)
