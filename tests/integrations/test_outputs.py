"""Pipelines with the outputs of diffusers' rarer ones, and what ComfyUI saves of a node."""

import json
from dataclasses import dataclass
from types import SimpleNamespace

import pytest
from PIL import Image

import melb
from melb.integrations import comfyui
from melb.integrations.diffusers import attach

from support import KEY, scene

PICTURE = Image.fromarray(scene(256, 300))


@dataclass
class DepthOutput:
    prediction: object


@pytest.mark.parametrize(("field", "layers"), [("image", False), ("images", True)])
def test_pictures_are_marked_wherever_the_output_holds_them(field, layers):
    class Pipeline:
        image_processor, calls = object(), 0

        def __call__(self, output_type="pil", height=None, width=None):
            self.calls += 1
            return SimpleNamespace(**{field: [[PICTURE]] if layers else [PICTURE]})

    marker = attach(pipeline := Pipeline(), KEY)
    (image,) = getattr(pipeline(), field)
    assert [melb.detect(image[0] if layers else image, KEY).id] == marker.ids
    with pytest.raises(melb.CannotMark, match="too small"):
        pipeline(height=64, width=64)
    assert pipeline.calls == 1


def test_a_pipeline_that_gives_no_pictures_is_refused_at_once():
    class Pipeline:
        image_processor = object()

        def __call__(self, output_type="np"):
            return DepthOutput(None)

    with pytest.raises(melb.BadOption, match="still pictures"):
        attach(Pipeline(), KEY)


def test_no_node_saves_the_registers_place(monkeypatch, key_file):
    monkeypatch.setenv("MELB_KEY", str(key_file))
    before = comfyui.Mark.IS_CHANGED()
    monkeypatch.setenv("MELB_REGISTER", "/private/client")
    saved = [each.IS_CHANGED() for each in (comfyui.Mark, comfyui.Check, comfyui.Check)]
    assert len({before, *saved}) == 4
    assert "private" not in json.dumps(saved, allow_nan=False)
