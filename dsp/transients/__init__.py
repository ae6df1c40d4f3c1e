"""Rules that tell whether the RR interval that a beat ends was disturbed."""

from collections.abc import Callable
from typing import Protocol

from dsp.kernel import Floats
from dsp.transients.background import BackgroundRule
from dsp.transients.carvalho import CarvalhoRule


class TransientRule(Protocol):
    @property
    def look_ahead(self) -> int:
        """How many samples, from an R peak on, must have been pushed before it is judged."""

    def push(self, millivolts: Floats, /) -> None:
        """Take one of `front_end.blocks`."""

    def judge(self, sample: int, /) -> float:
        """Return the next beat's energy relative to the threshold: above 1 is a transient."""


_RULES: dict[str, Callable[[float], TransientRule]] = {
    "default": BackgroundRule,
    "background": BackgroundRule,
    "carvalho": CarvalhoRule,
}


def names() -> tuple[str, ...]:
    """Return the name of every rule."""
    return tuple(_RULES)


def start(name: str, fs: float) -> TransientRule:
    """Return the named rule, ready for a new signal."""
    if name not in _RULES:
        raise ValueError(f"unknown transient rule {name!r}; choose from {', '.join(_RULES)}")
    return _RULES[name](fs)
