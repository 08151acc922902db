"""Move a frame until the beacon fits it: by an affine map, or with perspective and a lens too.

It is Gauss-Newton on the correlation of the whitened picture with the beacon. The steps move the
beacon, which is cheap and exact, so the picture is resampled only when they have ended. Each
reaches a little further out from the part that already fits.
"""

import cv2
import numpy as np

from melb.imaging.arrays import Array
from melb.imaging.filters import fit
from melb.imaging.geometry import moved, scaling, shifting
from melb.sealed.format import beacon
from melb.sealed.format import constants as fmt
from melb.sealed.kinds import PerCell, Spectrum
from melb.sealed.search.frame import Frame
from melb.sealed.signal import cells, tiles

PATCH, POOLING = 16, 1.5
"""The side of the patches in which the fit is measured, in samples; and a blur, in patches."""
MOST_STEPS, CONVERGED = 14, 0.06
"""Between two resamplings; and the move, in pixels, below which the steps end."""
MOST_ROUNDS, SETTLED = 4, 0.35
"""Resamplings; and the correction, in pixels, that is left to the seal."""
FARTHEST = 24
"""Pixels that the beacon may move in one round."""
MARKED = 0.2
"""The share of the best patch's beacon from which a patch's move counts."""
STIFFNESS, MOST_BULGE = 1e-4, 0.08
"""What holds perspective and lens back where the beacon says little of them, and the most lens."""
BENDS, BETTER_BENT = 0.6, 1.015
"""A frame is taken as bent if that moves it this many pixels, and the beacon grows so much."""

_AFFINE, _ANY = 6, 9
_WAVES = beacon.carriers(0) * (2 * np.pi / fmt.TILE)
_SLOPE = float(np.sqrt((_WAVES**2).mean()))
"""Radians per pixel, along either axis."""


def settle(frame: Frame, known: Spectrum, cell: int) -> tuple[Frame, PerCell]:
    """Align on every luma carrier, now that all are known; also give their presence per cell."""
    for _ in range(MOST_ROUNDS):
        measured = frame
        frame, move = refined(measured, known)
        if move < 2 * SETTLED:
            break
    frame = frame.snapped(SETTLED)
    if measured.origin != frame.origin:
        measured = frame
    return frame, fit(measured.presence(known, cell), cells.count(frame.shape, cell))


def bent(frame: Frame, known: Spectrum) -> Frame | None:
    """An affine frame with perspective and a lens added, if the beacon plainly fits better."""
    closer, move = refined(frame, known, bend=True)
    if move < BENDS or _strength(closer, known) < BETTER_BENT * _strength(frame, known):
        return None
    return closer.sharpened()


def refined(
    frame: Frame, spectrum: Spectrum, *, bend: bool = False, steps: int = MOST_STEPS
) -> tuple[Frame, float]:
    """The frame that fits best, and how many pixels it moved. It is affine unless it may bend."""
    problem = _Fit(frame, spectrum, _ANY if bend or frame.bent else _AFFINE)
    amounts, move = np.zeros(len(problem.moves)), 0.0
    for _ in range(steps):
        step, matters = problem.step(amounts)
        last, total = (
            problem.reach(each)[matters].max(initial=0) for each in (step, amounts + step)
        )
        if not total < FARTHEST:
            break
        amounts, move = amounts + step, float(total)
        if last < CONVERGED:
            break
    return problem.frame_at(amounts) if move else frame, move


def _strength(frame: Frame, known: Spectrum) -> float:
    return float(np.vdot(known, frame.spectra(colour=False)[0]).real)


class _Fit:
    """Places are measured from the plane's centre, in units of its half diagonal."""

    def __init__(self, frame: Frame, spectrum: Spectrum, freedoms: int) -> None:
        self._frame, (rows, columns) = frame, frame.whitened.shape
        whitened = cv2.copyMakeBorder(frame.whitened, 0, -rows % PATCH, 0, -columns % PATCH, 0)
        self._whitened, self._patches = (
            cv2.merge([whitened] * 4),
            cells.count(whitened.shape, PATCH),
        )
        half = np.array([*frame.plane.shape[::-1], 2]) / 2
        self._centre = moved(np.linalg.inv(frame.to_plane), half[:, None])[:, 0]
        self._radius = float(np.hypot(*half[:2])) / frame.scale
        self.moves = self._moves_at(np.indices(self._patches) + 0.5)[:freedoms]
        self._around = self._moves_at(np.indices([n + 2 for n in self._patches]) - 0.5)[:freedoms]
        # One tile with its slopes and a margin, and where each sample lies in that.
        there = tiles.shifted(spectrum, 0, *frame.origin)
        drawn = [tiles.draw(there * each, 0) for each in (1, *(1j * _WAVES.T / _SLOPE))]
        drawn.append(drawn[0])  # OpenCV moves four channels in a third of the time of three
        rim = FARTHEST + 2
        self._tile = cv2.copyMakeBorder(cv2.merge(drawn), rim, rim, rim, rim, cv2.BORDER_WRAP)
        y, x = (2 * np.arange(side) % fmt.TILE + rim + 0.5 for side in whitened.shape)
        self._places = np.meshgrid(x.astype(np.float32), y.astype(np.float32))

    def step(self, amounts: Array) -> tuple[Array, Array]:
        """What to add to these amounts of each move; and the patches whose place matters."""
        coarse = np.tensordot(amounts, self._around, 1).reshape(2, self._patches[0] + 2, -1)
        x, y = (
            place - cv2.resize(shift, None, fx=PATCH, fy=PATCH)[PATCH:-PATCH, PATCH:-PATCH]
            for place, shift in zip(self._places, coarse.astype(np.float32), strict=True)
        )
        product = cv2.multiply(self._whitened, cv2.remap(self._tile, x, y, cv2.INTER_LINEAR))
        measured = cv2.resize(product, self._patches[::-1], interpolation=cv2.INTER_AREA)
        measured = np.ascontiguousarray(measured[..., :3])
        pooled = cv2.GaussianBlur(measured, (0, 0), POOLING).reshape(-1, 3)
        weights = pooled[:, 0].clip(0) / (pooled[:, 0].max() + 1e-30)
        # Out of phase the beacon seems weaker than it is, and a step by that would overshoot.
        strength = np.linalg.norm(pooled, axis=1)
        moves = self.moves.reshape(len(amounts), -1)
        curvature = (moves * np.tile(weights * strength, 2)) @ moves.T * _SLOPE
        curvature[_AFFINE:, _AFFINE:] += STIFFNESS * curvature[2, 2] * np.eye(len(moves) - _AFFINE)
        pull = moves @ (measured.reshape(-1, 3).T[1:] * weights).ravel()
        matters = weights > (MARKED if len(moves) == _ANY else -1)
        return -np.linalg.lstsq(curvature, pull, rcond=1e-9)[0], matters

    def reach(self, amounts: Array) -> Array:
        """How many pixels each patch moves."""
        return np.asarray(np.abs(np.tensordot(amounts, self.moves, 1)).max(0))

    def frame_at(self, amounts: Array) -> Frame:
        frame = self._frame
        *terms, bulge = np.pad(amounts / self._radius, (0, _ANY - len(amounts))).tolist()
        to_places = shifting(*self._centre) @ scaling(self._radius)
        step = to_places @ (np.eye(3) + np.reshape([*terms, 0], (3, 3))) @ np.linalg.inv(to_places)
        from_mark = frame.to_plane @ step @ shifting(-frame.origin[0], -frame.origin[1])
        bulge = float(np.clip(frame.bulge + bulge, -MOST_BULGE, MOST_BULGE))
        return Frame.around(frame.plane, from_mark, bulge)

    def _moves_at(self, patches: Array) -> Array:
        """_ANY x 2 x places: how each moves per unit of a transform's entries, then of a lens."""
        x, y = (patches[::-1].reshape(2, -1) * 2 * PATCH - self._centre[:, None]) / self._radius
        one, nought, square = np.ones_like(x), np.zeros_like(x), x * x + y * y
        across = [x, y, one, nought, nought, nought, -x * x, -x * y, x * square]
        down = [nought, nought, nought, x, y, one, -x * y, -y * y, y * square]
        return np.stack([across, down], 1)
