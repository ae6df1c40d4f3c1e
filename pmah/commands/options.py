"""The options that several commands share. Each has a `PMAH_*` variable of the same name."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer


def option(name: str, text: str, metavar: str | None = None, **checks: Any) -> Any:
    """Declare `--name`, with its environment variable."""
    variable = "PMAH_" + name.upper().replace("-", "_")
    return typer.Option(f"--{name}", help=text, metavar=metavar, envvar=variable, **checks)


def _unsplit(context: typer.Context, leads: list[str] | None) -> list[str] | None:
    """`PMAH_LEAD` is one name, though the variable of a repeated option is split at its spaces."""
    source = context.get_parameter_source("lead")
    return [os.environ["PMAH_LEAD"]] if source and source.name == "ENVIRONMENT" else leads


DEFAULT_CONFIG = Path("ward.toml")

Config = Annotated[Path, option("config", "The ward file.", "FILE")]
OptionalConfig = Annotated[Path | None, option("config", "A ward file.", "FILE")]
CycleMs = Annotated[float | None, option("cycle-ms", "Length of a cycle; 50 by default.", "MS")]
DataDir = Annotated[Path | None, option("data-dir", "Keep the record in this folder.", "DIR")]
Detector = Annotated[
    str | None, option("detector", "The beat detector, with any settings.", "NAME")
]
Duration = Annotated[float | None, option("duration", "End after this much signal.", "S")]
Decimal = Annotated[str | None, option("decimal", "A text's decimal mark.", "point|comma")]
Encoding = Annotated[str | None, option("encoding", "A text's encoding, such as cp1252.", "NAME")]
Fs = Annotated[float | None, option("fs", "The sampling rate, if the input has none.", "HZ")]
TimeUnit = Annotated[str | None, option("time-unit", "Of a time column.", "s|ms|us|ns|samples")]
Unit = Annotated[str | None, option("unit", "Of the values, if not stated.", "mV|uV|V|counts")]
Interface = Annotated[
    str | None, option("interface", "Network interface for PM-AH; loopback by default.", "NAME")
]
Json = Annotated[bool, option("json", "Write JSON alone to standard output.")]
Kinds = Annotated[
    list[str] | None,
    option("kind", "Of each signal in turn, if no name tells.", "ecg|pleth|abp|resp|spo2|other"),
]
Leads = Annotated[
    list[str] | None,
    option(
        "lead", "Use only the signals so named; may be repeated.", "NAME|INDEX", callback=_unsplit
    ),
]
Lead = Annotated[
    str | None, option("lead", "Use this lead alone, not the first two ECG leads.", "NAME|INDEX")
]
Loss = Annotated[float | None, option("loss", "Drop this share of datagrams.", "FRACTION")]
Port = Annotated[int | None, option("port", "HTTP port; 8400 by default, 0 for any.", "P")]
Speed = Annotated[float | None, option("speed", "Seconds of signal in a second.", "X")]
Transients = Annotated[str | None, option("transients", "The transient rule.", "NAME")]
Workers = Annotated[int | None, option("workers", "Processes that share the beds.", "N")]


def given(**options: object) -> dict[str, object]:
    """Return the options that the user set."""
    return {name: value for name, value in options.items() if value is not None}


def reading(
    lead: list[str] | None,
    kind: list[str] | None,
    fs: float | None,
    unit: str | None,
    time_unit: str | None,
    decimal: str | None,
    encoding: str | None,
) -> dict[str, object]:
    """Return what the user said of how to read the inputs."""
    return given(
        lead=lead or None,
        kind=kind or None,
        fs=fs,
        unit=unit,
        time_unit=time_unit,
        decimal=decimal,
        encoding=encoding,
    )
