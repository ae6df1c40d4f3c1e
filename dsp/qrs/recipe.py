"""A detector described in one line of text, so that it fits an option or a ward file.

pan-tompkins                            a detector by name
pan-tompkins+engelse-zeelenberg         the filter of the first, the decision of the second
pan-tompkins,mains_hz=50,band_hz=8-25   with settings of its stages changed
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from dsp.qrs.stages import Method


def build(recipe: str, named: Callable[[str], Method]) -> Method:
    """Return the detector that a recipe describes. `named` finds one by its name."""
    stages, *settings = (part.strip() for part in recipe.split(","))
    first, _, second = stages.partition("+")
    method = named(first.strip())
    if second:
        other = named(second.strip())
        rate = max(method.min_rate_hz, other.min_rate_hz)
        method = dataclasses.replace(method, decision=other.decision, min_rate_hz=rate)
    for setting in settings:
        name, _, text = setting.partition("=")
        method = _with_setting(method, name.strip(), text.strip())
    return method


def _with_setting(method: Method, name: str, text: str) -> Method:
    stages: dict[str, Any] = {"filter": method.filter, "decision": method.decision}
    for role, stage in stages.items():
        if name in _settings(stage):
            value = _parse(name, text, like=getattr(stage, name))
            changed: dict[str, Any] = {role: dataclasses.replace(stage, **{name: value})}
            return dataclasses.replace(method, **changed)
    known = ", ".join(each for stage in stages.values() for each in _settings(stage))
    raise ValueError(f"the detector has no setting {name!r}; it has {known or 'none'}")


def _settings(stage: object) -> list[str]:
    fields = dataclasses.fields(stage) if dataclasses.is_dataclass(stage) else ()
    return [
        f.name for f in fields if isinstance(getattr(stage, f.name), int | float | tuple | None)
    ]


def _parse(name: str, text: str, like: object) -> object:
    """Read a value of the same shape as the one that it replaces."""
    shape = like if isinstance(like, tuple) else (like,)
    try:
        numbers = tuple(
            int(part) if isinstance(old, int) and part.isdigit() else float(part)
            for old, part in zip(shape, text.split("-"), strict=True)
        )
    except ValueError:
        numbers = ()
    if not numbers or not all(map(math.isfinite, numbers)):
        form = "a number" if len(shape) == 1 else f"{len(shape)} numbers joined by '-'"
        raise ValueError(f"the setting {name} takes {form}, not {text!r}")
    return numbers if isinstance(like, tuple) else numbers[0]
