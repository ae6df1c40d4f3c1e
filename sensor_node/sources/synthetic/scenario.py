"""The steps of a scenario, as users write them in the ward file."""

from collections.abc import Sequence
from typing import Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

RhythmName = Literal[
    "sinus",
    "brady",
    "tachy",
    "pvc",
    "bigeminy",
    "trigeminy",
    "couplet",
    "pvc_run",
    "r_on_t",
    "af",
    "svt",
    "vent_rhythm",
    "vt",
    "vf",
    "pause",
    "asystole",
    "paced",
    "dual_paced",
    "no_capture",
    "paced_standstill",
    "noise",
    "lead_off",
]
TroubleName = Literal[  # in the other signals, while the ECG shows sinus rhythm
    "desaturation",
    "apnea",
    "slow_breathing",
    "fast_breathing",
    "low_pressure",
    "high_pressure",
    "no_pulse",
    "loose_probe",
    "flushed_line",
    "zeroed_line",
]
LeadName = Literal["II", "V1"]
LEADS: tuple[LeadName, ...] = ("II", "V1")

# Each default lies well inside the band of its own alarm, and outside that of a graver one.
_USUAL_BPM = 72.0
_OTHER_BPM = {
    "brady": 45.0,
    "tachy": 130.0,
    "af": 88.0,
    "svt": 180.0,
    "vt": 170.0,
    "vent_rhythm": 75.0,
}
_OTHER_BPM |= dict.fromkeys(("paced", "dual_paced", "no_capture", "paced_standstill"), 70.0)
_USUAL_S = 30.0
_OTHER_S = {"pause": 3.5, "flushed_line": 10.0, "slow_breathing": 60.0, "fast_breathing": 60.0}
_PVC_SHARE = 0.2

_BEATLESS = ("vf", "pause", "asystole")


class Step(BaseModel):
    """One rhythm or trouble for some time. A scenario is a list of steps, and repeats for ever."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    rhythm: Literal[RhythmName, TroubleName]
    seconds: float | None = Field(default=None, ge=1, le=86_400)
    rate: float | None = Field(default=None, ge=20, le=250, description="beats in a minute")
    share: float | None = Field(default=None, ge=0.01, le=0.25, description="of beats, for pvc")
    lead: LeadName | None = Field(default=None, description="the only one, for noise and lead_off")

    @property
    def duration_s(self) -> float:
        """`seconds`, or this rhythm's default."""
        return self.seconds or _OTHER_S.get(self.rhythm, _USUAL_S)

    @property
    def bpm(self) -> float:
        """`rate`, or this rhythm's default."""
        return self.rate or _OTHER_BPM.get(self.rhythm, _USUAL_BPM)

    @property
    def pvc_share(self) -> float:
        """`share`, or its default."""
        return self.share or _PVC_SHARE

    @property
    def is_trouble(self) -> bool:
        return self.rhythm in get_args(TroubleName)

    @field_validator("lead", mode="before")
    @classmethod
    def _lead_by_name_or_index(cls, value: object) -> object:
        by_index = {str(index): name for index, name in enumerate(LEADS)}
        return None if value is None else by_index.get(str(value), str(value).upper())

    @model_validator(mode="after")
    def _refuse_what_would_be_ignored(self) -> Self:
        if self.rate is not None and self.rhythm in _BEATLESS:
            raise ValueError(f"{self.rhythm} has no rate")
        if self.share is not None and self.rhythm != "pvc":
            raise ValueError("share applies only to pvc")
        if self.lead is not None and self.rhythm not in ("noise", "lead_off"):
            raise ValueError("lead applies only to noise and lead_off")
        return self


def rhythms_of(scenario: Sequence[Step]) -> list[Step]:
    """Return what the heart plays. A trouble is one with the sinus rhythm of its rate around it."""
    rhythms: list[Step] = []
    troubled = False
    for step in scenario:
        played = step.model_copy(update={"rhythm": "sinus"}) if step.is_trouble else step
        seconds = step.duration_s
        joins = troubled or step.is_trouble
        if joins and rhythms and (rhythms[-1].rhythm, rhythms[-1].bpm) == (played.rhythm, step.bpm):
            seconds += rhythms.pop().duration_s
        rhythms.append(played.model_copy(update={"seconds": seconds}))
        troubled = step.is_trouble
    return rhythms
