"""Finds the pulses of a pleth or of an arterial pressure."""

from dsp.pulse.finder import PulseFinder

__all__ = ["PulseFinder"]
