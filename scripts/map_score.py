"""Fit the tables of melb.imaging.scoring. It needs PyTorch."""

import json

import cv2
import numpy as np
import torch
from scipy.optimize import minimize
from scipy.special import expit
from torch.nn import functional as f

from melb.imaging.scoring import padded

WIDTHS, UP_WIDTHS = (16, 20, 24, 24, 24), (8, 16, 20, 20)
"""At each scale, on the way down and on the way up."""
LEVELS, RATE = 40, 0.006
"""A measure is kept in 8 bits, with this many to the unit."""
EDITED, CLEAR, NEAR, UNSEEN = 1, 0, 2, 3
"""What a sample is. One that is near an edit may be called edited at no great cost."""


def stacked(measures, seen, truth, reach, least):
    """Rows x columns x measures, in 8 bits, and last what each sample is.

    `truth` has the share of each sample that was edited. A thin line counts for those that it fills
    most. Samples within `reach` are near it. The result has at least `least` rows and columns.
    """
    square = np.ones((3, 3), np.uint8)
    edited = (truth > 0.5 * cv2.dilate(truth, square)) & (truth > 0.1)
    near = cv2.dilate(edited.view(np.uint8), square, iterations=reach) > 0
    kinds = np.select([edited, near], [EDITED, NEAR], CLEAR)
    stack = np.uint8(
        (padded(measures | {"kind": kinds / LEVELS}, seen) * LEVELS + 0.5).clip(0, 255)
    )
    stack = np.pad(stack, [(0, 0), *((0, max(least - n, 0)) for n in stack.shape[1:])])
    stack[-1][stack[0] == 0] = UNSEEN
    return np.ascontiguousarray(stack.transpose(1, 2, 0))


def unstacked(stack, shape):
    """The measures, by their numbers; and what each sample is."""
    *layers, kinds = stack[: shape[0], : shape[1]].transpose(2, 0, 1)
    return {number: each / np.float32(LEVELS) for number, each in enumerate(layers)}, kinds


def cropped(stack, liking, side, rng):
    """Round a sample that is drawn by `liking`, which has one value for each four by four."""
    totals = (liking * (stack[1::4, 1::4, 0] > 0) + 1e-9).ravel().cumsum()
    at = divmod(np.searchsorted(totals, rng.random() * totals[-1]), stack.shape[1] // 4)
    corner = 4 * np.array(at) - rng.integers(side // 5, side - side // 5, 2)
    top, left = corner.clip(0, np.array(stack.shape[:2]) - side)
    return stack[top : top + side, left : left + side].copy()


class Score(torch.nn.Module):
    """Pictures x rows x columns x measures go in."""

    def __init__(self, measures, whole):
        super().__init__()
        shapes = {"out": (UP_WIDTHS[0], 1), "out, by the whole": (1, 1)}
        for level, width in enumerate(WIDTHS):
            shapes[f"down {level}"] = (measures, *WIDTHS)[level], width
            shapes[f"down {level}, by the whole"] = whole, width
        for level, width in enumerate(UP_WIDTHS):
            shapes[f"across {level}"] = WIDTHS[level], width
            shapes[f"up {level}"] = (*UP_WIDTHS, WIDTHS[-1])[level + 1], width
            shapes[f"up {level}, by the whole"] = whole, width
        self.steps = torch.nn.ParameterDict(
            {
                name: torch.randn(shape) * (0.02 if "whole" in name else shape[0] ** -0.5)
                for name, shape in shapes.items()
            }
        )

    def forward(self, x, whole):
        def kept(step, sums):
            return sums.add_((whole @ self.steps[f"{step}, by the whole"])[:, None, None]).relu_()

        def resized(way, values, **how):
            return way(values.permute(0, 3, 1, 2), **how).permute(0, 2, 3, 1)

        levels = [kept("down 0", x @ self.steps["down 0"])]
        for level in range(1, len(WIDTHS)):
            smaller = resized(f.avg_pool2d, levels[-1], kernel_size=2)
            levels.append(kept(f"down {level}", smaller @ self.steps[f"down {level}"]))
        found = levels.pop()
        for level in reversed(range(len(UP_WIDTHS))):
            wider = found @ self.steps[f"up {level}"]
            wider = resized(f.interpolate, wider, scale_factor=2, mode="bilinear")
            found = kept(f"up {level}", (levels.pop() @ self.steps[f"across {level}"]).add_(wider))
        return 3 * (found @ self.steps["out"] + self.steps["out, by the whole"])[..., 0] - 3


def loss_of(odds, kinds, smallest):
    """For each crop: its map, and the worst that it says of a clear sample and of the edit."""
    edited, clear = kinds == EDITED, kinds == CLEAR
    area = edited.sum((1, 2))
    wrong = f.binary_cross_entropy_with_logits(odds, edited.float(), reduction="none")
    mapped = (wrong * (kinds != UNSEEN)).sum((1, 2)) / (
        0.12 * area + 3 * (smallest * area) ** 0.5 + 16 * smallest
    )
    false, true = (odds.masked_fill(~each, -30).amax((1, 2)) for each in (clear, edited))
    told = 0.12 * f.softplus(false + 1) + 0.06 * f.softplus(5 - true) * (area > 0)
    return 2 * torch.log1p(
        (mapped + told) / 2
    )  # an edit that nothing shows must not drown the rest


def evening(rows):
    """The matrix that gives each measure but the first, which is constant, a unit variance."""
    spread = np.r_[rows[0, 0], rows.std(0, np.float64)[1:]]
    matrix = np.diag(1 / spread)
    matrix[0, 1:] = -(rows.mean(0, np.float64) / spread)[1:] / rows[0, 0]
    return matrix.astype(np.float32)


def fitted(crops, wholes, names, steps, batch, area, start=None):
    """For each step of the score: a row of weights for each of its inputs.

    `wholes` has each crop's measures of the whole picture. `area` is that of the smallest edits.
    With `start`, it goes on from the tables of those scores.
    """
    torch.manual_seed(0)
    rng, whole_names = np.random.default_rng(0), list(wholes[0])
    wholes = np.float32([list(each.values()) for each in wholes])
    some = np.concatenate([each[::8, ::8, :-1] for each in crops[::10]])
    to_even, to_even_whole = evening(some[some[..., 0] > 0]), evening(wholes)
    wholes, even = torch.tensor(wholes @ to_even_whole), torch.tensor(to_even)
    model = Score(len(names), len(whole_names))
    rate = RATE / 2.5 if start else RATE
    for name, each in model.steps.items() if start else ():
        given = np.array(list(start.tables[name].values()))
        if name.startswith("out"):
            given = (given + 3 * (name != "out")) / 3
        elif name == "down 0" or "whole" in name:
            given = np.linalg.solve(to_even_whole if "whole" in name else LEVELS * to_even, given)
        each.data = torch.tensor(given, dtype=torch.float32)
    optimiser = torch.optim.AdamW(
        model.parameters(), rate, (0.9, 0.99), weight_decay=0.01, fused=True
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, rate, steps, pct_start=0.04, anneal_strategy="linear", cycle_momentum=False
    )
    losses, running = np.full(len(crops), 0.3), 0.0
    for step in range(steps):
        liking = losses.clip(0.02, 0.4) ** 0.6  # what is hard comes oftener
        chosen = np.searchsorted(liking.cumsum(), rng.random(batch) * liking.sum() * 0.9999)
        some = torch.from_numpy(np.array([crops[each] for each in chosen]))
        first = {"steps.down 0": even @ model.steps["down 0"]}
        odds = torch.func.functional_call(model, first, (some[..., :-1].float(), wholes[chosen]))
        loss = loss_of(odds, some[..., -1], area)
        optimiser.zero_grad()
        loss.mean().backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        losses[chosen] = (losses[chosen] + loss.detach().numpy()) / 2
        running += (float(loss.detach().mean()) - running) / min(step + 1, 1000)
        if step % 1000 == 999:
            print(f"step {step + 1} of {steps}: loss {running:.3f}", flush=True)
    weights = {name: each.detach().numpy() for name, each in model.steps.items()}
    weights["down 0"] = LEVELS * to_even @ weights["down 0"]
    weights["out"] = 3 * weights["out"]
    tables = {"out, by the whole": {"constant": 3 * weights.pop("out, by the whole")[0] - 3}}
    for name, each in weights.items():
        if "whole" in name:
            tables[name] = dict(zip(whole_names, to_even_whole @ each, strict=True))
        else:
            tables[name] = dict(
                zip(names if name == "down 0" else range(len(each)), each, strict=True)
            )
    return dict(sorted(tables.items()))


def logistic(rows, penalty):
    """From (measures, whether it is so, weight). The first measure is constant."""
    x = np.array([list(each.values()) for each, _, _ in rows])
    y, weight = np.array([each[1:] for each in rows], float).T
    mean, spread = np.r_[0, x.mean(0)[1:]], np.r_[1, x.std(0)[1:] + 1e-6]
    x, penalty = (x - mean) / spread, np.r_[0, np.full(len(mean) - 1, penalty)]

    def loss(w):
        value = weight @ (np.logaddexp(0, x @ w) - y * (x @ w)) + penalty @ w**2 / 2
        return value, x.T @ (weight * (expit(x @ w) - y)) + penalty * w

    found = minimize(loss, np.zeros(len(mean)), jac=True, method="L-BFGS-B").x / spread
    found[0] -= mean @ found
    return dict(zip(rows[0][0], found[:, None], strict=True))


def write_tables(scores, tables):
    """In place of those with the same names."""
    path = scores.file
    every = json.loads(path.read_text()) if path.exists() else {}
    for step, rows in tables.items():
        every[step] = {name: np.rint(1000 * row).astype(int).tolist() for name, row in rows.items()}
    steps = (
        f' "{step}": {{\n' + ",\n".join(f'  "{name}": {row}' for name, row in rows.items()) + "\n }"
        for step, rows in every.items()
    )
    path.write_text("{\n" + ",\n".join(steps) + "\n}\n")
