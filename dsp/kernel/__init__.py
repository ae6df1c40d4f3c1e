"""Compiled loops, and the named state that they keep between calls."""

from dsp.kernel.arrays import Floats, Integers, Singles, fill, median, remember, slot
from dsp.kernel.compiler import kernel
from dsp.kernel.state import WHOLE, Records, Struct, length_of, new_records, new_state

__all__ = [
    "WHOLE",
    "Floats",
    "Integers",
    "Records",
    "Singles",
    "Struct",
    "fill",
    "kernel",
    "length_of",
    "median",
    "new_records",
    "new_state",
    "remember",
    "slot",
]
