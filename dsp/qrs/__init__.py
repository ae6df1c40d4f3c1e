"""QRS detectors. Each is a filter stage and a decision stage, run by one shared pipeline."""

from dsp.qrs.detector import Detector, RPeak, detect_beats
from dsp.qrs.registry import names, register
from dsp.qrs.stages import Method

__all__ = ["Detector", "Method", "RPeak", "detect_beats", "names", "register"]
