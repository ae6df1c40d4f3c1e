"""`pmah analyze`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pmah.commands import options
from pmah.commands.output import complain, finish_batch, printable

if TYPE_CHECKING:
    from pmah.analysis import Result

_FIGURES = {
    "pr_ms": "PR {:.0f} ms",
    "qrs_ms": "QRS {:.0f} ms",
    "qt_ms": "QT {:.0f} ms",
    "qtc_ms": "QTc {:.0f} ms",
    "sdnn_ms": "SDNN {:.0f} ms",
    "rmssd_ms": "RMSSD {:.0f} ms",
    "pnn50_pct": "pNN50 {:.1f}%",
    "lf_ms2": "LF {:.0f} ms²",
    "hf_ms2": "HF {:.0f} ms²",
}
_VITALS = {
    ("pulse_rate",): "pulse {:.0f}/min",
    ("systolic", "diastolic", "mean_pressure"): "pressure {:.0f}/{:.0f} ({:.0f}) mmHg",
    ("resp_rate",): "breathing {:.0f}/min",
    ("spo2",): "SpO2 {:.0f}%",
}


def analyze(
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT...", help="Files or folders.")],
    detector: options.Detector = None,
    transients: options.Transients = None,
    lead: options.Leads = None,
    kind: options.Kinds = None,
    fs: options.Fs = None,
    unit: options.Unit = None,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    config: Annotated[
        Path | None, options.option("config", "Take alarm limits from a ward file.", "FILE")
    ] = None,
    out: Annotated[
        Path | None, options.option("out", "Write annotations and a CSV of beats here.", "DIR")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find the beats, pulses, breaths and alarms of records, just as a live ward would."""
    from pmah import batch, result_files
    from pmah.config import WardConfig, load, with_options
    from sensor_node.sources.common.options import SourceOptions

    how = with_options(
        SourceOptions(), **options.reading(lead, kind, fs, unit, time_unit, decimal, encoding)
    )
    limits = (load(config) if config else WardConfig()).limits
    if out:
        out.mkdir(parents=True, exist_ok=True)
    task = batch.AnalysisTask(how, detector or "default", transients or "default", limits)

    def print_results() -> Iterator[Exception]:
        written: set[str] = set()
        for outcome in batch.analyze_all(inputs, task):
            if isinstance(outcome, Exception):
                yield outcome
                continue
            name, result = outcome
            for warning in result.warnings:
                complain(f"{name}: warning: {warning}")
            if out:
                result_files.write(result, out, result_files.record_name(name, written))
            if as_json:
                sys.stdout.writelines(result.as_json(name))
            print("" if as_json else _text(name, result), flush=True)

    finish_batch(print_results())


def _text(name: str, result: "Result") -> str:
    lines = [f"{printable(name)}: {_clock(result.samples / result.fs)} at {result.fs:g} Hz"]
    if result.signals[0].is_ecg:
        lines += _ecg_lines(result)
    if not result.signals[-1].is_ecg:
        lines += _vital_lines(result)
    lines.append(f"  alarms: {len(result.alarms):,}")
    for alarm in result.alarms:
        end = "the end" if alarm.end_s is None else _clock(alarm.end_s)
        lines.append(
            f"    {_clock(alarm.start_s)} to {end}  {alarm.kind}: {printable(alarm.reason)}"
        )
    return "\n".join(lines)


def _ecg_lines(result: "Result") -> list[str]:
    measures = result.measures()
    transients = sum(beat.transient for beat in result.beats)
    types = ", ".join(f"{count:,} {kind}" for kind, count in measures.beat_types.items() if count)
    lines = [f"  {len(result.beats):,} beats ({types or 'none'}); {transients:,} after a transient"]
    if measures.mean_rate:
        lines.append(f"  mean rate {measures.mean_rate:.0f}/min: {measures.rate_class}")
    for group in (measures.intervals, measures.variability):
        known = [form.format(group[key]) for key, form in _FIGURES.items() if group.get(key)]
        lines += ["  " + ", ".join(known)] if known else []
    for rhythm in dict.fromkeys(episode.kind for episode in result.rhythms):
        spans = [(e.end_s or e.start_s) - e.start_s for e in result.rhythms if e.kind is rhythm]
        lines.append(f"  {rhythm.upper()} ×{len(spans)}, {_clock(sum(spans))} in all")
    return lines


def _vital_lines(result: "Result") -> list[str]:
    """Name the signals, and give each vital's median over the seconds that have it."""
    from statistics import median

    names = [each.name for info in result.signals if not info.is_ecg for each in info.channels]
    typical = []
    for keys, form in _VITALS.items():
        rows = ([getattr(second.vitals, key) for key in keys] for second in result.vitals)
        if known := [row for row in rows if None not in row]:
            typical.append(form.format(*map(median, zip(*known, strict=True))))
    return [f"  {printable(', '.join(names))}: {', '.join(typical) or 'no figures'}"]


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
