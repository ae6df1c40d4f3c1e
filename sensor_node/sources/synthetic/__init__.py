"""Synthetic patients: seeded signals that follow a scenario, with their true beats known.

The names are loaded on first use, so that validating a ward file does not import the renderer.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sensor_node.sources.synthetic.patient import SyntheticPatient, true_beats

__all__ = ["SyntheticPatient", "true_beats"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.patient"), name)
