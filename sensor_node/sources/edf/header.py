"""Parses the header of an EDF, EDF+, BDF or BDF+ file.

edfio is not used for this. It maps a file into memory, where each page that was read stays
resident, and it reads a truncated file as a shorter one.
"""

import math
from dataclasses import dataclass
from pathlib import Path

from sensor_node.sources.base import SourceError
from sensor_node.sources.common.checks import MAX_SIGNALS

EDF_MAGIC = b"0       "
BDF_MAGIC = b"\xffBIOSEMI"
PART_BYTES = 256  # of the header's fixed part, and of each signal's
ANNOTATIONS = {"EDF Annotations", "BDF Annotations"}

_FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "start": 16,
    "header size": 8,
    "variant": 44,
    "number of records": 8,
    "record duration": 8,
    "number of signals": 4,
}
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefiltering": 80,
    "samples in a record": 8,
    "reserved": 32,
}
_MICRO_SIGNS = (b"\xc2\xb5", b"\xce\xbc", b"\x83\xca", b"\xb5", b"\xe6")  # UTF-8 to DOS

Fields = dict[str, bytes]


@dataclass(frozen=True, slots=True)
class EdfSignal:
    """One signal. Its ranges are parsed only if it is read, so a fault in another's is harmless."""

    name: str
    unit: str
    transducer: str
    samples: int  # in a data record
    offset: int  # bytes before it in a data record
    fields: Fields

    def range(self, kind: str) -> tuple[float, float]:
        """Return the ends of the "physical" or the "digital" range."""
        low, high = (_number(self.fields, f"{kind} {end}") for end in ("minimum", "maximum"))
        return low, high


@dataclass(frozen=True, slots=True)
class EdfHeader:
    """A file's signals, and where their data records lie."""

    path: Path
    signals: tuple[EdfSignal, ...]
    sample_bytes: int
    record_bytes: int
    record_s: float
    records: int
    discontinuous: bool

    def start_of(self, record: int) -> int:
        """Return the position of a data record in the file."""
        return PART_BYTES * (1 + len(self.signals)) + record * self.record_bytes


def read_header(path: Path) -> EdfHeader:
    """Parse a file's header, and check that the file holds what it announces."""
    with path.open("rb") as file:
        [main] = _split(file.read(PART_BYTES), _FILE_FIELDS, 1)
        count = _whole(main, "number of signals", least=1)
        if count > MAX_SIGNALS:
            raise SourceError(f"has more than {MAX_SIGNALS} signals")
        described = _split(file.read(PART_BYTES * count), _SIGNAL_FIELDS, count)
    header_bytes = PART_BYTES * (1 + count)
    if _whole(main, "header size", least=0) != header_bytes:
        raise SourceError(f"the size that its header states does not fit {count} signals")
    sample_bytes = 3 if main["version"] == BDF_MAGIC else 2
    signals, record_bytes = [], 0
    for fields in described:
        signals.append(_signal(fields, record_bytes))
        record_bytes += signals[-1].samples * sample_bytes
    if all(signal.name in ANNOTATIONS for signal in signals):
        raise SourceError("holds annotations, and no signal")
    if (record_s := _number(main, "record duration")) <= 0:
        raise SourceError(f"the record duration in its header is {record_s:g} s")
    records = _records(main, (path.stat().st_size - header_bytes) // max(record_bytes, 1))
    discontinuous = main["variant"].startswith((b"EDF+D", b"BDF+D"))
    return EdfHeader(
        path, tuple(signals), sample_bytes, record_bytes, record_s, records, discontinuous
    )


def _records(main: Fields, held: int) -> int:
    """Read all that is held: a recorder that was cut off leaves -1, or a count that is behind."""
    announced = _whole(main, "number of records", least=-1)
    if held < announced:
        raise SourceError(f"is truncated: it holds {held:,} of {announced:,} data records")
    if not held:
        raise SourceError("holds no samples")
    return held


def _signal(fields: Fields, offset: int) -> EdfSignal:
    unit = fields["unit"]
    for sign in _MICRO_SIGNS:
        unit = unit.replace(sign, b"u")
    samples = _whole(fields, "samples in a record", least=0)
    name, transducer = _text(fields["label"]), _text(fields["transducer"])
    return EdfSignal(name, _text(unit), transducer, samples, offset, fields)


def _split(raw: bytes, widths: dict[str, int], count: int) -> list[Fields]:
    """Each field is given for all `count` items before the next field is."""
    if len(raw) < PART_BYTES * count:
        raise SourceError("is truncated within its header")
    items: list[Fields] = [{} for _ in range(count)]
    position = 0
    for name, width in widths.items():
        for item in items:
            item[name] = raw[position : position + width]
            position += width
    return items


def _text(raw: bytes) -> str:
    return raw.replace(b"\0", b" ").decode(errors="replace").strip()


def _number(fields: Fields, name: str) -> float:
    text = _text(fields[name])
    try:
        value = float(text.replace(",", "."))  # the format has no separator for thousands
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise SourceError(f"the {name} in its header is no number: '{text}'")
    return value


def _whole(fields: Fields, name: str, least: int) -> int:
    value = _number(fields, name)
    if value < least or not value.is_integer():
        raise SourceError(f"the {name} in its header cannot be {value:g}")
    return int(value)
