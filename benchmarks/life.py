"""A register that holds a life's work: a few real pictures among many that are made up.

The made-up ones are real in size and form. Each has a real reduced picture, features drawn from
other photographs' and disturbed, and ten recipients with random pushes.
"""

import dataclasses
import time

import cv2
import numpy as np

import melb
from melb.compare.features import KEPT, Features
from melb.compare.reference import Probe
from melb.register import records, reduced
from melb.register.records import Record, Reduced
from melb.register.store import Store
from melb.sealed import Pushes

KEY, COPIES, CLIENTS = melb.Key(bytes(32)), 10, 2000
VIEWS, NOISE = 600, 0.025
"""Turned crops of the photographs, whose features are drawn from; and the noise on each number."""


def pool_of(photographs, rng):
    found = []
    for number in range(VIEWS):
        image = photographs[number % len(photographs)]
        middle = rng.uniform(0.3, 0.7, 2) * image.shape[1::-1]
        turn = cv2.getRotationMatrix2D(middle, rng.uniform(0, 360), rng.uniform(0.3, 1.5))
        turn[:, 2] += (200, 150) - middle
        view = cv2.warpAffine(image, turn, (400, 300), borderMode=cv2.BORDER_REFLECT)
        found.append(Features.of(Probe(view, None), KEPT))
    return np.vstack([e.places for e in found]), np.vstack([e.descriptors for e in found])


def fill(place, count, photographs):
    """The register must have a marked picture, which lends its form. Nothing is read back."""
    store, rng = Store(place, KEY), np.random.default_rng(0)
    model, journal = next(store.kept(None)), store.journal
    image, (places, descriptors) = store.image_of(model), pool_of(photographs, rng)
    noise, start = rng.normal(0, NOISE, (1 << 14, 128)).astype("f4"), time.time_ns()

    def made_up(number):
        rows, first = rng.integers(len(places), size=KEPT.most), rng.integers(len(noise) // 2)
        vectors = (descriptors[rows] + noise[first : first + KEPT.most]).clip(0)
        features = Features(places[rows], vectors / np.linalg.norm(vectors, axis=1)[:, None])
        name = records.digest(KEY, "3/picture", str(number))
        journal.pictures.write(
            name, model.entry.size, Reduced(image, reduced.packed_features(features))
        )
        for copy, client in enumerate(rng.integers(CLIENTS, size=COPIES)):
            told = {"name": f"DSC_{number:06}.jpg", "recipient": f"Client {client}"}
            stored = dataclasses.replace(
                model,
                entry=dataclasses.replace(model.entry, id=int(rng.integers(1 << 63)), **told),
                pushes=Pushes(model.pushes.cell, rng.bytes(len(model.pushes.bits))),
                picture=name,
                source=name,
            )
            fields, data = stored.as_record()
            fields |= {"delivery": f"{number // 50:016x}", "by": "benchmark"}
            yield Record(records.record_id(start + number * COPIES + copy), fields, data)

    for first in range(0, count, 300):  # files of the size that joining leaves
        numbers = range(first, min(first + 300, count))
        journal.write([record for number in numbers for record in made_up(number)])
