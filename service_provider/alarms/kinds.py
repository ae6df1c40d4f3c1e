"""The kinds of alarm, and how urgent each is."""

from enum import StrEnum


class Priority(StrEnum):
    """As in IEC 60601-1-8, the most urgent first."""

    HIGH = "high"
    MEDIUM = "medium"
    LOW = "low"

    @property
    def rank(self) -> int:
        """0 for the most urgent."""
        return list(Priority).index(self)


class Kind(StrEnum):
    """What an alarm is about. The values appear in the API and in metrics."""

    ASYSTOLE = "asystole"
    VF = "vf"
    VT = "vt"
    EXTREME_BRADY = "extreme_brady"
    EXTREME_TACHY = "extreme_tachy"
    BRADY = "brady"
    TACHY = "tachy"
    PAUSE = "pause"
    PVC_RUN = "pvc_run"
    R_ON_T = "r_on_t"
    AF = "af"
    BIGEMINY = "bigeminy"
    TRIGEMINY = "trigeminy"
    PVC_RATE = "pvc_rate"
    SENSOR_LOST = "sensor_lost"
    LEAD_OFF = "lead_off"
    NOISE = "noise"
    SENSOR_TAKEOVER = "sensor_takeover"
    PROVIDER_TAKEOVER = "provider_takeover"
    RECORD_FAILED = "record_failed"
    NOT_MONITORED = "not_monitored"
    OUTPUT_FAILED = "output_failed"
    SPARE_LOST = "spare_lost"
    PACER_NOT_CAPTURING = "pacer_not_capturing"
    SVT = "svt"
    VENT_RHYTHM = "vent_rhythm"
    NO_PULSE = "no_pulse"
    SPO2_LOW = "spo2_low"
    ABP_LOW = "abp_low"
    ABP_HIGH = "abp_high"
    APNEA = "apnea"
    RESP_LOW = "resp_low"
    RESP_HIGH = "resp_high"
    SIGNAL_POOR = "signal_poor"
    DEVICE_ALARM = "device_alarm"
    ADT_FAILED = "adt_failed"
    GROUPS_SHARED = "groups_shared"

    @property
    def priority(self) -> Priority:
        """That of an alarm which has not escalated."""
        if self in _HIGH:
            return Priority.HIGH
        return Priority.LOW if self in _LOW else Priority.MEDIUM

    @property
    def technical(self) -> bool:
        """Whether it is about the equipment, not the patient."""
        return self in _TECHNICAL

    @property
    def from_signal(self) -> bool:
        """Whether the analysis finds it, as against a device, or the provider by its own clock."""
        return self not in _OF_THE_PROVIDER and self is not Kind.DEVICE_ALARM

    @property
    def has_causes(self) -> bool:
        """Whether its reason lists all that is wrong now, and not the worst value so far."""
        return self in (Kind.SIGNAL_POOR, Kind.DEVICE_ALARM)

    def hides(self, other: "Kind") -> bool:
        """Tell whether this is graver than `other` in a chain, and so stands in for it."""
        return other in _HIDDEN[self]


_HIGH = {Kind.ASYSTOLE, Kind.VF, Kind.VT, Kind.EXTREME_BRADY, Kind.EXTREME_TACHY, Kind.APNEA}
_LOW = {
    Kind.AF,
    Kind.BIGEMINY,
    Kind.TRIGEMINY,
    Kind.PVC_RATE,
    Kind.OUTPUT_FAILED,
    Kind.SPARE_LOST,
    Kind.SIGNAL_POOR,
    Kind.ADT_FAILED,
    Kind.GROUPS_SHARED,
}
_OF_THE_PROVIDER = {
    Kind.SENSOR_LOST,
    Kind.SENSOR_TAKEOVER,
    Kind.PROVIDER_TAKEOVER,
    Kind.RECORD_FAILED,
    Kind.NOT_MONITORED,
    Kind.OUTPUT_FAILED,
    Kind.SPARE_LOST,
    Kind.ADT_FAILED,
    Kind.GROUPS_SHARED,
}
_TECHNICAL = {Kind.LEAD_OFF, Kind.NOISE, Kind.SIGNAL_POOR, *_OF_THE_PROVIDER}

VITAL_ALARMS = frozenset(
    {
        Kind.SPO2_LOW,
        Kind.ABP_LOW,
        Kind.ABP_HIGH,
        Kind.APNEA,
        Kind.RESP_LOW,
        Kind.RESP_HIGH,
        Kind.SIGNAL_POOR,
    }
)
"""Those in which the ECG has no say."""
ECG_ALARMS = frozenset(kind for kind in Kind if kind.from_signal) - VITAL_ALARMS

_PATTERNS = (Kind.PVC_RUN, Kind.R_ON_T, Kind.BIGEMINY, Kind.TRIGEMINY, Kind.PVC_RATE)
_CHAINS = [  # the gravest first
    (Kind.VF, Kind.VT, Kind.EXTREME_TACHY, Kind.TACHY),
    (Kind.ASYSTOLE, Kind.EXTREME_BRADY, Kind.BRADY),
    (Kind.VF, Kind.VT, Kind.SVT),
    (Kind.ASYSTOLE, Kind.PAUSE),
    (Kind.APNEA, Kind.RESP_LOW),
    *((Kind.VF, Kind.VT, pattern) for pattern in (*_PATTERNS, Kind.VENT_RHYTHM)),
]
_HIDDEN = {
    kind: {
        lesser for chain in _CHAINS if kind in chain for lesser in chain[chain.index(kind) + 1 :]
    }
    for kind in Kind
}
