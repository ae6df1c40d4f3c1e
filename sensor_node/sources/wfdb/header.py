"""Finds and parses a WFDB header.

The wfdb package is not used for this. It drops every byte outside ASCII, so that µV reads as V;
it passes over fields that it cannot parse; and it takes some names for addresses to fetch.
"""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from sensor_node.sources.base import SourceError
from sensor_node.sources.common.checks import MAX_SIGNALS
from sensor_node.sources.common.kinds import MAX_NUMBERS_HZ

MAX_HEADER_BYTES = 4 << 20  # room for some 200,000 segments
MAX_LINE_CHARS = 1000  # comments may be longer
ABSENT = "~"  # in place of the name of a segment or a signal file

DEFAULT_FRAME_HZ = 250.0
DEFAULT_GAIN = 200.0

_RECORD_SUFFIXES = {".dat", ".mat", ".atr"}
_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)

_NUMBER = r"[-+]?(?:\d{1,30}(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,2})?"
_INTEGER = r"[-+]?\d{1,10}"
_RECORD_LINE = re.compile(
    rf"""
    [^\s/]+ (?:/(?P<segments>\d+))? \s+ (?P<signals>\d+)
    (?: \s+ (?P<frame_hz>{_NUMBER}) (?:/\S+)?
    (?: \s+ (?P<frames>\d{{1,15}})
    (?: \s+ (?P<start>(?:\d{{1,2}}:){{1,2}}\d{{1,2}}(?:\.\d{{1,9}})?) )? (?:\s.*)? )? )?
    """,
    re.VERBOSE,
)
_SEGMENT_LINE = re.compile(r"(?P<name>\S+)\s+(?P<frames>\d{1,15})")
_SIGNAL_LINE = re.compile(
    rf"""
    (?P<file>\S+) \s+ (?P<format>\d+)
    (?:x(?P<per_frame>\d{{1,4}}))? (?::(?P<skew>\d{{1,9}}))? (?:\+(?P<offset>\d{{1,15}}))?
    (?: \s+ (?P<gain>{_NUMBER}) (?:\((?P<baseline>{_INTEGER})\))? (?:/(?P<unit>\S*))?
    (?: \s+ (?P<bits>\d{{1,2}})
    (?: \s+ (?P<zero>{_INTEGER})
    (?: \s+ (?P<initial>{_INTEGER})
    (?: \s+ {_INTEGER}  # checksum
    (?: \s+ {_INTEGER}  # block size
    )? )? )? )? )? )?
    (?: \s+ (?P<name> (?(initial) .+ | [^\W\d]\S* ) ) )?  # sooner, only a word is surely a name
    """,
    re.VERBOSE,
)


@dataclass(frozen=True, slots=True)
class WfdbSignal:
    """One signal line."""

    name: str
    unit: str
    file: str
    format: int
    per_frame: int  # samples in a frame
    skew: int  # frames that come before the first one of this signal
    offset: int  # bytes before the first frame; samples, in a FLAC file
    gain: float  # counts in a unit
    calibrated: bool  # the gain is stated, and not the default
    baseline: int
    bits: int  # of the converter; 0 if not stated
    zero: int  # the middle of the converter's range
    initial: int  # the value that first differences start from


@dataclass(frozen=True, slots=True)
class Segment:
    """One segment line."""

    name: str
    frames: int


@dataclass(frozen=True, slots=True)
class WfdbHeader:
    """A record: either its signals, or the segments that hold them."""

    path: Path
    frame_hz: float
    frames: int  # 0 if not stated
    signals: tuple[WfdbSignal, ...] = ()
    segments: tuple[Segment, ...] = ()
    start_s: float | None = None  # the time of day

    def files(self) -> list[str]:
        """Name the headers of its segments, or its signal files."""
        segments = [f"{segment.name}.hea" for segment in self.segments if segment.name != ABSENT]
        return segments + [signal.file for signal in self.signals if signal.file != ABSENT]


def find_header(name: str) -> Path:
    """Return the header of the record that a user named, with or without an extension."""
    if _URL.match(name):
        raise SourceError("is an address, and only files on this machine are read")
    path = Path(name)
    suffix = path.suffix.lower()
    stems = [path, path.with_suffix("")] if suffix in _RECORD_SUFFIXES else [path]
    candidates = [Path(f"{stem}{ending}") for stem in stems for ending in (".hea", ".HEA")]
    for candidate in [path] if suffix == ".hea" else candidates:
        if candidate.is_file():
            return candidate
    if path.is_dir():
        raise SourceError("is a folder; name a record in it")
    if path.exists():
        raise SourceError("is not a WFDB record: no header file (.hea) goes with it")
    raise SourceError("no such record or file")


def read_header(path: Path) -> WfdbHeader:
    """Parse a header file."""
    if not path.is_file():
        raise SourceError(f"the header {path.name} is missing")
    lines = _lines(path)
    if not lines:
        raise SourceError(f"the header {path.name} is empty")
    record = _match(_RECORD_LINE, lines[0], path)
    kind = "segments" if record["segments"] else "signals"
    body = lines[1:]
    if int(record["signals"]) > MAX_SIGNALS:
        raise SourceError(f"{path.name} has more than {MAX_SIGNALS} signals")
    if len(body) != int(record[kind]):
        raise SourceError(f"{path.name} announces {record[kind]} {kind} and describes {len(body)}")
    if not body:
        raise SourceError(f"{path.name} describes no signals")
    frame_hz = float(record["frame_hz"] or DEFAULT_FRAME_HZ)
    frames = int(record["frames"] or 0)
    start_s = _seconds(record["start"]) if record["start"] else None
    if kind == "signals":
        signals = tuple(_signal(_match(_SIGNAL_LINE, line, path)) for line in body)
        return WfdbHeader(path, frame_hz, frames, signals=signals, start_s=start_s)
    matches = (_match(_SEGMENT_LINE, line, path) for line in body)
    segments = tuple(Segment(match["name"], int(match["frames"])) for match in matches)
    if frames and frames != sum(segment.frames for segment in segments):
        raise SourceError(f"the segments in {path.name} do not add up to its length")
    return WfdbHeader(path, frame_hz, frames, segments=segments, start_s=start_s)


def numerics_of(main: WfdbHeader) -> WfdbHeader | None:
    """Return the record of a monitor's numbers that goes with its waves, as in MIMIC and BIDMC."""
    path = main.path.with_stem(f"{main.path.stem}n")
    if main.frame_hz <= MAX_NUMBERS_HZ or not path.is_file():
        return None
    numerics = read_header(path)
    return numerics if numerics.frame_hz <= MAX_NUMBERS_HZ else None


def _seconds(time: str) -> float:
    return sum(float(part) * 60.0**place for place, part in enumerate(reversed(time.split(":"))))


def _lines(path: Path) -> list[tuple[int, str]]:
    """Return the lines that are neither blank nor comments, with their numbers."""
    if path.stat().st_size > MAX_HEADER_BYTES:
        raise SourceError(f"the header {path.name} is larger than {MAX_HEADER_BYTES >> 20} MiB")
    raw = path.read_bytes()
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raw = raw.decode("utf-16", errors="replace").encode()
    raw = raw.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")  # DOS ends a file with Ctrl-Z
    lines = enumerate((_decode(line).strip() for line in raw.splitlines()), start=1)
    return [(number, line) for number, line in lines if line and not line.startswith("#")]


def _decode(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", errors="replace")  # Windows code pages agree on the µ


def _match(pattern: re.Pattern[str], line: tuple[int, str], path: Path) -> re.Match[str]:
    number, text = line
    if len(text) <= MAX_LINE_CHARS and (match := pattern.fullmatch(text)):
        return match
    raise SourceError(f"line {number} of {path.name} is malformed: '{text[:80]}'")


def _signal(fields: re.Match[str]) -> WfdbSignal:
    zero = int(fields["zero"] or 0)
    return WfdbSignal(
        name=fields["name"] or "",
        unit=fields["unit"] or "",
        file=fields["file"],
        format=int(fields["format"]),
        per_frame=int(fields["per_frame"] or 0) or 1,
        skew=int(fields["skew"] or 0),
        offset=int(fields["offset"] or 0),
        gain=float(fields["gain"] or 0) or DEFAULT_GAIN,
        calibrated=bool(float(fields["gain"] or 0)),
        baseline=int(fields["baseline"] or zero),
        bits=int(fields["bits"] or 0),
        zero=zero,
        initial=int(fields["initial"] or zero),
    )
