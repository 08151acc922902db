"""Every experiment, by the name that selects it, in the order of the report."""

from melb.evaluate.experiments import detection, forensics, quality, robustness, sweeps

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
    "maps": forensics.MAPS,
    "verdicts": forensics.VERDICTS,
    "false-alarms": detection.FALSE_ALARMS,
}
