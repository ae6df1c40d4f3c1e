"""What IEEE 11073-10101 calls our alarms and figures. docs/outputs.md gives each code's source."""

from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind

ALARM = "196616^MDC_EVT_ALARM^MDC"
MONITOR = "69965^MDC_DEV_MON_PHYSIO_MULTI_PARAM_MDS^MDC"

HEART_RATE = "147842^MDC_ECG_HEART_RATE^MDC"
PULSE_RATE = "149514^MDC_PULS_RATE^MDC"
SPO2 = "150456^MDC_PULS_OXIM_SAT_O2^MDC"
SYSTOLIC = "150037^MDC_PRESS_BLD_ART_ABP_SYS^MDC"
DIASTOLIC = "150038^MDC_PRESS_BLD_ART_ABP_DIA^MDC"
MEAN_PRESSURE = "150039^MDC_PRESS_BLD_ART_ABP_MEAN^MDC"
RESP_RATE = "151562^MDC_RESP_RATE^MDC"
PVC_RATE = "148066^MDC_ECG_V_P_C_RATE^MDC"

UNITS = {
    **dict.fromkeys((HEART_RATE, PULSE_RATE, PVC_RATE), "264864^MDC_DIM_BEAT_PER_MIN^MDC"),
    **dict.fromkeys((SYSTOLIC, DIASTOLIC, MEAN_PRESSURE), "266016^MDC_DIM_MMHG^MDC"),
    SPO2: "262688^MDC_DIM_PERCENT^MDC",
    RESP_RATE: "264928^MDC_DIM_RESP_PER_MIN^MDC",
}

_SLOW, _FAST = (Kind.BRADY, Kind.EXTREME_BRADY), (Kind.TACHY, Kind.EXTREME_TACHY)
TOO_LOW = (*_SLOW, Kind.SPO2_LOW, Kind.ABP_LOW, Kind.RESP_LOW)
_TOO_HIGH = (*_FAST, Kind.ABP_HIGH, Kind.RESP_HIGH, Kind.PVC_RATE)

EVENTS = {
    Kind.ASYSTOLE: "199684^MDC_EVT_ECG_ASYSTOLE^MDC",
    Kind.VF: "199806^MDC_EVT_ECG_V_FIB^MDC",
    Kind.VT: "199832^MDC_EVT_ECG_V_TACHY^MDC",
    Kind.PAUSE: "199716^MDC_EVT_ECG_PAUSE^MDC",
    Kind.R_ON_T: "199814^MDC_EVT_ECG_V_P_C_RonT^MDC",
    Kind.AF: "199736^MDC_EVT_ECG_ATR_FIB^MDC",
    Kind.BIGEMINY: "199690^MDC_EVT_ECG_BIGEM^MDC",
    Kind.TRIGEMINY: "199734^MDC_EVT_ECG_TRIGEM^MDC",
    Kind.LEAD_OFF: "196880^MDC_EVT_LEAD_OFF^MDC",
    Kind.APNEA: "199680^MDC_EVT_APNEA^MDC",
    Kind.NO_PULSE: "196612^MDC_EVT_ABSENT^MDC",
    Kind.SIGNAL_POOR: "197042^MDC_EVT_WAVE_SIG_QUAL_ERR^MDC",
    Kind.PVC_RUN: "199820^MDC_EVT_ECG_V_P_C_RUN^MDC",
    Kind.SENSOR_LOST: "196748^MDC_EVT_COMM_LOST^MDC",
    Kind.NOISE: "197040^MDC_EVT_WAVE_ARTIF_ERR^MDC",
    # The source tells which figure it is, and the priority whether it is extreme.
    **dict.fromkeys(TOO_LOW, "196670^MDC_EVT_LO^MDC"),
    **dict.fromkeys(_TOO_HIGH, "196648^MDC_EVT_HI^MDC"),
}
ONCE_LOCAL = frozenset({Kind.PVC_RUN, Kind.PVC_RATE, Kind.SENSOR_LOST, Kind.NOISE})
"""The kinds that the first release sent under a local code, with the monitor as their source."""

_SOURCES = {
    Kind.PVC_RATE: PVC_RATE,
    Kind.NO_PULSE: PULSE_RATE,
    Kind.SPO2_LOW: SPO2,
    **dict.fromkeys((Kind.ABP_LOW, Kind.ABP_HIGH), MEAN_PRESSURE),
    **dict.fromkeys((Kind.APNEA, Kind.RESP_LOW, Kind.RESP_HIGH), RESP_RATE),
}


def source(alarm: Alarm) -> str:
    """Return the figure that an alarm is about, or else the monitor."""
    if alarm.kind in (*_SLOW, *_FAST):
        # An alarm that an older version stored has only its reason.
        of_pulse = alarm.breach.of_pulse if alarm.breach else "pulse rate" in alarm.reason
        return PULSE_RATE if of_pulse else HEART_RATE
    return _SOURCES.get(alarm.kind, MONITOR)
