"""Every experiment, by the name that selects it, in the order of the report."""

from melb.evaluate.experiments import (
    comparing,
    detection,
    everyday_edits,
    forensics,
    in_the_wild,
    quality,
    robustness,
    sweeps,
    tradeoffs,
)

EXPERIMENTS = {
    "sizes": quality.SIZES,
    "detectability": detection.DETECTABILITY,
    "calibration": detection.CALIBRATION,
    "comparison": robustness.COMPARISON,
    "cropping": robustness.CROPPING,
    "roc": robustness.ROC,
    "levels": sweeps.LEVELS,
    "strength": sweeps.STRENGTH,
    "seed-attacks": quality.SEED_ATTACKS,
    "manipulations": quality.MANIPULATIONS,
    "examples": forensics.EXAMPLES,
    "everyday": robustness.EVERYDAY,
    "wild": in_the_wild.WILD,
    "maps": forensics.MAPS,
    "overlays": everyday_edits.OVERLAYS,
    "small-edits": everyday_edits.SMALL_EDITS,
    "compared": comparing.COMPARED,
    "tradeoffs": tradeoffs.TRADEOFFS,
    "verdicts": forensics.VERDICTS,
    "false-alarms": detection.FALSE_ALARMS,
}
