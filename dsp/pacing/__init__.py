"""Pacing pulses: found and cut out of each lead before any other analysis reads it."""

from dsp.pacing.blanker import MAX_HOLD_S, Blanker, Pulse

__all__ = ["MAX_HOLD_S", "Blanker", "Pulse"]
