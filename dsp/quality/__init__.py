"""How far a lead can be believed: whether its beats recur, and what lies between them."""

from dsp.quality.shapes import AFTER_S, Shapes, swing_mv

__all__ = ["AFTER_S", "Shapes", "swing_mv"]
