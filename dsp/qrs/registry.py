"""Detectors by name."""

from importlib import import_module

from dsp.qrs.stages import Method

# The module whose `METHOD` is the detector. It is imported when first used.
_BUILT_IN = {
    "default": "dsp.qrs.hamilton_tompkins",
    "hamilton-tompkins": "dsp.qrs.hamilton_tompkins",
}
_registered: dict[str, Method] = {}


def names() -> tuple[str, ...]:
    """Return the name of every detector."""
    return (*_BUILT_IN, *_registered)


def register(name: str, method: Method) -> None:
    """Make a detector available in this process wherever one is chosen by name."""
    if name in names():
        raise ValueError(f"there is already a detector named {name!r}")
    if not isinstance(method, Method):
        raise TypeError(f"a detector is a Method, not {type(method).__name__}")
    _registered[name] = method


def look_up(method: str | Method) -> Method:
    """Return the detector that a name stands for. A `Method` stands for itself."""
    if isinstance(method, Method):
        return method
    if method not in names():
        raise ValueError(f"unknown detector {method!r}; choose from {', '.join(names())}")
    found: Method = _registered.get(method) or import_module(_BUILT_IN[method]).METHOD
    return found
