"""Draw the pictures of docs/how-it-works.md, from two of scikit-image's photographs."""

import tempfile
from pathlib import Path

import cv2
import numpy as np
import skimage.data
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

import melb
from melb.compare.features import KEPT, Features
from melb.compare.reference import Probe, Reference
from melb.evaluate import distortions
from melb.pipeline.check.lookup import Lookup
from melb.report import overlay
from melb.sealed import BlindSearch
from melb.sealed.format import beacon
from melb.sealed.format.seal import Seal
from melb.sealed.signal import cells, tiles
from melb.sealed.signal.plane import Plane
from melb.sealed.signal.whitening import whiten

KEY, IMAGES = melb.Key(bytes(32)), Path(__file__).parent.parent / "docs" / "images"
PHOTO = skimage.data.rocket()
MARKED = melb.embed(PHOTO, KEY).image
SIGNED = {"cmap": "RdBu"}


def figure(name, *panels):
    """Each panel is a title, and a picture with options for imshow, or a function of the axes."""
    page = Figure((4 * len(panels), 3.1), layout="constrained")
    for axes, (title, shown, *options) in zip(page.subplots(1, len(panels)), panels, strict=True):
        axes.set_title(title, fontsize=11)
        if callable(shown):
            shown(axes)
        else:
            axes.imshow(shown, **(options[0] if options else {}))
            axes.set_axis_off()
    page.savefig(IMAGES / f"{name}.jpg", dpi=100, pil_kwargs={"quality": 85})


def read(image):
    return BlindSearch(np.ascontiguousarray(image), None, [KEY], quick=False).findings[0]


def the_beacon():
    change = cv2.cvtColor(MARKED.astype(np.float32) - PHOTO, cv2.COLOR_RGB2GRAY)
    tile = tiles.draw(beacon.symbols(KEY, read(MARKED).payload)[0], 0)
    grey = {"cmap": "gray", "vmin": -3, "vmax": 3}
    figure(
        "beacon",
        ("The marked picture", MARKED),
        ("What was added, 40 times stronger", change, grey),
        ("One tile of the beacon", tile, {"cmap": "gray"}),
    )


def the_seal():
    mark = read(MARKED)
    seal, cell = Seal(KEY, mark.payload), mark.payload.cell
    survey = mark.reading.survey
    comb = seal.comb(0, 0, survey.shape, mark.reading.label).narrowed(survey.teeth(seal.teeth))
    before, after = (comb.error(cells.levels(Plane(e).luma, cell)) for e in (PHOTO, MARKED))
    colours = {"cmap": "viridis_r", "vmin": 0, "vmax": 0.5}

    def histogram(axes):
        for errors, label in ((before, "unmarked"), (after, "marked")):
            axes.hist(errors.ravel(), 40, range=(-0.5, 0.5), alpha=0.7, label=label)
        axes.set(xlabel="periods from the nearest keyed level", yticks=[])
        axes.legend()

    figure(
        "seal",
        ("Unmarked: cells lie anywhere", np.abs(before), colours),
        ("Marked: cells lie near keyed levels", np.abs(after), colours),
        ("All cells", histogram),
    )


def the_search():
    marked = melb.embed(skimage.data.coffee(), KEY).image
    copy = np.array(Image.fromarray(marked).rotate(17, Image.BICUBIC))[50:350, 80:520]
    grey = cv2.cvtColor(copy, cv2.COLOR_RGB2GRAY).astype(np.float32)
    power, frame = np.abs(np.fft.rfft2(whiten(grey), (640, 940))) ** 2, read(copy).frame
    upright = np.where(frame.depth(1, frame.shape) > 0, frame.luma, 255)
    frequency = np.hypot(np.fft.fftfreq(640)[:, None], np.fft.rfftfreq(940))
    power *= (np.abs(frequency - 0.15) < 0.09) / cv2.GaussianBlur(power, (0, 0), 8)
    likeness = np.fft.fftshift(np.fft.irfft2(power))[170:470, 250:690]
    peaks = cv2.dilate(likeness.astype(np.float32), np.ones((5, 5)))
    steps = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y]).T * 128
    lattice = frame.to_plane[:2, :2] @ steps + [[220], [150]]

    def autocorrelation(axes):
        axes.imshow(peaks, cmap="gray", vmin=np.median(peaks), vmax=5 * np.median(peaks))
        axes.scatter(*lattice, 220, "none", edgecolors="orange")
        axes.set(xlim=(0, 440), ylim=(300, 0))
        axes.set_axis_off()

    figure(
        "search",
        ("A turned and cropped copy", copy),
        ("Its autocorrelation, and the tiling found", autocorrelation),
        ("Resampled to the mark's own grid", upright, {"cmap": "gray"}),
    )


def the_map():
    edited = Image.fromarray(MARKED)
    edited.paste(edited.crop((470, 230, 560, 330)), (370, 230))
    ImageDraw.Draw(edited).text((40, 40), "DELAYED", "white", ImageFont.load_default(44))
    copy = distortions.upload(np.array(edited), np.random.default_rng(0))
    state = overlay.states(melb.detect(copy, KEY).findings.summary)
    drawn = Image.alpha_composite(Image.fromarray(copy).convert("RGBA"), overlay.layer(state))
    figure(
        "map",
        ("Edited, then uploaded", copy),
        (
            "Each cell: for the seal (blue) or against",
            read(copy).reading.scene.ratio,
            SIGNED | {"vmin": -3, "vmax": 3},
        ),
        ("The map", drawn),
    )


def the_look_up():
    names = [f"client {number}" for number in range(1, 9)]
    with tempfile.TemporaryDirectory() as register:
        copies = [melb.embed(PHOTO, KEY, register=register, recipient=each) for each in names]
        small = cv2.resize(copies[2].image, (150, 100), interpolation=cv2.INTER_AREA)
        lookup = Lookup(Probe(small, None), [KEY], list)
        lookup.by_content(register)
    chances = {kept.entry.recipient: p for kept, p in lookup.candidates[0].chances}
    reference = Reference.of(PHOTO, None)
    places = Features.of(reference, KEPT).places

    def features(axes):
        axes.imshow(PHOTO)
        axes.scatter(*places[:, :2].T, 14, "none", edgecolors="yellow", linewidths=0.7)
        axes.set_axis_off()

    def bars(axes):
        axes.barh(names, [-np.log10(chances[each]) for each in names])
        axes.axvline(6, color="black", linestyle=":")
        axes.set(xlabel="-log10 of the p-value; a copy is named from 6")
        axes.invert_yaxis()

    figure(
        "look-up",
        ("A thumbnail of 150 pixels", small),
        ("The register's features of the original", features),
        ("Whose seal is in it?", bars),
    )


if __name__ == "__main__":
    for draw in (the_beacon, the_seal, the_search, the_map, the_look_up):
        draw()
