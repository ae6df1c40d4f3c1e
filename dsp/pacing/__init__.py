"""Pacing pulses: found and cut out of each lead before any other analysis reads it."""

from dsp.pacing.blanker import MAX_HOLD_S, BlankedPulse, Blanker

__all__ = ["MAX_HOLD_S", "BlankedPulse", "Blanker"]
