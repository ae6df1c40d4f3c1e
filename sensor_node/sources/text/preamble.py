"""What the lines above a table state, in the forms that known exports and people use."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from sensor_node.sources.base import SourceError
from sensor_node.sources.common.leads import millivolts_in
from sensor_node.sources.text.columns import Column, bare

_IS = r"""[\s"':=,;]+"""
_RATE = re.compile(
    r"(?:\bsampl\w*[ _]?(?:rate|freq\w*)|\bsampled at|\bfs|\bs_?rate|^\W*rate|\babtast\w+)"
    rf"[ _]?[(\[]?(?P<before>k?hz)?[)\]]?{_IS}"
    r"""(?P<rate>\d+(?:[.,]\d+)?)[\s"',;]*(?P<after>khz)?""",
    re.IGNORECASE,
)
_UNIT = re.compile(rf"\bunits?{_IS}(\w+)|_units?=(\w+)", re.IGNORECASE)
_INTERVAL = re.compile(r"\W*(0\.\d+) sec\b")  # PhysioNet's unit for a column of sample numbers
_WATCH = re.compile(r"""[^,;]+[,;\t] ?"?(Apple )?Watch ?\d*([,.]\d+)?"?[,;\s]*""")
_WATCH_RATE = re.compile(r"""[^,;]+[,;\t] ?"?(\d{3}(?:[.,]\d+)?) ?[^\W\d]+"?[,;\s]*""")


@dataclass(slots=True)
class Preamble:
    """Facts about the table, and the lines left over, which may be its headings."""

    fs: float | None = None
    unit: str = ""
    columns: list[Column] | None = None
    others: list[str] = field(default_factory=list)


def is_apple_watch(lines: Sequence[str]) -> bool:
    """The export's keys are in the phone's language, so only its values tell."""
    return all(any(map(pattern.fullmatch, lines)) for pattern in (_WATCH, _WATCH_RATE))


def read_preamble(lines: Sequence[str]) -> Preamble:
    """Gather what the lines before the first row state."""
    if lines and "OpenSignals Text File Format" in lines[0]:
        return _opensignals(lines)
    if is_apple_watch(lines):
        rate = next(filter(None, map(_WATCH_RATE.fullmatch, lines)))[1]
        return Preamble(float(rate.replace(",", ".")), columns=[Column("I", "µV")])
    preamble = Preamble()
    for line in lines:
        rate_hz, unit = _rate_in(line), _unit_in(line)
        if rate_hz is not None and preamble.fs not in (None, rate_hz):
            raise SourceError(f"it states two rates, {preamble.fs:g} and {rate_hz:g} Hz")
        preamble.fs = preamble.fs if rate_hz is None else rate_hz
        preamble.unit = unit or preamble.unit
        if interval := _INTERVAL.match(line):
            preamble.fs = float(f"{1 / float(interval[1]):.5g}") if float(interval[1]) else None
            line = line.replace(f"{interval[1]} sec", "samples")
        if rate_hz is None and not unit:
            preamble.others.append(line)
    return preamble


def _rate_in(line: str) -> float | None:
    if not (found := _RATE.search(line)):
        return None
    kilo = "khz" in f"{found['before']} {found['after']}".casefold()
    return float(found["rate"].replace(",", ".")) * (1000 if kilo else 1)


def _unit_in(line: str) -> str:
    unit = bare(found[1] or found[2]) if (found := _UNIT.search(line)) else ""
    return unit if millivolts_in(unit) else ""


def _opensignals(lines: Sequence[str]) -> Preamble:
    """The header is JSON: for each device, its columns, of which the last are its sensors."""
    try:
        text = next(line for line in lines if "{" in line)
        header = json.loads(text[text.index("{") :])
        devices = sorted(header.values(), key=lambda device: device.get("position", 0))
        columns = []
        for device in devices:
            sensors = [str(sensor) for sensor in device["sensor"]]
            unit = "mV" if device.get("convertedValues") else "counts"
            # The unit keeps a digital input named DI from passing for lead I.
            columns += [Column(str(name), "digital") for name in device["column"][: -len(sensors)]]
            for sensor, name in zip(sensors, device["column"][-len(sensors) :], strict=True):
                unnamed = "signal" if len(sensors) == 1 else str(name)
                columns.append(Column(unnamed if sensor == "RAW" else sensor, unit))
        return Preamble(float(devices[0]["sampling rate"]), columns=columns)
    except (StopIteration, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise SourceError("its OpenSignals header is damaged") from None
