"""Ways to spoil bytes and frames. All chance comes from the `Random` that is passed in."""

import math
import struct
from dataclasses import fields, is_dataclass, replace
from random import Random
from typing import Any

from protocol.stream import SignalKind, Verdict
from protocol.wire import codec
from protocol.wire import frames as f

_INTEGERS = [sign * ((1 << bits) + step)
             for bits in (0, 7, 8, 15, 16, 24, 31, 32, 47, 48, 63, 64)
             for step in (-2, -1, 0) for sign in (1, -1)]  # fmt: skip
_FLOATS = [math.nan, math.inf, -math.inf, 0.0, -1.0, 5e-324, 1e-300, 1e-6, 1.0, 99.9, 100.0,
           2000.0, 1e5, 1e6, 1e300]  # fmt: skip
_TEXTS = ["", "\x1b[2J\n", "é" * 200, "<b>=1+1"]


def spoil_bytes(data: bytes, random: Random) -> bytes:
    """Return bytes that differ from `data` by a flip, an overwrite, a cut or an insertion."""
    while True:
        at, size = random.randrange(len(data) + 1), random.choice((1, 1, 2, 4, 6, 8, 64))
        head, old, tail = data[:at], data[at : at + size], data[at + size :]
        match random.randrange(6):
            case 0 if old:
                bit = 1 << random.randrange(8 * len(old))
                spoilt = head + (int.from_bytes(old) ^ bit).to_bytes(len(old)) + tail
            case 1:
                spoilt = head + random.choice((b"\x00", b"\x7f", b"\xff")) * len(old) + tail
            case 2:
                spoilt = head + random.choice((b"", tail))
            case 3:
                spoilt = head + random.choice((old, random.randbytes(size))) + old + tail
            case _:
                spoilt = head + random.randbytes(len(old)) + tail
        if spoilt != data:
            return spoilt


def spoil_frames(frames: list[f.Frame], others: list[f.Frame], random: Random) -> bytes:
    """Return the payload of these frames, with one made absurd, left out or added."""
    while True:
        spoilt, at = list(frames), random.randrange(len(frames))
        match random.randrange(6):
            case 0:
                del spoilt[at]
            case 1:
                spoilt.insert(at + random.randrange(2), random.choice(others))
            case 2:
                spoilt.insert(at + random.randrange(2), _absurd(random.choice(others), random))
            case _:
                for _ in range(random.choice((1, 1, 2, 4))):
                    spoilt[at] = _absurd(spoilt[at], random)
        try:
            return b"".join(map(codec.encode, spoilt))
        except (struct.error, OverflowError):
            continue  # the value does not fit its field, so no sender could send it


def _absurd(value: Any, random: Random) -> Any:
    """Return a value of the same type, with one of its parts pushed to an edge."""
    if is_dataclass(value) and not isinstance(value, type):
        name = random.choice(fields(value)).name
        return replace(value, **{name: _absurd(getattr(value, name), random)})
    if hasattr(value, "_fields"):
        name = random.choice(value._fields)
        return value._replace(**{name: _absurd(getattr(value, name), random)})
    if isinstance(value, tuple):
        if value and random.randrange(3):
            at = random.randrange(len(value))
            return (*value[:at], _absurd(value[at], random), *value[at + 1 :])
        return value[:1] * random.choice((0, 1, 3, 16, 17))
    return _absurd_scalar(value, random)


def _absurd_scalar(value: object, random: Random) -> object:
    match value:
        case Verdict():
            return random.randrange(len(Verdict) + 1)
        case SignalKind():
            return random.choice(list(SignalKind))
        case None:  # a timebase
            return random.getrandbits(64)
        case int():
            near = value + random.choice((1, -1)) * (1 << random.randrange(17))
            top = (1 << random.choice((8, 16, 32, 48))) - 1
            return random.choice((near, top, random.choice(_INTEGERS)))
        case float():
            return random.choice(_FLOATS)
        case bytes():
            sample = random.choice((b"\x80\x00", b"\x7f\xff", random.randbytes(2)))
            return sample * random.choice((0, 1, len(value) // 2, f.MAX_RUN))
        case _:
            return random.choice(_TEXTS)
