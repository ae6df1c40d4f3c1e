"""`pmah analyze`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pmah.commands import options
from pmah.commands.output import complain, printable

if TYPE_CHECKING:
    from pmah.analysis import Result


def analyze(
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT...", help="Records to analyse.")],
    detector: options.Detector = None,
    transients: options.Transients = None,
    lead: options.Lead = None,
    config: Annotated[
        Path | None, options.option("config", "Take alarm limits from a ward file.", "FILE")
    ] = None,
    out: Annotated[
        Path | None, options.option("out", "Write annotations and a CSV of beats here.", "DIR")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find the beats and alarms of records, just as a live ward would."""
    from pmah import analysis, result_files
    from pmah.config import WardConfig, load
    from pmah.inputs import acquire
    from sensor_node.sources import open_source
    from sensor_node.sources.base import SourceError

    limits = (load(config) if config else WardConfig()).limits
    if out:
        out.mkdir(parents=True, exist_ok=True)
    written: set[str] = set()
    failed = False
    for name in inputs:
        try:
            source = open_source(name, lead=lead)
            acquisition = acquire(source, detector or "default", transients or "default")
            result = analysis.analyze(acquisition, limits)
        except SourceError as error:
            complain(str(error))
            failed = True
        else:
            if out:
                result_files.write(result, out, result_files.record_name(name, written))
            print(
                json.dumps({"input": name, **result.describe()}) if as_json else _text(name, result)
            )
    raise typer.Exit(1 if failed else 0)


def _text(name: str, result: "Result") -> str:
    seconds, beats = result.samples / result.fs, result.beats
    transients = sum(beat.transient for beat in beats)
    lines = [
        f"{printable(name)}: {_clock(seconds)} at {result.fs:g} Hz",
        f"  {len(beats):,} beats, {60 * len(beats) / (seconds or 1):.0f} a minute; "
        f"{transients:,} after a transient; {len(result.alarms):,} alarms",
    ]
    for alarm in result.alarms:
        end = "the end" if alarm.end_s is None else _clock(alarm.end_s)
        lines.append(f"  {_clock(alarm.start_s)} to {end}  {alarm.kind}: {alarm.reason}")
    return "\n".join(lines)


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
