"""Real-time ECG monitoring for a hospital ward.

The names here load on first use, so that a command that needs no numpy or numba starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsp.qrs import Detector, detect_beats

    __version__: str

__all__ = ["Detector", "__version__", "detect_beats"]

_HOMES = {"Detector": "dsp.qrs", "detect_beats": "dsp.qrs"}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        value = import_module("importlib.metadata").version(__name__)
    elif name in _HOMES:
        value = getattr(import_module(_HOMES[name]), name)
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
