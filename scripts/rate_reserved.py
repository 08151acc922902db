"""How often the judge is wrong after filters that nobody has tuned it on. It needs FFmpeg.

Run it once for a release, and change nothing because of what it says. It prints no filter's name,
and no test or other script may use these. Once one has guided a change, move it to
`journeys.LEFT_OUT`, and put another in its place.
"""

import subprocess
from collections import defaultdict

import numpy as np
import rates
from rate_judge import totals, tried

from melb.evaluate.journeys import Journey

_FILTERS = (
    *("cas=0.7", "chromanr", "colorcontrast=rc=0.3:by=-0.2:rcw=1:byw=1:pl=0.5", "deband"),
    *("colortemperature=4800", "curves=cross_process", "curves=vintage", "deblock", "fspp=4:6"),
    *("fftdnoiz=sigma=6", "gradfun", "grayworld", "hqdn3d=8:6", "normalize=strength=0.8"),
    *("pp7=qp=4", "removegrain=17", "smartblur=2:0.8:12", "vaguedenoiser=4", "yaepblur"),
    "selectivecolor=reds=-0.2 0.1 0.2 0:blues=0.3 0 -0.2 0.1",
)


class Filtered(Journey):
    """Its first kind is a filter of FFmpeg's, and the rest is an everyday save."""

    def __call__(self, image):
        raw = f"-f rawvideo -pix_fmt rgb24 -s {image.shape[1]}x{len(image)}".split()
        command = ["ffmpeg", "-v", "error", *raw, "-i", "-", "-vf", self.kinds[0], *raw, "-"]
        data = subprocess.run(
            command, input=image.tobytes(), capture_output=True, check=True
        ).stdout
        return Journey(self.kinds[1:], self.seed)(
            np.frombuffer(data, np.uint8).reshape(image.shape)
        )

    def moved(self, mask):
        return Journey(self.kinds[1:], self.seed).moved(mask)


def drawn(rng):
    usual = Journey.usual(rng)
    return Filtered((str(rng.choice(_FILTERS)), *usual.kinds), usual.seed)


def main():
    outcomes, by_filter = tried(__doc__, drawn, 7 * 10**6), defaultdict(list)
    for kinds, edited, said in outcomes:
        if not edited:
            by_filter[kinds[0]].append(said == "altered")
    rates.show(totals(outcomes))
    print(f"the worst of {len(by_filter)}: {rates.count(max(by_filter.values(), key=np.mean))}")


if __name__ == "__main__":
    main()
