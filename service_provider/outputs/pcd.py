"""Words notices and rates as HL7 v2.6, after IHE's PCD-04 and PCD-01."""

import re
import time
from collections.abc import Mapping
from datetime import UTC, datetime

from service_provider.alarms.kinds import Priority
from service_provider.analysis.vitals.findings import Vitals
from service_provider.outputs import mdc
from service_provider.outputs.notices import ENDED_AGAIN, RAISED, Message, Notice, RateReading
from service_provider.outputs.settings import Hl7

APPLICATION = "PMAH"
LOCAL_CODES = "99PMAH"
ALARM_PROFILE = "IHE_PCD_ACM_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.4.1^ISO"
RATE_PROFILE = "IHE_PCD_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.1.1^ISO"

MONITORING = "182777000^monitoring of patient^SCT"
MOVED_TO = f"moved_to^moved_to^{LOCAL_CODES}"

_PRIORITIES = {Priority.HIGH: "PH", Priority.MEDIUM: "PM", Priority.LOW: "PL"}
_DELIMITERS = {"|": "F", "^": "S", "~": "R", "\\": "E", "&": "T"}
_UNSAFE = re.compile(r'[|^~\\&\x00-\x1f\x7f\x85\u2028\u2029]|^"(?="$)')  # "" would mean "delete"


def escape(text: str) -> str:
    """Make text safe in a field: delimiters by their letters, and control characters in hex."""

    def sequence(found: re.Match[str]) -> str:
        code = _DELIMITERS.get(found[0]) or f"X{found[0].encode().hex().upper()}"
        return f"\\{code}\\"

    return _UNSAFE.sub(sequence, text)


def alarm_message(notice: Notice, settings: Hl7) -> str:
    """Return an ORU^R40. OBR-3 names the notice, and OBR-29 the one that raised its alarm."""
    alarm, kind, at = notice.alarm, notice.alarm.kind, _time(notice.utc)
    event = mdc.EVENTS.get(kind, f"{kind}^{kind}^{LOCAL_CODES}")
    priority, category = _PRIORITIES[alarm.priority], "ST" if kind.technical else "SP"
    state = "inactive" if notice.state == "cleared" else notice.state
    inactivation = "enabled" if alarm.acknowledged_by is None else "alert-acknowledged"
    request = {1: "1", 3: f"{notice.id}^{APPLICATION}", 4: mdc.ALARM, 7: at}
    if notice.event != "raised" or notice.renewal:
        request[29] = f"^{notice.thread}-{RAISED}&{APPLICATION}"
    facets = [
        {2: "CWE", 3: mdc.ALARM, 5: f"{event}^^^^^^{escape(alarm.reason)}", 14: at},
        {2: "CWE", 3: "68480^MDC_ATTR_ALERT_SOURCE^MDC", 5: mdc.source(alarm)},
        {3: "68481^MDC_ATTR_EVENT_PHASE^MDC", 5: _phase(notice)},
        {3: "68482^MDC_ATTR_ALARM_STATE^MDC", 5: state},
        {3: "68483^MDC_ATTR_ALARM_INACTIVATION_STATE^MDC", 5: inactivation},
        {3: "68484^MDC_ATTR_ALARM_PRIORITY^MDC", 5: priority},
        {3: "68485^MDC_ATTR_ALERT_TYPE^MDC", 5: category},
    ]
    facets[0][8] = f"{priority}~{category}"
    if alarm.acknowledged_by is not None:
        facets[4][16] = f"^{escape(alarm.acknowledged_by)}"
    if alarm.moved_to is not None:
        facets.append({2: "NM", 3: MOVED_TO, 5: str(alarm.moved_to)})
    observations = "".join(
        _segment("OBX", {1: str(n), 2: "ST", 4: f"1.0.0.0.{n}", 11: "R"} | facet)
        for n, facet in enumerate(facets, 1)
    )
    opening = _opening(notice, settings, "ORU^R40^ORU_R40", ALARM_PROFILE)
    return opening + _segment("OBR", request) + observations


def rate_message(rate: RateReading, settings: Hl7) -> str:
    """Return an ORU^R01. Its result is R, as no person has verified it."""
    at, vitals = _time(rate.utc), rate.vitals or Vitals()
    figures = [
        (mdc.HEART_RATE, rate.per_minute, mdc.BEATS_A_MINUTE),
        (mdc.PULSE_RATE, vitals.pulse_rate, mdc.BEATS_A_MINUTE),
        (mdc.SPO2, vitals.spo2, mdc.PERCENT),
        (mdc.SYSTOLIC, vitals.systolic, mdc.MMHG),
        (mdc.DIASTOLIC, vitals.diastolic, mdc.MMHG),
        (mdc.MEAN_PRESSURE, vitals.mean_pressure, mdc.MMHG),
        (mdc.RESP_RATE, vitals.resp_rate, mdc.BREATHS_A_MINUTE),
    ]
    readings = [
        {2: "NM", 3: code, 4: f"1.0.0.{place}", 5: str(round(value)), 6: unit, 11: "R", 14: at}
        for place, (code, value, unit) in enumerate(figures, 1)
        if value is not None
    ]
    return (
        _opening(rate, settings, "ORU^R01^ORU_R01", RATE_PROFILE)
        + _segment("OBR", {1: "1", 3: f"{rate.id}^{APPLICATION}", 4: MONITORING, 7: at})
        + _segment("OBX", {1: "1", 3: mdc.MONITOR, 4: "1.0.0.0", 11: "X"})
        + "".join(_segment("OBX", {1: str(n)} | reading) for n, reading in enumerate(readings, 2))
    )


def _phase(notice: Notice) -> str:
    if notice.renewal:
        return "escalate" if notice.renewal == "escalation" else "continue"
    if notice.event == "raised":
        return "start"
    if notice.event == "ended":  # "end" would say that the condition is over
        return "reset" if notice.step == ENDED_AGAIN or notice.alarm.moved_to else "end"
    return "reset" if notice.state == "cleared" else "update"


def _opening(message: Message, settings: Hl7, kind: str, profile: str) -> str:
    """Return MSH, PID and PV1."""
    facility = escape(settings.facility)
    receiver = {5: escape(settings.receiving_application), 6: escape(settings.receiving_facility)}
    header = {2: "^~\\&", 3: APPLICATION, 4: facility, 7: _time(time.time()), 9: kind}
    rules = {10: message.id, 11: "P", 12: "2.6", 15: "AL", 16: "NE", 18: "UNICODE UTF-8"}
    person = {1: "1", 5: "^^^^^^U"}  # a name of type "unspecified"
    if patient := message.patient:
        person[5] = f"{escape(patient.name)}^^^^^^U"
        if patient.identifier:
            person[3] = f"{escape(patient.identifier)}^^^{facility}^PI"
        if patient.birth_date:
            person[7] = patient.birth_date.isoformat().replace("-", "")
    place = f"{escape(message.ward)}^^{message.bed}^{facility}"
    return (
        _segment("MSH", header | receiver | rules | {21: profile})
        + _segment("PID", person)
        + _segment("PV1", {1: "1", 2: "I", 3: place})
    )


def _segment(name: str, fields: Mapping[int, str]) -> str:
    first = 2 if name == "MSH" else 1  # MSH-1 is the separator itself
    return "|".join([name, *(fields.get(n, "") for n in range(first, max(fields) + 1))]) + "\r"


def _time(utc: float) -> str:
    return datetime.fromtimestamp(utc, UTC).strftime("%Y%m%d%H%M%S.%f")[:-3] + "+0000"
