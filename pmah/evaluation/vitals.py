"""Scoring of the pulse rate against a bedside monitor's, and of `apnea` and `no_pulse`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from dsp.kernel import Floats
from pmah.evaluation.breaths import read_raters
from pmah.evaluation.runner import analyze_signals
from pmah.evaluation.score import Score, percent, ratio
from pmah.evaluation.waveforms import read_values
from pmah.inputs import open_signals
from sensor_node.sources.common.options import SourceOptions
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis.vitals.findings import VitalsAt

_LIMITS = Limits()


@dataclass(frozen=True)
class VitalsScore(Score):
    """The seconds in which the monitor has a pulse rate, and our alarms."""

    seconds: int = 0
    rated: int = 0  # those in which we have one too
    total_error: float = 0.0
    apnea: int = 0
    false_apnea: int = 0
    no_pulse: int = 0
    false_no_pulse: int = 0

    def figures(self) -> dict[str, float]:
        return {
            "seconds": self.seconds,
            "rated_pct": percent(self.rated, self.seconds),
            "mean_error": ratio(self.total_error, self.rated),
            "apnea": self.apnea,
            "false_apnea": self.false_apnea,
            "no_pulse": self.no_pulse,
            "false_no_pulse": self.false_no_pulse,
        }


def try_vitals(record: Path) -> VitalsScore:
    """Analyse all of a record's signals with the default limits, and score the result."""
    monitor = read_monitor(record)
    result = analyze_signals(record)
    return score(result.vitals, result.alarms, monitor, read_raters(record))


def read_monitor(record: Path) -> Floats:
    """Return the monitor's pulse rate at each second, from the record whose name ends in `n`."""
    (source,) = open_signals(f"{record}n", SourceOptions(lead=("PULSE",), kind=("other",)))
    values = read_values(source)
    return values[:: max(1, round(source.fs))]


def score(
    vitals: Sequence[VitalsAt], alarms: Sequence[Alarm], monitor: Floats, raters: Sequence[Floats]
) -> VitalsScore:
    """Score an analysis. The monitor has no rate where it gives 0 or NaN.

    A `no_pulse` is false if the monitor has a rate when it is raised. An `apnea` is false unless it
    overlaps a pause, as long as its limit, in the breaths of every rater.
    """
    theirs = {second: rate for second, rate in enumerate(monitor.tolist()) if rate > 0}
    errors = [
        abs(ours.pulse_rate - theirs[round(time_s)])
        for time_s, ours in vitals
        if ours.pulse_rate is not None and round(time_s) in theirs
    ]
    apneas = [alarm for alarm in alarms if alarm.kind is Kind.APNEA]
    no_pulses = [alarm for alarm in alarms if alarm.kind is Kind.NO_PULSE]
    return VitalsScore(
        seconds=len(theirs),
        rated=len(errors),
        total_error=sum(errors),
        apnea=len(apneas),
        false_apnea=sum(
            not all(_meets_pause(alarm, marks, len(monitor)) for marks in raters)
            for alarm in apneas
        ),
        no_pulse=len(no_pulses),
        false_no_pulse=sum(round(alarm.start_s) in theirs for alarm in no_pulses),
    )


def _meets_pause(alarm: Alarm, breaths_s: Floats, end_s: float) -> bool:
    until_s = math.inf if alarm.end_s is None else alarm.end_s
    return any(
        after - before >= _LIMITS.apnea_s and before <= until_s and after >= alarm.start_s
        for before, after in pairwise([0.0, *breaths_s.tolist(), end_s])
    )
