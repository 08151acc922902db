"""Plots as SVG, and pictures as PNG."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

from melb.errors import need
from melb.evaluate.findings import Figure
from melb.imaging.arrays import Array

Curves = Mapping[str, tuple[Sequence[float], Sequence[float]]]

_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#000000")
_DASHES = ("-", "--", "-.", ":")


def curves(title: str, panels: Mapping[str, Curves], across: str, up: str) -> Figure:
    figure, axes = _panels(len(panels), 3.3, 2.9)
    for axis, (name, lines) in zip(axes, panels.items(), strict=True):
        for number, (label, (x, y)) in enumerate(lines.items()):
            axis.plot(x, y, _DASHES[number % 4], color=_COLOURS[number % 6], label=label)
        axis.set(title=name, xlabel=across, ylabel=up, ylim=(-0.02, 1.02))
        axis.legend(fontsize=8, loc="lower right")
    return _saved(figure, title, "svg")


def boxes(title: str, groups: Mapping[str, Sequence[float]], up: str) -> Figure:
    figure, (axis,) = _panels(1, 6.5, 3)
    # A dollar sign in a folder's name would start a formula.
    axis.boxplot(list(groups.values()), tick_labels=[name.replace("$", r"\$") for name in groups])
    axis.set(ylabel=up, yscale="log")
    return _saved(figure, title, "svg")


def pictures(title: str, images: Mapping[str, Array]) -> Figure:
    figure, axes = _panels(len(images), 3.6, 3.3)
    for axis, (name, image) in zip(axes, images.items(), strict=True):
        drawn = axis.imshow(image, cmap="cividis", vmin=0, vmax=1)
        if image.ndim == 2:
            figure.colorbar(drawn, shrink=0.7)
        axis.set_title(name, fontsize=10)
        axis.set_axis_off()
    return _saved(figure, title, "png")


def _panels(count: int, width: float, height: float) -> tuple[Any, list[Any]]:
    columns, rows = min(count, 3), -(-count // 3)
    module = need("matplotlib.figure", "evaluate", "melb evaluate")
    figure = module.Figure((columns * width, rows * height), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _saved(figure: Any, title: str, kind: str) -> Figure:
    buffer, svg = io.BytesIO(), kind == "svg"
    with need("matplotlib", "evaluate", "melb evaluate").rc_context({"svg.hashsalt": "melb"}):
        figure.savefig(buffer, format=kind, dpi=100, metadata={"Date": None} if svg else None)
    return Figure(title, "image/svg+xml" if svg else "image/png", buffer.getvalue())
