"""Experiments on any folder of pictures. docs/evaluate.md is the guide."""

from melb.evaluate.protocol import Distortion, Reading, Watermark
from melb.evaluate.run import evaluate

__all__ = ["Distortion", "Reading", "Watermark", "evaluate"]
