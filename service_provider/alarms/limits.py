"""The alarm limits that a ward sets and a bed may override."""

from collections.abc import Mapping
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

# Of each pair the first is below the second, or an alarm could never come before its graver one.
_IN_ORDER = {
    ("extreme_brady", "brady"): "brady",
    ("tachy", "extreme_tachy"): "tachy",
    ("spo2_desat", "spo2_low"): "spo2_low",
    ("pause_s", "asystole_s"): "pause_s",
}


class Limits(BaseModel):
    """Rates are in beats or breaths a minute, SpO2 in percent, and pressure is the mean in mmHg."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    extreme_brady: float = Field(default=40, ge=15, le=150)
    brady: float = Field(default=50, ge=15, le=150)
    tachy: float = Field(default=120, ge=50, le=300)
    extreme_tachy: float = Field(default=140, ge=50, le=300)
    pause_s: float = Field(default=3, ge=1.5, le=10)
    asystole_s: float = Field(default=4, ge=2, le=10)
    vt_rate: float = Field(default=100, ge=60, le=250)
    vt_beats: int = Field(default=5, ge=3, le=30)
    pvc_rate: float = Field(default=10, ge=1, le=99)
    svt_rate: float = Field(default=150, ge=100, le=300)
    spo2_low: float = Field(default=90, ge=50, le=99)
    spo2_desat: float = Field(default=80, ge=50, le=99)  # below it, `spo2_low` has high priority
    abp_low: float = Field(default=60, ge=20, le=150)
    abp_high: float = Field(default=120, ge=40, le=220)
    resp_low: float = Field(default=8, ge=3, le=60)
    resp_high: float = Field(default=30, ge=10, le=120)
    apnea_s: float = Field(default=20, ge=10, le=60)

    def overridden(self, overrides: Mapping[str, float]) -> "Limits":
        """Return these limits with others laid over them, or raise `ValidationError`."""
        return Limits.model_validate(self.model_dump() | dict(overrides))

    def contradictions(self) -> list[str]:
        """Return a sentence for each limit that lies beyond its graver one."""
        values = self.model_dump()
        return [
            f"{low} ({values[low]:g}) is above {high} ({values[high]:g}),"
            f" so {milder} gives no earlier warning."
            for (low, high), milder in _IN_ORDER.items()
            if values[low] > values[high]
        ]

    @model_validator(mode="after")
    def _leave_a_normal_range(self) -> Self:
        if max(self.brady, self.extreme_brady) >= min(self.tachy, self.extreme_tachy):
            raise ValueError("the brady limits must be below the tachy limits")
        if self.abp_low >= self.abp_high:
            raise ValueError("abp_low must be below abp_high")
        if self.resp_low >= self.resp_high:
            raise ValueError("resp_low must be below resp_high")
        return self
