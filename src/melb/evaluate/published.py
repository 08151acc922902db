"""Figures quoted from Bulychev, Marchant and Rubinstein (WACV 2026). None is measured here."""

DETECTABILITY = {
    "MS-COCO": (0.1862, 0.9251),
    "DALL-E": (0.1682, 0.9524),
    "DiffusionDB": (0.1846, 0.9231),
    "WikiArt": (0.1949, 0.9333),
}
"""Marked area of original and of marked pictures. FPR is 0 and AUC is 1 in each."""

COMPARED = ("PSNR", "SSIM", "LPIPS", "none", "turn 90", "JPEG 50", "blur", "contrast 0.5",
            "noise 0.05", "Cheng20", "brightness 0.5", "Bmshj18")  # fmt: skip
COMPARISON = {
    "MS-COCO": {
      "MELB": (36.07, 0.99, 0.007, 1.0, 0.973, 0.969, 0.991, 0.16, 0.877, 0.02, 0.606, 0.041),
      "DwtDct": (37.88, 0.97, 0.02, 0.79, 0.0, 0.0, 0.156, 0.0, 0.687, 0.0, 0.0, 0.0),
      "DwtDctSvd": (38.06, 0.98, 0.02, 1.0, 0.0, 0.746, 1.0, 0.1, 0.998, 0.032, 0.098, 0.016),
      "RivaGAN": (40.57, 0.98, 0.04, 1.0, 0.0, 0.984, 1.0, 0.998, 1.0, 0.01, 0.996, 0.01),
      "SSL": (41.81, 0.98, 0.06, 1.0, 0.952, 0.046, 1.0, 0.996, 0.038, 0.0, 0.992, 0.0),
      "CIN": (41.77, 0.98, 0.02, 1.0, 0.216, 0.944, 1.0, 1.0, 1.0, 0.666, 1.0, 0.662),
      "StegaStamp": (28.64, 0.91, 0.13, 1.0, 0.0, 1.0, 1.0, 0.998, 0.998, 1.0, 0.998, 0.998),
      "ZoDiac": (29.41, 0.92, 0.09, 0.998, 0.538, 0.992, 0.996, 0.998, 0.996, 0.986, 0.998, 0.996),
    },
    "DiffusionDB": {
      "MELB": (43.45, 0.97, 0.03, 1.0, 0.973, 0.961, 0.979, 0.091, 0.882, 0.02, 0.57, 0.032),
      "DwtDct": (37.77, 0.96, 0.02, 0.69, 0.0, 0.0, 0.224, 0.0, 0.574, 0.0, 0.0, 0.0),
      "DwtDctSvd": (37.84, 0.97, 0.02, 0.998, 0.0, 0.812, 0.996, 0.088, 0.982, 0.03, 0.088, 0.014),
      "RivaGAN": (40.6, 0.98, 0.04, 0.974, 0.0, 0.898, 0.966, 0.932, 0.958, 0.004, 0.932, 0.008),
      "SSL": (41.84, 0.98, 0.06, 0.998, 0.898, 0.04, 1.0, 0.996, 0.03, 0.0, 0.99, 0.0),
      "CIN": (39.99, 0.98, 0.02, 1.0, 0.212, 0.942, 0.998, 1.0, 0.998, 0.478, 1.0, 0.662),
      "StegaStamp": (28.51, 0.9, 0.13, 1.0, 0.0, 1.0, 0.998, 0.998, 0.998, 0.286, 0.998, 0.996),
      "ZoDiac": (29.18, 0.92, 0.07, 1.0, 0.558, 0.994, 1.0, 0.998, 0.998, 0.988, 0.998, 0.994),
    },
    "WikiArt": {
      "MELB": (30.44, 0.99, 0.01, 1.0, 0.98, 0.984, 0.97, 0.241, 0.859, 0.02, 0.47, 0.02),
      "DwtDct": (38.84, 0.97, 0.02, 0.754, 0.0, 0.0, 0.28, 0.0, 0.594, 0.0, 0.0, 0.0),
      "DwtDctSvd": (39.14, 0.98, 0.02, 1.0, 0.0, 0.698, 1.0, 0.094, 1.0, 0.0, 0.096, 0.034),
      "RivaGAN": (40.44, 0.98, 0.05, 1.0, 0.0, 0.99, 1.0, 1.0, 1.0, 0.072, 0.998, 0.01),
      "SSL": (41.81, 0.99, 0.06, 1.0, 0.932, 0.082, 1.0, 0.998, 0.108, 0.0, 0.988, 0.0),
      "CIN": (41.92, 0.98, 0.02, 1.0, 0.228, 0.936, 1.0, 1.0, 0.998, 0.664, 1.0, 0.664),
      "StegaStamp": (28.45, 0.91, 0.14, 1.0, 0.0, 1.0, 1.0, 0.998, 1.0, 1.0, 1.0, 1.0),
      "ZoDiac": (30.04, 0.92, 0.1, 1.0, 0.478, 1.0, 1.0, 1.0, 0.998, 1.0, 1.0, 0.994),
    },
}  # fmt: skip

CROPPING = (
    "Above 0.90 with 70% of the area kept, and 0.76 to 0.91 with half, at a threshold of 0.8."
)
AUC = {
    "JPEG 90": "about 1.00",
    "JPEG 70": "about 1.00",
    "JPEG 50": "about 1.00",
    "JPEG 30": "0.83",
    "blur 3": "1.00",
    "blur 5": "0.99",
    "blur 7": "0.99",
    "noise 0.06": "0.91",
    "noise 0.08": "0.81",
}
LEVELS = {1: "1.000", 2: "1.000", 3: "0.998 to 1.000"}
"""Detection rate at 1% FPR, on MS-COCO and DALL-E. At 5% it is 1.000 throughout."""
INTERVALS = (
    "8 keeps good quality everywhere, and 14 is the most that shows nothing in textured areas."
)
THRESHOLDS = {0.37: (0.062, 1.0), 0.4: (0.046, 1.0), 0.5: (0.014, 1.0), 0.6: (0.005, 0.998)}
"""FPR and detection rate on MS-COCO."""
SEED_ATTACKS = "All three leave plainly visible blocks; no figures are given."
MANIPULATIONS = "JPEG ranks first, and Cheng20, Bmshj18 and brightness score below 0.5."
SIZES = "WikiArt's median is over 9 times MS-COCO's, and nearly 2.5 times DALL-E's."
UNMARKED_EXAMPLE = "8.3% of its example's blocks are green."
