"""Scoring of the `vf` and `asystole` alarms against a record's annotations."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from pmah.evaluation.annotations import Span, read_annotations, rhythm_spans
from pmah.evaluation.beats import Reference
from pmah.evaluation.runner import analyze_record
from pmah.evaluation.score import Score, percent, ratio
from service_provider.alarms.alarm import Alarm

LONG_EPISODE_S = 10.0  # shorter episodes may raise an alarm, and need not
WITHIN_S = 10.0
PAUSE_S = 4.0
LAG_S = 5.0  # an alarm raised this soon after an event's end is still that event's
VF_RHYTHMS = frozenset({"VF", "VFIB", "VFL"})
UNJUDGED_RHYTHMS = frozenset({"VT", "NOISE"})  # where no beats say what lies beneath


@dataclass(frozen=True)
class VfScore(Score):
    """Episodes of fibrillation, and the alarms that no annotation explains."""

    episodes: int = 0
    caught: int = 0
    total_delay_s: float = 0.0  # over the episodes caught
    false_vf: int = 0
    false_asystole: int = 0
    unjudged: int = 0  # alarms that the annotations neither bear out nor refute

    def figures(self) -> dict[str, float]:
        return {
            "episodes": self.episodes,
            "caught": self.caught,
            "caught_pct": percent(self.caught, self.episodes),
            "delay_s": ratio(self.total_delay_s, self.caught),
            "false_vf": self.false_vf,
            "false_asystole": self.false_asystole,
            "unjudged": self.unjudged,
        }


def try_vf(record: Path, lead: str | None) -> VfScore:
    """Analyse a record, given without an extension, with the default limits, and score it."""
    result = analyze_record(record, lead)
    return score(record, result.alarms, result.samples / result.fs)


def score(record: Path, alarms: Sequence[Alarm], end_s: float) -> VfScore:
    """VfScore the alarms of a record that lasts until `end_s`.

    A pause lies between two reference beats, outside fibrillation. A record without beats
    has only its `ASYS` notes for pauses, and its `VT` and `NOISE` spans refute no alarm.
    """
    notes = read_annotations(record)
    reference = Reference.from_annotations(float(notes.fs), notes.sample, notes.symbol)
    rhythms = rhythm_spans(notes, end_s)

    def noted(names: Iterable[str]) -> list[Span]:
        return [(start, end) for name, start, end in rhythms if name in names]

    # Brackets are the more exact: a rhythm note beside them is often never closed.
    brackets = [(a / reference.fs, min(b / reference.fs, end_s)) for a, b in reference.flutter]
    episodes = _joined(brackets or noted(VF_RHYTHMS))
    gaps = pairwise((reference.beats / reference.fs).tolist())
    pauses = [gap for gap in gaps if gap[1] - gap[0] >= PAUSE_S] + noted({"ASYS"})
    pauses = _without(pauses, episodes)
    unknown = [] if len(reference.beats) else noted(UNJUDGED_RHYTHMS)
    vf, asystole = _unexplained(alarms, "vf", episodes), _unexplained(alarms, "asystole", pauses)
    false_vf = _unexplained(vf, "vf", unknown)
    false_asystole = _unexplained(asystole, "asystole", unknown)
    delays = [_delay_s(alarms, start) for start, end in episodes if end - start >= LONG_EPISODE_S]
    caught = [delay for delay in delays if delay <= WITHIN_S]
    return VfScore(
        episodes=len(delays),
        caught=len(caught),
        total_delay_s=sum(caught),
        false_vf=len(false_vf),
        false_asystole=len(false_asystole),
        unjudged=len(vf) + len(asystole) - len(false_vf) - len(false_asystole),
    )


def _joined(spans: Iterable[Span]) -> list[Span]:
    """Flutter that turns into fibrillation is one episode."""
    joined: list[Span] = []
    for start, end in spans:
        if joined and start <= joined[-1][1]:
            start = joined.pop()[0]
        joined.append((start, end))
    return joined


def _without(pauses: list[Span], episodes: Iterable[Span]) -> list[Span]:
    """Return the parts of the pauses that lie outside the episodes and are still long enough."""
    for onset, offset in episodes:
        parts = [part for a, b in pauses for part in ((a, min(b, onset)), (max(a, offset), b))]
        pauses = [(start, end) for start, end in parts if end - start >= PAUSE_S]
    return pauses


def _unexplained(alarms: Iterable[Alarm], kind: str, spans: Sequence[Span]) -> list[Alarm]:
    """Return the alarms of a kind that are active in none of the spans, nor just after one."""
    return [
        alarm
        for alarm in alarms
        if alarm.kind == kind
        and not any(alarm.start_s <= end + LAG_S and _end_s(alarm) >= start for start, end in spans)
    ]


def _delay_s(alarms: Iterable[Alarm], onset_s: float) -> float:
    """Return the time from an onset until `vf` or `vt` is active, which may be for ever."""
    starts = [a.start_s for a in alarms if a.kind in ("vf", "vt") and _end_s(a) > onset_s]
    return max(0.0, min(starts, default=math.inf) - onset_s)


def _end_s(alarm: Alarm) -> float:
    return math.inf if alarm.end_s is None else alarm.end_s
