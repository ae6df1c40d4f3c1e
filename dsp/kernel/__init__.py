"""Compiled loops, and the named state that they keep between calls."""

from dsp.kernel.compiler import (
    Floats,
    Record,
    Records,
    kernel,
    layout,
    median,
    new_ring,
    new_state,
    remember,
    slot,
)

__all__ = [
    "Floats",
    "Record",
    "Records",
    "kernel",
    "layout",
    "median",
    "new_ring",
    "new_state",
    "remember",
    "slot",
]
