"""QRS detectors. Each is a filter stage and a decision stage, run by one shared pipeline."""

from dsp.qrs.detector import Beat, Detector, detect_beats
from dsp.qrs.registry import names, register
from dsp.qrs.stages import Method

__all__ = ["Beat", "Detector", "Method", "detect_beats", "names", "register"]
