"""The loading of networks, mostly randomly initialised ones. Run with `make test-neural`."""

import json

import numpy as np
import pytest
from PIL import Image

from melb.evaluate import evaluate, neural

from support import jpeg, photo

pytestmark = pytest.mark.neural
IMAGE = photo()[:260, :300].copy()


@pytest.fixture(scope="module")
def networks(tmp_path_factory):
    import compressai.zoo
    import torch
    import torchvision

    torch.manual_seed(0)
    folder = tmp_path_factory.mktemp("weights")
    models = {
        neural.LPIPS: torchvision.models.alexnet(),
        neural.BMSHJ: compressai.zoo.bmshj2018_hyperprior(3),
        neural.CHENG: compressai.zoo.cheng2020_anchor(3),
    }
    for name, model in models.items():
        torch.save(model.state_dict(), folder / neural.FILES[name])
    return neural.Networks(folder), models


def test_lpips_takes_the_given_weights(networks):
    loaded, models = networks
    assert loaded.distance(IMAGE, IMAGE) == 0
    assert 0 < loaded.distance(IMAGE, jpeg(IMAGE, 90)) < loaded.distance(IMAGE, jpeg(IMAGE, 5))
    model = neural._load(neural.LPIPS, loaded.folder / neural.FILES[neural.LPIPS])
    assert model.net.slice1[0].weight.equal(models[neural.LPIPS].features[0].weight)


@pytest.mark.parametrize("name", [neural.BMSHJ, neural.CHENG])
def test_a_codec_gives_what_the_saved_network_gives(networks, name):
    loaded, models = networks
    square = IMAGE[:128, :128]
    expected = models[name].eval()(neural._tensor(square))["x_hat"][0].detach().numpy()
    assert np.allclose(
        loaded.recode(name, square), expected.clip(0, 1).transpose(1, 2, 0) * 255, atol=1
    )
    assert loaded.recode(name, IMAGE).shape == IMAGE.shape


def test_the_wrong_weights_are_not_measured(networks, tmp_path):
    wrong = (networks[0].folder / neural.FILES[neural.BMSHJ]).read_bytes()
    (tmp_path / neural.FILES[neural.LPIPS]).write_bytes(wrong)
    assert "could not be loaded" in neural.Networks(tmp_path).why_not(neural.LPIPS)


def test_a_run_with_weights_measures_everything(networks, tmp_path):
    Image.fromarray(IMAGE).save(tmp_path / "a.png")
    chosen = ["comparison", "manipulations"]
    results = evaluate(tmp_path, tmp_path / "out", experiments=chosen, weights=networks[0].folder)
    assert results["not_measured"] == {}
    assert "null" not in json.dumps(results)


@pytest.mark.parametrize("name", ["model.safetensors", "alex.pth", ""])
def test_lpips_from_a_file_or_its_folder(name, tmp_path):
    import safetensors.torch
    import torch
    import torchvision

    weights = torchvision.models.alexnet().features.state_dict(prefix="features.")
    safetensors.torch.save_file(weights, tmp_path / "model.safetensors")
    torch.save(weights, tmp_path / "alex.pth")
    loaded = neural.Networks(lpips=str(tmp_path / name))
    assert (loaded.why_not(neural.LPIPS), loaded.backbone()) == (None, "alex")
    assert loaded.distance(IMAGE, IMAGE) == 0 < loaded.distance(IMAGE, jpeg(IMAGE, 5))


def test_lpips_by_its_name_on_the_hub(tmp_path):
    Image.fromarray(IMAGE).save(tmp_path / "a.png")
    how = {"experiments": ["comparison"], "schemes": ["sealed"], "lpips": "timm/vgg16.tv_in1k"}
    results = evaluate(tmp_path, tmp_path / "out", **how)
    assert (results["lpips"], neural.LPIPS in results["not_measured"]) == ("vgg", False)
    loaded = neural.Networks(lpips=how["lpips"])
    assert loaded.distance(IMAGE, jpeg(IMAGE, 95)) < 0.1 < loaded.distance(IMAGE, jpeg(IMAGE, 5))
