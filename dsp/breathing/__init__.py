"""Finds the breaths of a respiration wave."""

from dsp.breathing.finder import BreathFinder

__all__ = ["BreathFinder"]
