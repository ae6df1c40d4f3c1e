"""The steps of a scenario, as users write them in the ward file, and the built-in ward."""

from typing import Literal, Self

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
_PAUSE_S = 3.5
_PVC_SHARE = 0.2

_BEATLESS = ("vf", "pause", "asystole")


class Step(BaseModel):
    """One rhythm for some time. A scenario is a list of steps, and repeats for ever."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    rhythm: RhythmName
    seconds: float | None = Field(default=None, ge=1, le=86_400)
    rate: float | None = Field(default=None, ge=20, le=250, description="beats in a minute")
    share: float | None = Field(default=None, ge=0.01, le=0.25, description="of beats, for pvc")
    lead: LeadName | None = Field(default=None, description="the only one, for noise and lead_off")

    @property
    def duration_s(self) -> float:
        """`seconds`, or this rhythm's default."""
        return self.seconds or (_PAUSE_S if self.rhythm == "pause" else _USUAL_S)

    @property
    def bpm(self) -> float:
        """`rate`, or this rhythm's default."""
        return self.rate or _OTHER_BPM.get(self.rhythm, _USUAL_BPM)

    @property
    def pvc_share(self) -> float:
        """`share`, or its default."""
        return self.share or _PVC_SHARE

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


BUILT_IN_WARD: tuple[tuple[Step, ...], ...] = (
    (Step(rhythm="sinus", seconds=600, rate=68),),
    (
        Step(rhythm="sinus", seconds=7, rate=62),
        Step(rhythm="pause"),
        Step(rhythm="sinus", seconds=30, rate=60),
        Step(rhythm="brady", seconds=30),
        Step(rhythm="sinus", seconds=60, rate=58),
        Step(rhythm="brady", seconds=20, rate=34),
        Step(rhythm="asystole", seconds=8),
        Step(rhythm="sinus", seconds=300, rate=62),
    ),
    (
        Step(rhythm="sinus", seconds=20, rate=96),
        Step(rhythm="tachy", seconds=40),
        Step(rhythm="sinus", seconds=120, rate=92),
        Step(rhythm="svt", seconds=25, rate=160),
        Step(rhythm="sinus", seconds=280, rate=88),
    ),
    (
        Step(rhythm="sinus", seconds=40, rate=76),
        Step(rhythm="bigeminy", seconds=20, rate=76),
        Step(rhythm="sinus", seconds=40, rate=76),
        Step(rhythm="trigeminy", seconds=25, rate=76),
        Step(rhythm="pvc", seconds=60, rate=76),
        Step(rhythm="vent_rhythm", seconds=15),
        Step(rhythm="sinus", seconds=305, rate=74),
    ),
    (
        Step(rhythm="sinus", seconds=30, rate=80),
        Step(rhythm="af", seconds=150),
        Step(rhythm="sinus", seconds=340, rate=78),
    ),
    (
        Step(rhythm="sinus", seconds=60, rate=84),
        Step(rhythm="couplet", seconds=15, rate=84),
        Step(rhythm="pvc_run", seconds=15, rate=84),
        Step(rhythm="sinus", seconds=20, rate=84),
        Step(rhythm="vt", seconds=12),
        Step(rhythm="sinus", seconds=70, rate=88),
        Step(rhythm="r_on_t", seconds=10, rate=84),
        Step(rhythm="vf", seconds=15),
        Step(rhythm="sinus", seconds=360, rate=82),
    ),
    (
        Step(rhythm="paced", seconds=90),
        Step(rhythm="no_capture", seconds=20),
        Step(rhythm="paced", seconds=110),
        Step(rhythm="paced_standstill", seconds=8),
        Step(rhythm="dual_paced", seconds=370),
    ),
    (
        Step(rhythm="sinus", seconds=75),
        Step(rhythm="noise", seconds=20),
        Step(rhythm="sinus", seconds=50),
        Step(rhythm="lead_off", seconds=12),
        Step(rhythm="sinus", seconds=380),
    ),
)
"""Eight patients, mostly calm, who between them meet every rhythm within four minutes."""
