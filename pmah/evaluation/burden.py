"""How many alarms a bed raises, how many the annotations refute, and which runs they catch."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from dsp.kernel import Floats
from pmah.evaluation.annotations import Span, read_annotations, rhythm_spans
from pmah.evaluation.beats import BEAT_SYMBOLS, VENTRICULAR_SYMBOLS, Reference
from pmah.evaluation.figures import FiguresFormat, print_figures
from pmah.evaluation.runner import analyze_record
from pmah.evaluation.score import Score, percent, ratio
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits

DAY_S = 86_400.0
WITHIN_S = 10.0  # of its cause, an alarm must be raised
RATE_BEATS, RATE_SLACK = 5, 0.05
PAUSE_SLACK_S = 0.3  # two marks may each be 150 ms off

_OF_RUNS = (Kind.VF, Kind.VT, Kind.VENT_RHYTHM, Kind.PVC_RUN)
_PATTERNS = {  # of the reference's beats: V ventricular, F fusion, N any other
    Kind.VT: "[VF]{4,}",
    Kind.VENT_RHYTHM: "[VF]{4,}",
    Kind.PVC_RUN: "[VF]{3,}",
    Kind.R_ON_T: "[VF]",
    Kind.BIGEMINY: "(N[VF]){3,}",
    Kind.TRIGEMINY: "(NN[VF]){3,}",
}


@dataclass(frozen=True)
class BurdenScore(Score):
    """Counts by kind of alarm. Among those `caught`, None stands for any kind."""

    seconds: float = 0.0
    runs: int = 0
    raised: Counter[Kind] = field(default_factory=Counter)
    judged: Counter[Kind] = field(default_factory=Counter)
    false: Counter[Kind] = field(default_factory=Counter)
    caught: Counter[Kind | None] = field(default_factory=Counter)

    def figures(self, kind: Kind | None = None) -> dict[str, float]:
        """Return the figures of one kind, or of all."""
        raised, judged, false = (
            counts[kind] if kind else counts.total()
            for counts in (self.raised, self.judged, self.false)
        )
        return {
            "alarms": raised,
            "per_bed_day": DAY_S * ratio(raised, self.seconds),
            "judged": judged,
            "false": false,
            "runs": self.runs,
            "caught": self.caught[kind],
            "caught_pct": percent(self.caught[kind], self.runs),
        }


def try_burden(record: Path, lead: str | None = None) -> BurdenScore:
    """Analyse a WFDB record with the default limits, and score its alarms."""
    notes, result = read_annotations(record), analyze_record(record, lead)
    return score(notes, result.alarms, result.samples / result.fs)


def score(notes: Any, alarms: Sequence[Alarm], seconds: float) -> BurdenScore:
    """Score alarms against a `wfdb.Annotation`. One is false if nothing gave cause to raise it."""
    truth = _Truth(notes, seconds)
    causes = {kind: truth.causes(kind) for kind in {alarm.kind for alarm in alarms}}
    judged = [alarm for alarm in alarms if causes[alarm.kind] is not None]
    false = [
        alarm
        for alarm in judged
        if not _overlaps((alarm.start_s - WITHIN_S, alarm.start_s), causes[alarm.kind] or ())
    ]
    runs, caught = truth.matching("V{3,}"), Counter[Kind | None]()
    for start_s, _ in runs:
        kinds = {
            alarm.kind
            for alarm in alarms
            if alarm.kind in _OF_RUNS
            and _overlaps((start_s, start_s + WITHIN_S), [(alarm.start_s, alarm.end_s or math.inf)])
        }
        caught.update([*kinds, None] if kinds else [])
    return BurdenScore(seconds, len(runs), _count(alarms), _count(judged), _count(false), caught)


def print_kinds(total: BurdenScore, form: FiguresFormat) -> None:
    """Print a row for each kind of alarm, the commonest first."""
    kinds = {kind.value: total.figures(kind) for kind, _ in total.raised.most_common()}
    print_figures(kinds, total.figures(), {"hours": round(total.seconds / 3600, 2)}, form, "kind")


def _count(alarms: Iterable[Alarm]) -> Counter[Kind]:
    return Counter(alarm.kind for alarm in alarms)


def _overlaps(span: Span, others: Iterable[Span]) -> bool:
    return any(start <= span[1] and end >= span[0] for start, end in others)


class _Truth:
    """What a record's annotations say, in seconds."""

    def __init__(self, notes: Any, seconds: float) -> None:
        reference = Reference.from_annotations(float(notes.fs), notes.sample, notes.symbol)
        symbols = (symbol for symbol in notes.symbol if symbol in BEAT_SYMBOLS)
        self._types = "".join(
            "V" if each in VENTRICULAR_SYMBOLS else "F" if each == "F" else "N" for each in symbols
        )
        self._times: Floats = reference.beats / reference.fs
        self._flutter = [(a / reference.fs, b / reference.fs) for a, b in reference.flutter]
        self._rhythms = rhythm_spans(notes, seconds)

    def causes(self, kind: Kind) -> list[Span] | None:
        """Return the spans that would justify an alarm, or None if the annotations cannot tell."""
        if kind is Kind.VF:
            return self._flutter
        if kind in _PATTERNS:
            return self.matching(_PATTERNS[kind]) + self._flutter
        if kind is Kind.AF:
            named = [(start, end) for name, start, end in self._rhythms if name == "AFIB"]
            return named if self._rhythms else None
        return self._beyond(kind, Limits())

    def matching(self, pattern: str) -> list[Span]:
        found = re.finditer(pattern, self._types)
        return [(self._times[each.start()], self._times[each.end() - 1]) for each in found]

    def _beyond(self, kind: Kind, limits: Limits) -> list[Span] | None:
        times, cycles = self._times, 60.0 * (RATE_BEATS - 1)
        if kind is Kind.PVC_RATE:
            ventricular = times[[each != "N" for each in self._types]]
            return _spans(ventricular, int(limits.pvc_rate) + 1, longest_s=60.0)
        if kind in (Kind.PAUSE, Kind.ASYSTOLE):
            pauses = _spans(times, 2, shortest_s=getattr(limits, f"{kind}_s") - PAUSE_SLACK_S)
            return [pause for pause in pauses if not _overlaps(pause, self._flutter)]
        if kind in (Kind.BRADY, Kind.EXTREME_BRADY):
            slowest = getattr(limits, kind) * (1 + RATE_SLACK)
            return _spans(times, RATE_BEATS, shortest_s=cycles / slowest)
        if kind in (Kind.TACHY, Kind.EXTREME_TACHY, Kind.SVT):
            fastest = (limits.svt_rate if kind is Kind.SVT else getattr(limits, kind)) * (
                1 - RATE_SLACK
            )
            return _spans(times, RATE_BEATS, longest_s=cycles / fastest) + self._flutter
        return None


def _spans(
    times: Floats, beats: int, shortest_s: float = 0.0, longest_s: float = math.inf
) -> list[Span]:
    """Return the spans of so many beats in a row that take a time within these bounds."""
    starts, ends = times[: max(len(times) - beats + 1, 0)], times[beats - 1 :]
    chosen = np.flatnonzero((ends - starts >= shortest_s) & (ends - starts <= longest_s))
    return list(zip(starts[chosen].tolist(), ends[chosen].tolist(), strict=True))
