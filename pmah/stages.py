"""What it takes to write a filter stage or a decision stage of a detector."""

from dsp.kernel import slot
from dsp.qrs.stages import DecisionStage, FilterStage, accept, announce, resolve

__all__ = ["DecisionStage", "FilterStage", "accept", "announce", "resolve", "slot"]
