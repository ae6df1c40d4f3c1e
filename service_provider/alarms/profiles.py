"""The limits that suit a patient's age. docs/alarm-settings.md gives their sources."""

from enum import StrEnum

from service_provider.alarms.limits import Limits


class Profile(StrEnum):
    """The values appear in the API."""

    ADULT = "adult"
    CHILD = "child"
    NEONATAL = "neonatal"

    def limits(self, of_the_ward: Limits) -> Limits:
        """Return the limits with which it begins. An adult's are the ward file's."""
        return of_the_ward.overridden(_LIMITS.get(self, {}))


_CHILD_AND_NEONATAL = {
    "extreme_brady": (60, 80),
    "brady": (75, 100),
    "tachy": (160, 200),
    "extreme_tachy": (180, 220),
    "pause_s": (2, 1.5),
    "vt_rate": (120, 150),
    "svt_rate": (180, 220),
    "spo2_low": (90, 85),
    "spo2_desat": (80, 80),
    "abp_low": (50, 30),
    "abp_high": (90, 70),
    "resp_low": (15, 30),
    "resp_high": (40, 70),
    "apnea_s": (20, 20),
}
_LIMITS = {
    profile: {name: values[column] for name, values in _CHILD_AND_NEONATAL.items()}
    for column, profile in enumerate((Profile.CHILD, Profile.NEONATAL))
}
