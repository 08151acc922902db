"""`melb evaluate`"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from melb.cli import options, output


def evaluate(
    folder: Annotated[Path, typer.Argument(help="Pictures. Each folder inside it is one group.")],
    destination: Annotated[Path, Option("--output", "-o", help="The folder for the results.")],
    experiment: Annotated[
        list[str] | None,
        Option(
            "--experiment",
            "-e",
            help="Repeat for more; by default, all of: sizes, detectability, calibration, "
            "comparison, cropping, roc, levels, strength, seed-attacks, manipulations, examples, "
            "everyday, wild, maps, overlays, small-edits, compared, recognition, removal, "
            "collusion, tradeoffs, verdicts, reliability, false-alarms.",
        ),
    ] = None,
    scheme: Annotated[list[options.SchemeName] | None, Option(help="By default, both.")] = None,
    rival: Annotated[
        list[str] | None,
        Option(
            help="DwtDct, DwtDctSvd, RivaGAN, blind-watermark, all, or your own watermark as "
            "file.py:name. Repeat for more."
        ),
    ] = None,
    distortion: Annotated[
        list[str] | None, Option(help="Your own distortion, as file.py:name. Repeat for more.")
    ] = None,
    limit: Annotated[int, Option(help="Use this many pictures, evenly spread; 0 for all.")] = 12,
    longest: Annotated[int, Option(help="Reduce pictures to this side; 0 to keep them.")] = 1024,
    keys: Annotated[int, Option(help="Keys to try on each unmarked picture.")] = 20,
    target_fpr: Annotated[float, Option(help="For the calibrated threshold.")] = 0.01,
    seed: Annotated[int, Option(help="Decides every key and random choice.")] = 0,
    weights: Annotated[
        Path | None, Option(help="A folder of weights for LPIPS and the neural codecs.")
    ] = None,
    download_weights: Annotated[
        bool, Option("--download-weights", help="Let their libraries fetch those weights.")
    ] = False,
    lpips: Annotated[
        str | None,
        Option(
            metavar="NAME|PATH",
            help="LPIPS's AlexNet or VGG-16: a file, or a model on the Hugging Face hub, such as "
            "timm/vgg16.tv_in1k.",
        ),
    ] = None,
    workers: options.WorkersOption = None,
    overwrite: options.OverwriteOption = False,
) -> None:
    """Run the paper's experiments, and more, on a folder of pictures."""
    from melb.evaluate import evaluate as run

    with output.progress_bar("pictures") as progress:
        results = run(
            folder,
            destination,
            experiments=experiment or (),
            schemes=scheme or (),
            rivals=rival or (),
            distortions=distortion or (),
            limit=limit,
            longest=longest,
            keys=keys,
            target_fpr=target_fpr,
            seed=seed,
            weights=weights,
            download_weights=download_weights,
            lpips=lpips,
            workers=workers,
            overwrite=overwrite,
            progress=progress,
        )
    for name, why in results["not_measured"].items():
        output.notice(f"{name} was not measured: {why}")
    for name, why in results["skipped"].items():
        output.notice(f"{name} was skipped: {why}")
    print(f"{output.printable(str(destination / 'report.html'))}: {results['pictures']} pictures")
