"""Scoring of atrial fibrillation: by duration against annotated rhythms, or by whole records."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dsp.findings import Rhythm, RhythmChange
from dsp.rhythms.af import AfDetector
from pmah.errors import UsageError
from pmah.evaluation.annotations import (
    Span,
    has_signal,
    header_comments,
    read_annotations,
    rhythm_spans,
)
from pmah.evaluation.runner import analyze_record
from pmah.evaluation.score import Score, ratio

FIBRILLATION, FLUTTER = "AFIB", "AFL"
RECORD_CLASSES = {"af": True, "normal": False, "other": False, "noisy": False}
SNOMED_FINDINGS, SNOMED_AF = "Dx:", "164889003"
PERFORM_NAME = re.compile(r"mimic_perform_(?P<non>non_)?af_\d+")
RECORD_SHARE = 0.5  # of a record that episodes must cover for it to count as AF

Rhythms = Sequence[tuple[str, float, float]]


@dataclass(frozen=True)
class AfScore(Score):
    """Seconds or records, as the reference allows. Atrial flutter is not AF."""

    found_s: float = 0.0
    missed_s: float = 0.0
    false_s: float = 0.0
    clear_s: float = 0.0
    false_in_flutter_s: float = 0.0
    found_records: int = 0
    missed_records: int = 0
    false_records: int = 0
    clear_records: int = 0

    def figures(self) -> dict[str, float]:
        found, wrong = self.found_records, self.missed_records + self.false_records
        return {
            "af_s": round(self.found_s + self.missed_s),
            "false_s": round(self.false_s),
            "in_flutter_s": round(self.false_in_flutter_s),
            "se_pct": 100 * ratio(self.found_s, self.found_s + self.missed_s),
            "sp_pct": 100 * ratio(self.clear_s, self.clear_s + self.false_s),
            "ppv_pct": 100 * ratio(self.found_s, self.found_s + self.false_s),
            "found": found,
            "missed": self.missed_records,
            "false": self.false_records,
            "clear": self.clear_records,
            "f1": ratio(2 * found, 2 * found + wrong),
        }


def try_af(record: Path, lead: str | None) -> AfScore:
    """Find a record's AF and score it, in the way that the record's files allow."""
    if not Path(f"{record}.atr").exists():
        return score_record(is_af_record(record), *_analyze(record, lead))
    notes = read_annotations(record)
    if Path(f"{record}.qrs").exists() and not has_signal(record):
        episodes, end_s = _follow_times(beat_times(record))
    else:
        episodes, end_s = _analyze(record, lead)
    return score_duration(rhythm_spans(notes, end_s), episodes, end_s)


def score_duration(rhythms: Rhythms, episodes: Sequence[Span], end_s: float) -> AfScore:
    """Score every second from 0 to `end_s`. Time without an annotated rhythm is not AF."""
    whole = [(0.0, end_s)]
    reference = spans_of(rhythms, FIBRILLATION)
    found_s = overlap_s(reference, episodes)
    af_s, false_s = overlap_s(reference, whole), overlap_s(episodes, whole) - found_s
    in_flutter_s = overlap_s(spans_of(rhythms, FLUTTER), episodes)
    return AfScore(found_s, af_s - found_s, false_s, end_s - af_s - false_s, in_flutter_s)


def score_record(is_af: bool, episodes: Sequence[Span], end_s: float) -> AfScore:
    """Score a record that has one class for the whole of it."""
    called = bool(episodes) and overlap_s(episodes, [(0.0, end_s)]) >= RECORD_SHARE * end_s
    return AfScore(
        found_records=int(is_af and called),
        missed_records=int(is_af and not called),
        false_records=int(called and not is_af),
        clear_records=int(not called and not is_af),
    )


def is_af_record(record: Path) -> bool:
    """Tell whether a whole record is AF, by its header's class or findings, or by its name."""
    for comment in header_comments(record):
        if comment.lower() in RECORD_CLASSES:
            return RECORD_CLASSES[comment.lower()]
        if comment.startswith(SNOMED_FINDINGS):
            return SNOMED_AF in re.findall(r"\d+", comment)
    if named := PERFORM_NAME.fullmatch(record.name):
        return not named["non"]
    raise UsageError(
        f"{record}: no reference: no .atr file, nor AF, Normal, Other, Noisy or "
        "'Dx:' with SNOMED codes in the header, nor the name of a MIMIC PERform AF record"
    )


def beat_times(record: Path) -> list[float]:
    """Return the times of the beats in a record's `.qrs` file."""
    notes = read_annotations(record, "qrs")
    return [sample / notes.fs for sample in sorted(set(notes.sample.tolist()))]


def episodes_of(changes: Iterable[RhythmChange | None]) -> list[Span]:
    """Pair the starts and ends that a detector gave, up to and including those of its `end`."""
    times = [change.at_s for change in changes if change]
    return list(zip(times[::2], times[1::2], strict=True))


def spans_of(rhythms: Rhythms, name: str) -> list[Span]:
    """Return the spans of one annotated rhythm."""
    return [(start_s, end_s) for rhythm, start_s, end_s in rhythms if rhythm == name]


def overlap_s(spans: Sequence[Span], others: Sequence[Span]) -> float:
    """Return the time that two lists of spans share. Within a list, none may overlap."""
    return sum(max(0.0, min(b, d) - max(a, c)) for a, b in spans for c, d in others)


def _analyze(record: Path, lead: str | None) -> tuple[list[Span], float]:
    result = analyze_record(record, lead)
    end_s = result.samples / result.fs
    episodes = [episode for episode in result.rhythms if episode.kind == Rhythm.AF]
    return [(e.start_s, end_s if e.end_s is None else e.end_s) for e in episodes], end_s


def _follow_times(times: Sequence[float]) -> tuple[list[Span], float]:
    detector, end_s = AfDetector(), max(times, default=0.0)
    return episodes_of([*map(detector.add_time, times), *detector.end(end_s)]), end_s
