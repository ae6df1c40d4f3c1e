"""Finds what the release had and today lacks. Whatever was added since is no loss."""

import hashlib
import json
import math
import operator
from collections import defaultdict

LONG = 16  # items of a list that is pinned by its digest
TOLERANCE = 1e-5  # for a clock time that was shifted there and back

# In the description of an interface, how the released value must stand to today's.
MAY_LOOSEN = {
    "accepts": lambda released, today: set(released) <= set(today),
    "requires": lambda released, today: set(released) >= set(today),
    "in order": lambda released, today: released == today[: len(released)],
    "at least": operator.ge,
    "at most": operator.le,
}

_TYPES = {
    bool: "boolean",
    int: "integer",
    float: "number",
    str: "string",
    list: "array",
    dict: "object",
}


def losses(released, today, place=""):
    """Return a line for each released value that is gone or changed. Objects may have grown."""
    if isinstance(released, dict) and isinstance(today, dict):
        return [line for key in released for line in _field_losses(released, today, key, place)]
    if isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        pairs = enumerate(zip(released, today, strict=True))
        return [line for index, pair in pairs for line in losses(*pair, f"{place}[{index}]")]
    return [] if _same(released, today) else [_changed(place, released, today)]


def shape(value):
    """Return the type at each path of some JSON. The items of an array share a path."""
    found = defaultdict(set)
    for path, kind in _types(value, ""):
        found[path] |= {kind} - {None}
    return {path: _one_type(kinds) for path, kinds in sorted(found.items()) if path}


def shape_losses(released, today):
    """Compare two sets of named shapes. A whole number may stand where any number did."""
    return [
        f"{name}: {_changed(path, kind, now) if now else f'{path} is gone'}"
        for name, paths in released.items()
        for path, kind in paths.items()
        if not _fits(kind, now := today.get(name, {}).get(path))
    ]


def condensed(value):
    """Put digests in place of long lists: one for each field, so that fields can be added."""
    if isinstance(value, dict):
        return {key: condensed(each) for key, each in value.items()}
    if not isinstance(value, list):
        return value
    if len(value) < LONG:
        return [condensed(each) for each in value]
    if all(isinstance(each, dict) for each in value):
        return {key: condensed([each.get(key) for each in value]) for key in value[0]}
    text = json.dumps([round(float(each), 6) if _is_number(each) else each for each in value])
    return f"{len(value)} values, {hashlib.sha256(text.encode()).hexdigest()[:12]}"


def _field_losses(released, today, key, place):
    place = f"{place}/{key}"
    if key not in today:
        return [f"{place} is gone"]
    if key in MAY_LOOSEN:
        holds = MAY_LOOSEN[key](released[key], today[key])
        return [] if holds else [_changed(place, released[key], today[key])]
    return losses(released[key], today[key], place)


def _same(released, today):
    if _is_number(released) and _is_number(today):
        return math.isclose(released, today, rel_tol=0, abs_tol=TOLERANCE)
    return type(released) is type(today) and released == today


def _is_number(value):
    return type(value) in (int, float)


def _changed(place, released, today):
    return f"{place} was {released!r:.200}, and is {today!r:.200}"


def _types(value, path):
    yield path, _TYPES.get(type(value))
    if isinstance(value, dict):
        for key, each in value.items():
            yield from _types(each, f"{path}.{key}".removeprefix("."))
    elif isinstance(value, list):
        for each in value:
            yield from _types(each, f"{path}[]".removeprefix("[]"))


def _one_type(kinds):
    return " or ".join(sorted(kinds - {"integer"} if "number" in kinds else kinds)) or "null"


def _fits(released, today):
    if released == "null":  # no value was seen, so only the field is known
        return today is not None
    return today == released or (released, today) == ("number", "integer")
