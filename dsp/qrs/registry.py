"""Detectors by name."""

from importlib import import_module
from pkgutil import resolve_name

from dsp.qrs import recipe
from dsp.qrs.stages import Method

# The module of `dsp.qrs` whose `METHOD` is the detector. It is imported when first used.
_BUILT_IN = {
    "default": "default",
    "hamilton-tompkins": "published.hamilton_tompkins",
    "pan-tompkins": "published.pan_tompkins",
    "engelse-zeelenberg": "published.engelse_zeelenberg",
    "difference-operation": "published.difference_operation",
    "two-pass": "published.two_pass",
    "emd": "published.emd",
    "morphological": "published.morphological",
}
_registered: dict[str, Method] = {}


def names() -> tuple[str, ...]:
    """Return the name of every detector."""
    return (*_BUILT_IN, *_registered)


def register(name: str, method: Method) -> None:
    """Make a detector available in this process wherever one is chosen by name."""
    if name in names():
        raise ValueError(f"there is already a detector named {name!r}")
    if not name or set(name) & set("+,: "):
        raise ValueError(f"a detector's name has no space, '+', ',' or ':', unlike {name!r}")
    if not isinstance(method, Method):
        raise TypeError(f"a detector is a Method, not {type(method).__name__}")
    _registered[name] = method


def look_up(method: str | Method) -> Method:
    """Return the detector that a name or a recipe stands for. A `Method` stands for itself."""
    return method if isinstance(method, Method) else recipe.build(str(method), _named)


def _named(name: str) -> Method:
    if ":" in name:
        return _imported(name)
    if name not in names():
        raise ValueError(f"unknown detector {name!r}; choose from {', '.join(names())}")
    found: Method = _registered.get(name) or import_module(f"dsp.qrs.{_BUILT_IN[name]}").METHOD
    return found


def _imported(name: str) -> Method:
    """A user's own detector, as `module:NAME`, which reaches every process that is told of it."""
    try:
        found = resolve_name(name)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot load the detector {name!r}: {error}") from None
    if not isinstance(found, Method):
        raise ValueError(f"{name!r} is not a pmah.Method")
    return found
