"""How often a proof can be made for a processed picture, and what its verifier then says."""

import io

import numpy as np
import rates
from PIL import Image

import melb
from melb.evaluate import distortions

SEEN_AS = {
    "as marked": distortions.unchanged,
    "JPEG 75": distortions.jpeg(75),
    "JPEG 50": distortions.jpeg(50),
    "upload": distortions.upload,
    "screenshot": distortions.screenshot,
    "crop to 50%, JPEG 85": distortions.chain(distortions.crop(0.5), distortions.jpeg(85)),
    "half size, JPEG 80": distortions.chain(distortions.resize(0.5, 0.5), distortions.jpeg(80)),
}


def verified(image, key):
    """None if there is nothing to prove."""
    Image.fromarray(image).save(file := io.BytesIO(), "PNG", compress_level=1)
    if not melb.prove(io.BytesIO(file.getvalue()), proof := io.BytesIO(), key):
        return None
    return melb.verify(io.BytesIO(proof.getvalue()), io.BytesIO(file.getvalue()), signer=key.public)


def measure(job):
    number, path, donor = job
    rng = np.random.default_rng(number)
    key, original = melb.Key(rng.bytes(32)), np.array(rates.picture(path, 1024))
    marked, rows = melb.embed(original, key).image, []
    for name, change in SEEN_AS.items():
        found = verified(change(marked, rng), key)
        rows.append((f"holds: {name}", bool(found)))
        rows += [("untouched, called altered", found.verdict == "altered")] if found else []
    spliced, side = marked.copy(), round((0.05 * marked[..., 0].size) ** 0.5)
    top, left = (rng.integers(each - side) for each in marked.shape[:2])
    spliced[top : top + side, left : left + side] = (
        Image.open(donor).convert("RGB").resize((side, side))
    )
    found = verified(distortions.upload(spliced, rng), key)
    rows.append(("holds: splice of 5%, upload", bool(found)))
    rows += [
        (f"spliced, called {each}", found.verdict == each)
        for each in ("altered", "intact")
        if found
    ]
    return [*rows, ("holds: never marked", bool(verified(original, key)))]


if __name__ == "__main__":
    paths = rates.files_given(__doc__)
    jobs = [(n, path, paths[n - len(paths) // 2]) for n, path in enumerate(paths)]
    rates.show(rates.gathered(measure, jobs))
