"""Ventricular fibrillation and flutter, judged from the waveform alone."""

from dsp.rhythms.vf.detector import VfDetector

__all__ = ["VfDetector"]
