"""Real pipelines, tiny and randomly initialised. Run with `make test-generators`."""

import itertools
import warnings

import numpy as np
import pytest

import melb
from melb.integrations.diffusers import UnmarkedWarning, attach

from reading import blocks
from support import KEY

pytestmark = pytest.mark.generators


def tiny(kind, dtype):
    """The pipeline, and the arguments that stand in for a prompt."""
    import diffusers as d
    import torch

    torch.manual_seed(0)
    vae = d.AutoencoderKL(
        down_block_types=["DownEncoderBlock2D"] * 4, up_block_types=["UpDecoderBlock2D"] * 4,
        block_out_channels=[8] * 4, norm_num_groups=4, shift_factor=0.0, scaling_factor=1.0,
    )  # fmt: skip
    no_text = dict.fromkeys(["text_encoder", "text_encoder_2", "tokenizer", "tokenizer_2"])
    flow = d.FlowMatchEulerDiscreteScheduler()
    if kind == "SDXL":
        unet = d.UNet2DConditionModel(
            sample_size=32, block_out_channels=(8, 8), layers_per_block=1, norm_num_groups=4,
            down_block_types=("DownBlock2D", "CrossAttnDownBlock2D"), attention_head_dim=2,
            up_block_types=("CrossAttnUpBlock2D", "UpBlock2D"), cross_attention_dim=16,
            addition_embed_type="text_time", addition_time_embed_dim=2,
            projection_class_embeddings_input_dim=28,
        )  # fmt: skip
        pipeline = d.StableDiffusionXLPipeline(
            vae=vae, unet=unet, scheduler=d.DDIMScheduler(steps_offset=1), **no_text
        )
    elif kind == "SD3":
        model = d.SD3Transformer2DModel(
            sample_size=32, in_channels=4, out_channels=4, num_layers=1, attention_head_dim=8,
            num_attention_heads=2, joint_attention_dim=16, caption_projection_dim=16,
            pooled_projection_dim=16,
        )  # fmt: skip
        pipeline = d.StableDiffusion3Pipeline(
            model, flow, vae, text_encoder_3=None, tokenizer_3=None, **no_text
        )
    else:
        model = d.FluxTransformer2DModel(
            in_channels=16, num_layers=1, num_single_layers=1, attention_head_dim=16,
            num_attention_heads=2, joint_attention_dim=16, pooled_projection_dim=16,
            axes_dims_rope=(4, 4, 8),
        )  # fmt: skip
        pipeline = d.FluxPipeline(scheduler=flow, vae=vae, transformer=model, **no_text)
    dtype = getattr(torch, dtype)
    prompt = {
        "prompt_embeds": torch.randn(2, 4, 16, dtype=dtype),
        "pooled_prompt_embeds": torch.randn(2, 16, dtype=dtype),
    }
    return pipeline.to(dtype=dtype), prompt | {
        "guidance_scale": 1,
        "num_inference_steps": 1,
        "height": 256,
        "width": 256,
    }


@pytest.mark.parametrize("kind", ["SDXL", "SD3", "Flux"])
@pytest.mark.parametrize(
    ("dtype", "output"), [("float32", "pil"), ("bfloat16", "pt"), ("float16", "np")]
)
def test_every_picture_of_a_batch_comes_out_marked(kind, dtype, output, tmp_path):
    pipeline, arguments = tiny(kind, dtype)
    marker = attach(pipeline, KEY, id=itertools.count(5).__next__, register=tmp_path, note=kind)
    images = pipeline(**arguments, output_type=output, return_dict=output != "np")[0]
    if output != "pil":
        images = images.permute(0, 2, 3, 1).numpy() if output == "pt" else images
        images = (images * 255).astype(np.uint8)
    reports = [melb.detect(each, KEY) for each in images]
    assert [(each.id, each.verdict) for each in reports] == [(5, "intact"), (6, "intact")]
    assert marker.ids == [5, 6]
    assert [each.note for each in melb.Register(tmp_path, KEY).entries()] == [kind] * 2


def test_the_manuals_example(tmp_path, monkeypatch):
    pipeline, arguments = tiny("SDXL", "float32")

    class Prompted(type(pipeline)):
        def __call__(self, prompt, output_type="pil", **more):
            return super().__call__(**arguments, output_type=output_type, **more)

    pipeline.__class__ = Prompted
    monkeypatch.chdir(tmp_path)
    KEY.save("melb.key")
    exec(blocks("docs/generators.md")[0][2], names := {"melb": melb, "pipeline": pipeline})
    assert [melb.detect(each, KEY).id for each in names["images"]] == names["marker"].ids


def test_nothing_gets_through_unmarked_without_a_word():
    import diffusers

    pipeline, arguments = tiny("SDXL", "float32")
    marker = attach(pipeline, KEY)
    with pytest.warns(UnmarkedWarning, match="Latents"):
        pipeline(**arguments, output_type="latent")
    with pytest.raises(melb.CannotMark, match="too small"):
        pipeline(**arguments | {"height": 64, "width": 64})
    sibling = diffusers.StableDiffusionXLPipeline.from_pipe(pipeline)
    with pytest.warns(UnmarkedWarning, match="from_pipe"):
        sibling(**arguments)
    with pytest.raises(melb.BadOption, match="already"):
        attach(pipeline, KEY)
    marker.detach()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UnmarkedWarning)
        assert not melb.detect(pipeline(**arguments).images[0], KEY).found


def test_what_it_cannot_mark_is_refused():
    with pytest.raises(melb.BadOption, match="not a pipeline of still pictures"):
        attach(tiny("SDXL", "float32")[0].unet, KEY)
