"""The map drawn over the picture, with a legend.

Each state has a pattern as well as a colour, so the map reads in any colour vision and in grey:
a plain blue tint where the mark holds, orange stripes where it was changed, a yellow grid where it
is doubtful, and grey dots where it cannot tell. What lies outside every marked picture is paled.
"""

import textwrap

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from melb.imaging.arrays import WHITE, Array, full_scale
from melb.imaging.encoding import encode
from melb.report import scene
from melb.report.assessment import Assessment
from melb.report.findings import File, Mark, Place
from melb.report.words import headline

HOLDS, CHANGED, UNSURE, DOUBTFUL, OUTSIDE, CLEAR = range(6)
SURE = 0.7
"""The belief from which the mark is drawn as holding."""

LONGEST = 1600
NARROWEST = 480  # pixels that the legend needs

_BLUE, _ORANGE, _GREY = (0, 114, 178), (255, 150, 0), (128, 128, 128)
_YELLOW = (240, 228, 66)


def states(place: Place, longest: int = LONGEST) -> Array:
    """One of the states for each pixel of the reduced picture."""
    state = _own_states(place.overall, longest)
    if scene.is_composite(place):
        state[:] = OUTSIDE
        # Where marks lie on one another, the one that vouches for most has the last word.
        for mark in sorted(place.marks, key=lambda mark: mark.score):
            left, top, right, bottom = _scaled_box(mark, state.shape)
            state[top:bottom, left:right] = _own_states(mark, longest)[top:bottom, left:right]
    for match in scene.likenesses(place):
        state[match.difference.changed(longest)] = CHANGED
    return state


def _scaled_box(mark: Mark, shape: tuple[int, ...]) -> list[int]:
    return [round(side * shape[0] / mark.shape[0]) for side in mark.box or (0, 0, 0, 0)]


def _own_states(area: Assessment, longest: int) -> Array:
    belief = area.belief(longest)
    # The paper's red blocks are shown even where the mark is not found.
    changed = area.changed(longest) if area.blocks is None else belief < 1 - SURE
    conditions = [changed, area.doubtful(longest), belief >= SURE]
    return np.select(conditions, [CHANGED, DOUBTFUL, HOLDS], UNSURE).astype(np.uint8)


def layer(state: Array) -> Image.Image:
    """The states as a translucent RGBA image; CLEAR is left transparent."""
    y, x = np.ogrid[: len(state), : state.shape[1]]
    changed, unsure = state == CHANGED, state == UNSURE
    rgba = np.empty((*state.shape, 4), np.uint8)
    rgba[:] = 0
    rgba[state == HOLDS] = (*_BLUE, 60)
    rgba[state == OUTSIDE] = (255, 255, 255, 150)
    rgba[unsure] = (*_GREY, 130)
    rgba[unsure & (x % 10 < 2) & (y % 10 < 2)] = (255, 255, 255, 230)
    rgba[unsure & ((x + 5) % 10 < 2) & ((y + 5) % 10 < 2)] = (0, 0, 0, 200)
    doubtful = state == DOUBTFUL
    rgba[doubtful] = (*_YELLOW, 60)
    rgba[doubtful & ((x % 9 < 2) | (y % 9 < 2))] = (*_YELLOW, 200)
    rim = cv2.morphologyEx(doubtful.view(np.uint8), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    rgba[(rim > 0) & ((x + y) % 12 < 7)] = (0, 0, 0, 255)
    rgba[changed] = (*_ORANGE, 70)
    rgba[changed & ((x + y) % 14 < 4)] = (*_ORANGE, 220)
    for width, colour in ((7, (0, 0, 0)), (3, _ORANGE)):
        kernel = np.ones((width, width), np.uint8)
        edge = cv2.morphologyEx(changed.view(np.uint8), cv2.MORPH_GRADIENT, kernel)
        rgba[edge > 0] = (*colour, 255)
    return Image.fromarray(rgba)


def outlined(state: Array) -> Image.Image:
    """The same, with a line round where the mark holds."""
    rgba, holds = np.array(layer(state)), np.pad(state == HOLDS, 1).view(np.uint8)
    edge = holds > cv2.erode(holds, np.ones((5, 5), np.uint8))
    rgba[edge[1:-1, 1:-1] & (rgba[..., 3] < 255)] = (*_BLUE, 255)
    return Image.fromarray(rgba)


def thumbnail(image: Array, shape: tuple[int, ...]) -> Image.Image:
    """The picture as 8-bit RGB of this many rows and columns, on white where it is transparent."""
    image = image.astype(np.float32) if image.dtype.kind == "f" else image
    small = cv2.resize(image, (shape[1], shape[0]), interpolation=cv2.INTER_AREA)
    eight = Image.fromarray(cv2.convertScaleAbs(small, alpha=WHITE / full_scale(image)))
    white = Image.new("RGBA", eight.size, "white")
    return Image.alpha_composite(white, eight.convert("RGBA")).convert("RGB")


def map_png(image: Array, file: File) -> bytes:
    """The picture under its map, above the verdict and the legend."""
    place = file.places[file.summary.number] if file.is_document else file.summary
    state = states(place)
    picture = Image.alpha_composite(thumbnail(image, state.shape).convert("RGBA"), layer(state))
    pen, unit = ImageDraw.Draw(picture), max(14, picture.width // 50)
    for letter, mark in scene.lettered(place):
        left, top, right, bottom = _scaled_box(mark, state.shape)
        pen.rectangle((left, top, right, bottom), outline=_BLUE, width=3)
        top += (
            2 * unit * [each.box for each in place.marks[: place.marks.index(mark)]].count(mark.box)
        )
        label, font = f"{letter}: {mark.verdict}", ImageFont.load_default(unit)
        pen.text((left + 8, top + 6), label, "white", font, stroke_width=3, stroke_fill="black")
    legend = _legend(file.scheme, place, max(picture.width, NARROWEST))
    page = Image.new("RGB", (legend.width, picture.height + legend.height), "white")
    page.paste(picture, ((legend.width - picture.width) // 2, 0))
    page.paste(legend, (0, picture.height))
    return encode(page, "PNG")


def _legend(scheme: str, place: Place, width: int) -> Image.Image:
    unit = max(14, width // 50)
    font = ImageFont.load_default(unit)
    title = f"{scheme} scheme: {place.overall.verdict.upper()}. {headline(place)}"
    lines = textwrap.wrap(title, int(width / unit * 1.9))
    legend = Image.new("RGB", (width, (len(lines) * 3 + 9) * unit // 2), "white")
    pen = ImageDraw.Draw(legend)
    for number, line in enumerate(lines):
        pen.text((unit, (number * 3 + 1) * unit // 2), line, "black", font)
    changed = "changed" if place.lead else "differs" if place.matches else "no mark"
    top = (len(lines) * 3 + 3) * unit // 2
    labels = {HOLDS: "mark holds", CHANGED: changed, UNSURE: "cannot tell", DOUBTFUL: "doubtful"}
    for state, label in labels.items():
        if state == DOUBTFUL and not any(mark.doubts for mark in place.marks):
            continue
        left = unit + state * unit * 8
        swatch = layer(np.full((2 * unit, 2 * unit), state))
        legend.paste(swatch, (left, top), swatch)
        pen.rectangle((left, top, left + 2 * unit, top + 2 * unit), outline="black")
        pen.text((left + 2.5 * unit, top + unit), label, "black", font, anchor="lm")
    return legend
