"""Atrial fibrillation, from a lead's beats or from their times alone."""

from dsp.rhythms.af.detector import AfDetector

__all__ = ["AfDetector"]
