"""Words notices and rates as HL7 v2.6, after IHE's PCD-04 and PCD-01."""

import re
import time
from decimal import Decimal

from service_provider.alarms.alarm import Alarm, Breach
from service_provider.alarms.kinds import Priority
from service_provider.analysis.vitals.findings import Vitals
from service_provider.hl7.writing import (
    APPLICATION,
    ENCODING_CHARACTERS,
    UTF_8,
    VERSION,
    escape,
    segment,
    timestamp,
)
from service_provider.outputs import mdc
from service_provider.outputs.notices import ENDED_AGAIN, RAISED, Message, Notice, RateReading
from service_provider.outputs.settings import Hl7

LOCAL_CODES = "99PMAH"
MAX_NAMESPACE_CHARACTERS = 20
ALARM_PROFILE = "IHE_PCD_ACM_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.4.1^ISO"
RATE_PROFILE = "IHE_PCD_001^IHE PCD^1.3.6.1.4.1.19376.1.6.1.1.1^ISO"

MONITORING = "182777000^monitoring of patient^SCT"
MOVED_TO = f"moved_to^moved_to^{LOCAL_CODES}"

_PRIORITIES = {Priority.HIGH: "PH", Priority.MEDIUM: "PM", Priority.LOW: "PL"}


def alarm_message(notice: Notice, settings: Hl7) -> str:
    """Return an ORU^R40. OBR-3 names the notice, and OBR-29 the one that raised its alarm."""
    alarm, kind, at = notice.alarm, notice.alarm.kind, timestamp(notice.utc)
    event, source = _codes(notice, settings)
    priority, category = _PRIORITIES[alarm.priority], "ST" if kind.technical else "SP"
    state = "inactive" if notice.state == "cleared" else notice.state
    inactivation = "enabled" if alarm.acknowledged_by is None else "alert-acknowledged"
    request = {1: "1", 3: f"{notice.id}^{APPLICATION}", 4: mdc.ALARM, 7: at}
    if notice.event != "raised" or notice.renewal:
        request[29] = f"^{notice.thread}-{RAISED}&{APPLICATION}"
    facets = [
        {2: "CWE", 3: mdc.ALARM, 5: f"{_coded(event, 8)}^{escape(alarm.reason)}", 14: at},
        {2: "CWE", 3: "68480^MDC_ATTR_ALERT_SOURCE^MDC", 5: "^".join(source)},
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
    if alarm.breach:
        facets.append(_measurement(alarm, alarm.breach))
    observations = "".join(
        segment("OBX", {1: str(n), 2: "ST", 4: f"1.0.0.0.{n}", 11: "R"} | facet)
        for n, facet in enumerate(facets, 1)
    )
    opening = _opening(notice, settings, "ORU^R40^ORU_R40", ALARM_PROFILE)
    return opening + segment("OBR", request) + observations


def rate_message(rate: RateReading, settings: Hl7) -> str:
    """Return an ORU^R01. Its result is R, as no person has verified it."""
    at, vitals = timestamp(rate.utc), rate.vitals or Vitals()
    figures = [
        (mdc.HEART_RATE, rate.per_minute),
        (mdc.PULSE_RATE, vitals.pulse_rate),
        (mdc.SPO2, vitals.spo2),
        (mdc.SYSTOLIC, vitals.systolic),
        (mdc.DIASTOLIC, vitals.diastolic),
        (mdc.MEAN_PRESSURE, vitals.mean_pressure),
        (mdc.RESP_RATE, vitals.resp_rate),
    ]
    readings = [
        {2: "NM", 3: code, 4: f"1.0.0.{place}", 5: str(round(value)), 6: mdc.UNITS[code]}
        for place, (code, value) in enumerate(figures, 1)
        if value is not None
    ]
    results = ({1: str(n), 11: "R", 14: at} | reading for n, reading in enumerate(readings, 2))
    return (
        _opening(rate, settings, "ORU^R01^ORU_R01", RATE_PROFILE)
        + segment("OBR", {1: "1", 3: f"{rate.id}^{APPLICATION}", 4: MONITORING, 7: at})
        + segment("OBX", {1: "1", 3: mdc.MONITOR, 4: "1.0.0.0", 11: "X"})
        + "".join(segment("OBX", result) for result in results)
    )


def _codes(notice: Notice, settings: Hl7) -> tuple[list[str], list[str]]:
    """Return the event and its source, each as a code and any alternate.

    Where the first release sent a local code, that leads unless the receiver is known to be ready.
    """
    kind, source = notice.alarm.kind, mdc.source(notice.alarm)
    local = f"{kind}^{kind}^{LOCAL_CODES}"
    if kind not in mdc.ONCE_LOCAL:
        return [mdc.EVENTS.get(kind, local)], [source]
    events, sources = [local, mdc.EVENTS[kind]], list(dict.fromkeys([mdc.MONITOR, source]))
    if notice.verbatim:
        return events[:1], sources[:1]
    return (events[::-1], sources[::-1]) if settings.mdc_first else (events, sources)


def _coded(codes: list[str], components: int) -> str:
    """Fill up a CWE's first components, of which each code takes three."""
    return "^".join(codes) + "^" * (components - 3 * len(codes))


def _measurement(alarm: Alarm, breach: Breach) -> dict[int, str]:
    """OBX-7 has both limits as a range, or says on which side of the one the figure should be."""
    low, high = (None if limit is None else _number(limit) for limit in (breach.low, breach.high))
    limits = f"{low}-{high}" if low and high else f">{low}" if low else f"<{high}"
    figure, flag = mdc.source(alarm), "L" if alarm.kind in mdc.TOO_LOW else "H"
    return {2: "NM", 3: figure, 5: _number(breach.value), 6: mdc.UNITS[figure], 7: limits, 8: flag}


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
    header = {
        2: ENCODING_CHARACTERS,
        3: APPLICATION,
        4: facility,
        7: timestamp(time.time()),
        9: kind,
    }
    rules = {10: message.id, 11: "P", 12: VERSION, 15: "AL", 16: "NE", 18: UTF_8}
    place = f"{escape(message.ward)}^^{message.bed}^{facility}"
    if message.label and message.label != str(message.bed):
        place += f"^^^^^{escape(message.label)}"  # the location's description
    return (
        segment("MSH", header | receiver | rules | {21: profile})
        + segment("PID", _person(message, facility))
        + segment("PV1", {1: "1", 2: "I", 3: place})
    )


def _person(message: Message, facility: str) -> dict[int, str]:
    """PID-3 is required. Without an identifier it names the bed, under an authority of our own."""
    person = {1: "1", 3: f"{escape(message.ward)}-{message.bed}^^^{APPLICATION}^U", 5: "^^^^^^U"}
    if (patient := message.patient) is None:
        return person
    if patient.identifier:
        person[3] = f"{escape(patient.identifier)}^^^{_authority(patient.authority) or facility}^PI"
    parts = patient.family, patient.given, patient.middle, patient.suffix, patient.prefix
    name = parts if patient.family else (patient.name, "", "", "", "")
    person[5] = "^".join(map(escape, name)) + "^^U"  # of the type "unspecified"
    if patient.birth_date:
        person[7] = patient.birth_date.isoformat().replace("-", "")
    return person


def _authority(name: str) -> str:
    """An object identifier, or a name that is too long for a namespace, is a universal id."""
    if re.fullmatch(r"[0-2](\.[0-9]+)+", name):
        return f"&{name}&ISO"
    return f"&{escape(name)}&L" if len(escape(name)) > MAX_NAMESPACE_CHARACTERS else escape(name)


def _number(value: float) -> str:
    """An NM has no exponent."""
    return f"{Decimal(str(value)).normalize():f}"
