"""Scoring of the alarms against those of the PhysioNet/CinC Challenge 2015."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pmah.analysis import Result
from pmah.errors import UsageError
from pmah.evaluation.annotations import header_comments
from pmah.evaluation.runner import analyze_signals
from pmah.evaluation.score import Score, percent
from service_provider.alarms.kinds import Kind

JUDGED_S = 15.0  # at the end of a record, where the bedside monitor raised its alarm
MISS_WEIGHT = 5  # the challenge's: a missed true alarm costs as much as five false ones

_KINDS = {
    "asystole": Kind.ASYSTOLE,
    "bradycardia": Kind.EXTREME_BRADY,
    "tachycardia": Kind.EXTREME_TACHY,
    "ventricular_tachycardia": Kind.VT,
    "ventricular_flutter_fib": Kind.VF,
}
_LETHAL = (Kind.ASYSTOLE, Kind.VF, Kind.VT)
_VERDICTS = {"true alarm": True, "false alarm": False}


@dataclass(frozen=True)
class AlarmScore(Score):
    """The bedside monitor's true and false alarms, by whether we raise them too."""

    true_kept: int = 0
    true_missed: int = 0
    false_raised: int = 0
    false_rejected: int = 0
    false_lethal: int = 0  # false ones in whose record we raise a lethal alarm at any time

    def figures(self) -> dict[str, float]:
        true, false = self.true_kept + self.true_missed, self.false_raised + self.false_rejected
        right = self.true_kept + self.false_rejected
        return {
            "true": true,
            "missed": self.true_missed,
            "false": false,
            "raised": self.false_raised,
            "lethal": self.false_lethal,
            "kept_pct": percent(self.true_kept, true),
            "rejected_pct": percent(self.false_rejected, false),
            "score": percent(right, right + self.false_raised + MISS_WEIGHT * self.true_missed),
        }


def try_alarms(record: Path, leads: Sequence[str] = ()) -> AlarmScore:
    """Analyse a record, and score the one alarm that its header's comments name and judge."""
    return score_result(record, analyze_signals(record, leads))


def score_result(record: Path, result: Result) -> AlarmScore:
    """Score a record's analysis."""
    kind, true = read_alarm(record)
    raised = is_raised(kind, result)
    return AlarmScore(
        true_kept=int(true and raised),
        true_missed=int(true and not raised),
        false_raised=int(raised and not true),
        false_rejected=int(not raised and not true),
        false_lethal=int(not true and any(alarm.kind in _LETHAL for alarm in result.alarms)),
    )


def is_raised(kind: Kind, result: Result) -> bool:
    """Tell whether this kind, or a graver one of its chain, is active in the last `JUDGED_S`."""
    from_s = result.samples / result.fs - JUDGED_S
    return any(
        (alarm.kind is kind or alarm.kind.hides(kind))
        and (alarm.end_s is None or alarm.end_s > from_s)
        for alarm in result.alarms
    )


def read_alarm(record: Path) -> tuple[Kind, bool]:
    """Return the kind of a record's alarm, and whether it was true."""
    comments = [comment.casefold() for comment in header_comments(record)]
    kinds = [_KINDS[comment] for comment in comments if comment in _KINDS]
    verdicts = [_VERDICTS[comment] for comment in comments if comment in _VERDICTS]
    if not kinds or not verdicts:
        raise UsageError(
            f"{record}.hea: its comments must name an alarm, such as 'Asystole', "
            "and say 'True alarm' or 'False alarm'"
        )
    return kinds[0], verdicts[0]
