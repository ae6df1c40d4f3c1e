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

BEATS_A_MINUTE = "264864^MDC_DIM_BEAT_PER_MIN^MDC"
BREATHS_A_MINUTE = "264928^MDC_DIM_RESP_PER_MIN^MDC"
PERCENT = "262688^MDC_DIM_PERCENT^MDC"
MMHG = "266016^MDC_DIM_MMHG^MDC"

_SLOW, _FAST = (Kind.BRADY, Kind.EXTREME_BRADY), (Kind.TACHY, Kind.EXTREME_TACHY)
_TOO_LOW = (*_SLOW, Kind.SPO2_LOW, Kind.ABP_LOW, Kind.RESP_LOW)
_TOO_HIGH = (*_FAST, Kind.ABP_HIGH, Kind.RESP_HIGH)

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
    # The source tells which figure it is, and the priority whether it is extreme.
    **dict.fromkeys(_TOO_LOW, "196670^MDC_EVT_LO^MDC"),
    **dict.fromkeys(_TOO_HIGH, "196648^MDC_EVT_HI^MDC"),
}
_SOURCES = {
    Kind.NO_PULSE: PULSE_RATE,
    Kind.SPO2_LOW: SPO2,
    **dict.fromkeys((Kind.ABP_LOW, Kind.ABP_HIGH), MEAN_PRESSURE),
    **dict.fromkeys((Kind.APNEA, Kind.RESP_LOW, Kind.RESP_HIGH), RESP_RATE),
}


def source(alarm: Alarm) -> str:
    """Return the figure that an alarm is about, or else the monitor."""
    if alarm.kind in (*_SLOW, *_FAST):
        return PULSE_RATE if "pulse rate" in alarm.reason else HEART_RATE
    return _SOURCES.get(alarm.kind, MONITOR)
