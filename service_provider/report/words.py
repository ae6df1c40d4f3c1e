"""How a report names times, beats, rhythms, vitals and alarms."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime

from dsp.findings import Label, Rhythm
from protocol.stream import StreamInfo
from service_provider.alarms.kinds import Kind
from service_provider.report.content import Content

DAY_S = 86400

LABELS = {
    Label.NORMAL: "Normal",
    Label.SUPRAVENTRICULAR: "Supraventricular",
    Label.VENTRICULAR: "Ventricular",
    Label.PACED: "Paced",
    Label.UNKNOWN: "Unclassified",
}
RHYTHMS = {
    Rhythm.VF: "Ventricular fibrillation or flutter",
    Rhythm.VT: "Ventricular tachycardia",
    Rhythm.AF: "Atrial fibrillation",
}
_ALARMS = {
    Kind.VF: RHYTHMS[Rhythm.VF],
    Kind.VT: RHYTHMS[Rhythm.VT],
    Kind.AF: RHYTHMS[Rhythm.AF],
    Kind.EXTREME_BRADY: "Extreme bradycardia",
    Kind.EXTREME_TACHY: "Extreme tachycardia",
    Kind.BRADY: "Bradycardia",
    Kind.TACHY: "Tachycardia",
    Kind.PVC_RUN: "Run of ventricular beats",
    Kind.SVT: "Supraventricular tachycardia",
    Kind.VENT_RHYTHM: "Ventricular rhythm",
    Kind.R_ON_T: "R on T",
    Kind.PVC_RATE: "Frequent ventricular beats",
    Kind.SPO2_LOW: "Low SpO₂",
    Kind.ABP_LOW: "Low arterial pressure",
    Kind.ABP_HIGH: "High arterial pressure",
    Kind.RESP_LOW: "Slow breathing",
    Kind.RESP_HIGH: "Fast breathing",
    Kind.SIGNAL_POOR: "Poor signal",
    Kind.DEVICE_ALARM: "Alarm of a device",
    Kind.ADT_FAILED: "Admission feed problem",
    Kind.GROUPS_SHARED: "Another ward on this network",
}
VITALS = {  # each with its unit, as that follows a number
    "pulse_rate": ("Pulse rate", "/min"),
    "spo2": ("SpO₂", "%"),
    "systolic": ("Systolic pressure", " mmHg"),
    "mean_pressure": ("Mean pressure", " mmHg"),
    "diastolic": ("Diastolic pressure", " mmHg"),
    "resp_rate": ("Breathing rate", "/min"),
}


def alarm_name(kind: Kind) -> str:
    return _ALARMS.get(kind) or kind.replace("_", " ").capitalize()


def signal_facts(streams: Iterable[StreamInfo]) -> dict[str, str]:
    """Name the leads of the ECG and the other signals, each once, under their headings."""
    names: dict[str, dict[str, None]] = {}
    for info in streams:
        name = f"{', '.join(channel.name for channel in info.channels)} at {info.fs:g} Hz"
        names.setdefault("Leads" if info.is_ecg else "Signals", {})[name] = None
    return {heading: "; ".join(some) for heading, some in names.items()}


def whose(patient: Mapping[str, str]) -> str:
    """Name a patient in one line, from the facts about them."""
    marks = {"Patient": "{}", "Identifier": "ID {}", "Born": "born {}"}
    return " · ".join(form.format(patient[key]) for key, form in marks.items() if key in patient)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    """Spell a length of time in its two largest units."""
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes} min {second} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def share(part: float, whole: float) -> str:
    """Spell a percentage, and never round something down to nothing."""
    percent = min(100 * part / whole, 100) if whole else 0.0
    return "<0.1%" if 0 < percent < 0.05 else f"{percent:.1f}%"


def local(utc: float) -> datetime:
    return datetime.fromtimestamp(utc, UTC).astimezone()


def date_and_time(utc: float) -> str:
    return f"{local(utc):%Y-%m-%d %H:%M:%S %Z}"


def shown_s(content: Content, time_s: float) -> float:
    """Return the seconds that `moment` spells: since midnight, or since the signal's start."""
    if content.utc is None:
        return time_s
    clock = local(content.utc(time_s))
    return (clock - clock.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()


def moment(content: Content, time_s: float) -> str:
    """Spell a time by the clock if there is one, or else from the start of the signal."""
    if content.utc is None:
        minutes, second = divmod(int(time_s), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
    day = "%a " if content.end_s - content.start_s > DAY_S else ""
    return local(content.utc(time_s)).strftime(f"{day}%H:%M:%S")
