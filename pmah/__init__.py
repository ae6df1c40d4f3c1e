"""Real-time ECG monitoring for a hospital ward.

The names here load on first use, so that a command that needs no numpy or numba starts quickly.
"""

from importlib import import_module
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsp.qrs import Detector, Method, detect_beats
    from dsp.qrs.registry import look_up as detector_method
    from dsp.qrs.registry import names as detector_names
    from dsp.qrs.registry import register as register_detector

    __version__: str

__all__ = [
    "Detector",
    "Method",
    "__version__",
    "detect_beats",
    "detector_method",
    "detector_names",
    "register_detector",
]

_HOMES = {
    "Detector": "dsp.qrs:Detector",
    "Method": "dsp.qrs:Method",
    "detect_beats": "dsp.qrs:detect_beats",
    "detector_method": "dsp.qrs.registry:look_up",
    "detector_names": "dsp.qrs.registry:names",
    "register_detector": "dsp.qrs.registry:register",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        value = import_module("importlib.metadata").version(__name__)
    elif name in _HOMES:
        value = resolve_name(_HOMES[name])
    else:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
