"""The paper's parameters."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from melb.errors import BadOption
from melb.inputs import validate

PLAIN_THRESHOLD = 0.37  # the paper's calibration on MS-COCO
SEARCH_THRESHOLD = 0.8  # the paper's stopping score for crops
MOST_INTERVALS = 1_000_000


@dataclass(frozen=True)
class Paper:
    """MELB as published, for research and comparison.

    Its false alarms are not controlled, a resize or two grey levels of brightness erase it, and
    one marked picture is enough to forge it.
    """

    interval: float = 8
    """l: the length of a red or green interval, in units of the coefficient."""
    block: int = 96
    """m: the side of a block in pixels."""
    sub_block: int = 8
    """k: the side of a sub-block in pixels."""
    levels: int = 3
    """d: levels of DWT."""
    entropy_percentile: float | None = None
    """Use only the blocks whose entropy lies above this percentile."""
    search: Literal["best", "threshold", "test"] | None = None
    """Try every origin of the grid, and choose one by this strategy."""
    _: KW_ONLY
    limit: float = 3000
    """r: coefficients outside [-r, r) count as green."""
    reach: float = 3
    """The longest move, in intervals."""
    wavelet: str = "haar"
    """Any discrete wavelet that PyWavelets names."""
    seed_step: float = 30
    """The seed is the block's mean, rounded to a multiple of this many grey levels."""
    seed: Callable[[Any], int] | None = None
    """Replaces that rule: from one channel of a block (m x m, 0 to 255) to a 64-bit integer."""
    alpha: float = 0.05
    """The significance level of each block's test, and of the "test" search."""
    threshold: float | None = None
    """The score above which the mark is found. By default 0.37, or 0.8 with a search."""
    keys: int = 1
    """K: how many keys are derived from the secret; each block draws one."""
    clean: bool = False
    """Recolour lone blocks in the map. The score never changes."""

    def __post_init__(self) -> None:
        validate.number("interval", self.interval, 0.01, 10_000)
        validate.whole("block", self.block, 2, 4096)
        validate.whole("sub_block", self.sub_block, 2, 256)
        validate.whole("levels", self.levels, 1, 7)
        validate.number("limit", self.limit, self.interval, self.interval * MOST_INTERVALS / 2)
        validate.number("reach", self.reach, 0.5, 1000)
        validate.number("seed_step", self.seed_step, 0.5, 512)
        validate.number("alpha", self.alpha, 1e-12, 0.5)
        validate.whole("keys", self.keys, 1, 256)
        validate.flag("clean", self.clean)
        if self.entropy_percentile is not None:
            validate.number("entropy_percentile", self.entropy_percentile, 0, 100)
        if self.threshold is not None:
            validate.number("threshold", self.threshold, 0, 1)
        if self.sub_block % 2**self.levels:
            raise BadOption(
                f"sub_block must be a multiple of 2**levels = {2**self.levels}, not "
                f"{self.sub_block}. Use a larger sub_block or fewer levels."
            )
        if self.block % self.sub_block:
            raise BadOption(
                f"block must be a multiple of sub_block = {self.sub_block}, not {self.block}."
            )
        if self.search not in (None, "best", "threshold", "test"):
            raise BadOption(f"search must be best, threshold or test, not {self.search!r}.")
        if self.seed is not None and not callable(self.seed):
            raise BadOption("seed must be a function from a block to an integer.")
        if self.wavelet != "haar":
            import pywt

            if self.wavelet not in pywt.wavelist(kind="discrete"):
                raise BadOption(
                    f"{self.wavelet!r} is not a discrete wavelet. "
                    "Use a name that PyWavelets knows, such as haar, db2 or bior4.4."
                )


def score_threshold(scheme: Paper) -> float:
    if scheme.threshold is not None:
        return scheme.threshold
    return SEARCH_THRESHOLD if scheme.search else PLAIN_THRESHOLD


def coefficients_per_side(scheme: Paper) -> int:
    """A block has the square of this many coefficients (N) in each channel."""
    return scheme.block >> scheme.levels
