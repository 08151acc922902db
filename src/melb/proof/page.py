"""A verification as one HTML page, with the area outlined and any dated picture beside the file."""

import numpy as np
from PIL import Image

from melb.imaging.arrays import Array
from melb.imaging.encoding import encode
from melb.proof import wording
from melb.proof.result import Sealed, Verification
from melb.report import html, overlay
from melb.report.findings import Place

LABELS = {
    overlay.HOLDS: "Carries the signer's pattern",
    overlay.CHANGED: "Differs from what was sealed",
    overlay.DOUBTFUL: "In doubt",
    overlay.OUTSIDE: "The proof shows nothing here",
}


def page_html(found: Verification, name: str) -> str:
    preview = found.seals[0].preview if found.seals else found.preview
    return html.render(
        "verification.html",
        name=name,
        found=found,
        headline=wording.headline(found),
        facts=wording.facts(found),
        seals=[_seal(each) for each in found.seals],
        dates=[(each.picture, wording.of_a_date(each)) for each in found.dates],
        preview=None if preview is None else _jpeg(preview),
        limits=wording.limits(found),
    )


def _seal(seal: Sealed) -> dict[str, object]:
    state = overlay.states(Place(seal.outline), max(seal.preview.shape))
    state[state == overlay.UNSURE] = overlay.OUTSIDE
    return {
        "picture": _jpeg(seal.preview),
        "layer": encode(overlay.outlined(state), "PNG"),
        "legend": [
            (encode(overlay.layer(np.full((20, 20), each)), "PNG"), label)
            for each, label in LABELS.items()
            if (state == each).any()
        ],
        "facts": wording.of_a_seal(seal),
    }


def _jpeg(image: Array) -> bytes:
    return encode(Image.fromarray(image), "JPEG", quality=88)
