"""From a mark that was found to a claim: the layout that clears the bound by most."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from melb import sealed
from melb.imaging.arrays import WHITE, Array
from melb.imaging.geometry import same_place, shifting
from melb.keys import public_bytes
from melb.pipeline.check.evidence import Evidence
from melb.pipeline.signing import in_base64
from melb.proof import bound
from melb.proof import layout as fields
from melb.proof.cells import Cells, Sampler, centres
from melb.proof.fitting import SPREADS, USUAL_NOISE, Fit
from melb.proof.layout import KNOTS, LIMITS, PLACING, TILTS, Layout
from melb.proof.pattern import Pattern, Seed, pattern
from melb.report.findings import Mark, Place
from melb.report.values import Verdict

SPARE = 0.2
"""Of z, so that another machine's rounding cannot undo a proof."""
OPTIONAL = (
    KNOTS, TILTS, ("across y", "down x"), ("across x", "down y"), ("gamma",), ("gain",),
    ("sharpness",), ("x",), ("y",), ("offset",),
)  # fmt: skip
"""Fields that are left at nought, unless they gain more than they cost."""
NOISES = ((0, 3, 5, 7, 11), (0, 7, 15, 31), (0, 7, 15))
MAP_SIDE = 1200


@dataclass(frozen=True, eq=False)
class Seal:
    mark: Mark
    name: tuple[int, int]
    """Its id and salt."""
    fields: dict[str, Any]
    opening: bytes

    @property
    def recipient(self) -> str | None:
        return self.mark.entry.recipient if self.mark.entry else None

    @property
    def has_text(self) -> bool:
        return bool(self.opening[0])

    def claim(self, extras: Collection[str]) -> dict[str, Any]:
        asked = {"opening": in_base64(self.opening)} if "id" in extras else {}
        if "recipient" in extras and self.recipient:
            asked["recipient"] = self.recipient
        return self.fields | asked


def read_in(evidence: Evidence, place: Place) -> Iterator[tuple[sealed.Finding, Mark]]:
    """The marks that were read blind, each as it was judged in the end."""
    for lead in evidence.leads:
        own = lead.mark
        for mark in place.marks if lead.finding.payload else ():
            there = not (mark.box and own.box) or same_place(mark.box, own.box)
            if there and (mark.key_fingerprint, mark.id) == (own.key_fingerprint, own.id):
                yield lead.finding, mark
                break


def of(
    finding: sealed.Finding, mark: Mark, colour: Array, number: int, *, damaged: bool
) -> Seal | None:
    """None if it cannot reach the bound. `number` is that of the picture in its file."""
    if not ((payload := finding.payload) and (disclosed := sealed.disclosure(finding))):
        return None
    seed = Seed(public_bytes(finding.key), payload.step, int(payload.fine), disclosed.inner)
    sampler, layout = Sampler(colour, seed.cell), _placed(disclosed, finding)
    if not _allowed(layout, sampler):
        return None
    combs = pattern(seed, layout)
    layout = best_layout(sampler, combs, _toned(layout, sampler.cells(layout), disclosed.curve))
    if not _allowed(layout, sampler):
        return None
    if sampler.cells(layout).z(combs, layout) < bound.needed(layout, number) + SPARE:
        return None
    claim: dict[str, Any] = {"width": colour.shape[1], "height": len(colour), "picture": number}
    claim |= {"step": seed.step, "fine": seed.fine, "inner": seed.inner.hex()}
    claim["layout"] = {name: round(layout[name]) for name in LIMITS if layout[name]}
    claim["intact"] = int(mark.verdict == Verdict.INTACT and not damaged)
    if mark.verdict == Verdict.ALTERED and not damaged:
        claim["changed"] = in_base64(np.packbits(_changed(mark, layout)).tobytes())
    return Seal(mark, (payload.id(finding.key), payload.salt), claim, disclosed.opening)


def _allowed(layout: Layout, sampler: Sampler) -> bool:
    within = all(low <= layout[name] <= high for name, (low, high) in LIMITS.items())
    few = math.prod(fields.shape_of(layout)) <= fields.MOST_CELLS
    return within and few and sampler.fits(layout)


def _placed(disclosed: sealed.Disclosure, finding: sealed.Finding) -> Layout:
    left, top, right, bottom = disclosed.cells
    of_the_box = disclosed.to_picture @ shifting(left, top) * [right - left, bottom - top, 1]
    of_the_box /= of_the_box[2, 2]
    corner, tilts = of_the_box[:2, 2], of_the_box[2, :2]
    sides = (of_the_box[:2, :2] - np.outer(corner, tilts)).T.ravel()
    return {
        **dict.fromkeys(LIMITS, 0),
        "top": top,
        "left": left,
        "rows": bottom - top,
        "columns": right - left,
        **dict(zip(PLACING, np.r_[corner, sides] * fields.PER_PIXEL, strict=True)),
        **dict(zip(TILTS, tilts * fields.PER_TILT, strict=True)),
        "negative": int(finding.frame.plane.negative),
        "swapped": int(finding.swapped),
    }


def _toned(layout: Layout, cells: Cells, curve: Array | None) -> Layout:
    """With the fields that come nearest to a curve, at the levels that the picture has."""
    if curve is None:
        return layout
    ramp = np.arange(WHITE + 1.0)
    counts = np.bincount(cells.level[cells.inside].clip(0, WHITE).astype(np.intp), minlength=256)
    weight, fits = np.sqrt(counts + 0.01), []
    for gamma in range(-1800, 1800, 4):
        bent = fields.toned(ramp, {**layout, "gamma": gamma})
        (gain, offset), error, *_ = np.linalg.lstsq(
            np.c_[bent * weight, weight], curve * weight, rcond=None
        )
        fits.append((error.sum(), gamma, (gain - 1) * fields.PER_GAIN, offset * fields.PER_OFFSET))
    layout = _clipped(
        {**layout, **dict(zip(("gamma", "gain", "offset"), min(fits)[1:], strict=True))}
    )
    plain = fields.toned(ramp, layout)
    hats = np.array([fields.toned(ramp, {**layout, name: 1}) - plain for name in KNOTS]) * weight
    knots = np.linalg.solve(
        hats @ hats.T + np.eye(len(hats)) / 100, hats @ ((curve - plain) * weight)
    )
    return _clipped({**layout, **dict(zip(KNOTS, knots, strict=True))})


def best_layout(sampler: Sampler, combs: Pattern, layout: Layout) -> Layout:
    fit, free = Fit(sampler, combs, layout), list(SPREADS)
    layout = fit.settled(fit.searched(layout, "offset", 12), free)
    if not sampler.fits(layout):
        return layout
    fit = Fit(sampler, combs, layout)
    cells = fit.cells(layout := fit.settled(layout, free))
    noises = ({**layout, **dict(zip(USUAL_NOISE, e, strict=True))} for e in product(*NOISES))
    layout = max(noises, key=lambda each: _margin(cells, combs, each))
    for names in OPTIONAL:
        rest = [each for each in free if each not in names]
        simpler = fit.settled({**layout, **dict.fromkeys(names, 0)}, rest)
        with_them, without = (_margin(fit.cells(e), combs, e) for e in (layout, simpler))
        if without > with_them:
            layout, free = simpler, rest
    return {name: round(each) for name, each in layout.items()}


def _margin(cells: Cells, combs: Pattern, layout: Layout) -> float:
    return cells.z(combs, layout) - bound.needed(layout, 0)


def _clipped(layout: Layout) -> Layout:
    return {name: min(max(layout[name], low), high) for name, (low, high) in LIMITS.items()}


def _changed(mark: Mark, layout: Layout) -> Array:
    changed, (x, y) = mark.changed(MAP_SIDE), centres(layout)
    rows, columns = (
        (at * side / full).astype(np.intp).clip(0, side - 1)
        for at, side, full in zip((y, x), changed.shape, mark.shape, strict=True)
    )
    return np.asarray(changed[rows, columns])
