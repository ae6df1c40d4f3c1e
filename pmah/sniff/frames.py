"""Frames as lines of text or JSON. Fields are found by name, so every kind of frame shows."""

import dataclasses
import json
import math
import struct
from collections.abc import Iterator
from enum import Enum
from typing import Any

from pmah.commands.output import printable
from protocol.observer import Heard
from protocol.wire import codec
from protocol.wire.frames import BeatMessage, Data, Frame

SHOWN_ITEMS = 4  # of a list of numbers, in text
_IDENTIFIERS = ("session", "nonce", "stream_id", "timebase")  # too long for a JSON reader


def as_json(bed: int, heard: Heard, since: float) -> str:
    """Return a datagram as one line of JSON."""
    record = {
        "type": "datagram",
        "time_s": round(heard.at - since, 6),
        "bed": bed,
        "sender": heard.sender,
        "bytes": heard.size,
        "outside_window": heard.outside,
        "outside_slot": heard.out_of_slot,
        "frames": [{"frame": _name(each), **_fields(each, heard)} for each in heard.frames],
    }
    return json.dumps(record)


def as_text(bed: int, heard: Heard, since: float) -> str:
    """Return a datagram as a line for each frame."""
    head = f"{heard.at - since:10.6f}  bed {bed}  from {heard.sender:<3} {heard.size:4} B  "
    lines = list(_frame_lines(heard)) or ["(no frame of a known type)"]
    if heard.outside or heard.out_of_slot:
        lines[0] = f"[outside its {'window' if heard.outside else 'slot'}] {lines[0]}"
    return head + ("\n" + " " * len(head)).join(map(printable, lines))


def _frame_lines(heard: Heard) -> Iterator[str]:
    for frame in heard.frames:
        yield f"{_name(frame).upper()} {_pairs(_fields(frame, heard))}"


def _name(frame: Frame) -> str:
    return codec.NAMES[type(frame)]


def _fields(frame: Frame, heard: Heard) -> dict[str, Any]:
    fields: dict[str, Any] = _plain(frame)
    if isinstance(frame, Data):
        fields["samples"] = [count for (count,) in struct.iter_unpack(">h", frame.samples)]
    elif isinstance(frame, BeatMessage):
        fields["sample"] = heard.anchor - frame.delay
    return fields


def _plain(value: Any, name: str = "") -> Any:
    if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
        names = getattr(value, "_fields", None) or [f.name for f in dataclasses.fields(value)]
        return {each: _plain(getattr(value, each), each) for each in names}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, Enum):
        return value.name.lower()
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return f"{value:016x}" if name in _IDENTIFIERS and isinstance(value, int) else value


def _pairs(fields: dict[str, Any]) -> str:
    return " ".join(f"{name}={_text(value)}" for name, value in fields.items())


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return f"({_pairs(value)})"
    if isinstance(value, list):
        if len(value) > SHOWN_ITEMS and isinstance(value[0], int):
            return f"[{' '.join(map(str, value[:SHOWN_ITEMS]))} ... {len(value)} in all]"
        return f"[{' '.join(map(_text, value))}]"
    return repr(value) if isinstance(value, str) and not value.isalnum() else str(value)
