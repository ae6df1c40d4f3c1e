"""`pmah sniff`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from pmah.commands import options
from pmah.commands.options import option
from pmah.commands.output import complain


def sniff(
    config: options.Config = options.DEFAULT_CONFIG,
    bed: Annotated[
        list[int] | None, option("bed", "A bed to hear; may be repeated. All by default.", "ID")
    ] = None,
    interface: options.Interface = None,
    duration: Annotated[
        float | None, option("duration", "Listen this long; until Ctrl-C by default.", "S")
    ] = None,
    quiet: Annotated[bool, option("quiet", "Print the report alone, without frames.")] = False,
    json: options.Json = False,
    out: Annotated[
        Path | None, option("out", "Draw the first bed's timeline (.png, .svg or .pdf).", "FILE")
    ] = None,
    max_jitter_ms: Annotated[
        float | None, option("max-jitter-ms", "Fail if cycle jitter p99 is above this.", "MS")
    ] = None,
    min_in_slot: Annotated[
        float | None,
        option("min-in-slot", "Fail if less of the DATA is in its window and slot.", "FRACTION"),
    ] = None,
    max_latency_ms: Annotated[
        float | None, option("max-latency-ms", "Fail if sample latency p99 is above this.", "MS")
    ] = None,
    max_outside: Annotated[
        int | None, option("max-outside", "Fail if more frames are outside their window.", "N")
    ] = None,
) -> None:
    """Listen to a ward without sending, print its frames and report its timing."""
    from pmah.config import load
    from pmah.errors import UsageError
    from pmah.sniff import run
    from pmah.sniff.report import Thresholds

    if duration is not None and not duration > 0:
        raise UsageError(f"--duration must be above 0, not {duration:g}")
    for name, value, most in (
        ("max-jitter-ms", max_jitter_ms, math.inf),
        ("min-in-slot", min_in_slot, 1),
        ("max-latency-ms", max_latency_ms, math.inf),
        ("max-outside", max_outside, math.inf),
    ):
        if value is not None and not 0 <= value <= most:
            allowed = "0 or more" if most == math.inf else f"from 0 to {most}"
            raise UsageError(f"--{name} must be {allowed}, not {value}")
    output = run.Output(quiet, json, out)
    thresholds = Thresholds(max_jitter_ms, min_in_slot, max_latency_ms, max_outside)
    settings = load(config).override(network={"interface": interface})
    failures = run.sniff(settings, run.find_keys(settings, bed or []), duration, thresholds, output)
    if failures:
        more = f" (and {len(failures) - 1} more)" if len(failures) > 1 else ""
        complain(failures[0] + more)
        raise typer.Exit(1)
