"""What a signal measures, as its name and its unit tell, and the units that we keep it in."""

import re

from protocol.stream import SignalKind
from sensor_node.sources.common.leads import SignalInfo, ecg_leads

MAX_NUMBERS_HZ = 2.0  # a monitor gives its rates and pressures no more often than this

_MMHG_IN = {
    "mmhg": 1.0,
    "torr": 1.0,
    "kpa": 7.50062,
    "hpa": 0.750062,
    "mbar": 0.750062,
    "pa": 0.00750062,
    "cmh2o": 0.735559,
    "psi": 51.7149,
}

# Names are matched as words, in lower case. The first kind that fits is taken.
_NAMES = {
    SignalKind.PLETH: re.compile(r"(photo)?pleth|\b(ppg|bvp)|\bpulse ?wave|blood volume pulse"),
    SignalKind.SPO2: re.compile(r"\bs[ap][o0] ?2\b|\b(o2|oxygen) ?sat|^o?sat(uration)?$"),
    SignalKind.ABP: re.compile(r"\b(abp|art|ibp)\d?\b|\barterial\b|^(bp|blood pressure)$"),
    SignalKind.RESP: re.compile(
        r"""\b(resp\d?|rsp|pzt|rip)\b | \brespirat | \bbreath(ing)?\b | \bair\ ?flow
        | ^(nasal\ )?flow$ | ^nasal\ pressure$ | ^(thor(ax|acic)?|abd(o|omen|ominal)?|ribcage)$
        | ^(thor|abd|chest)\w*\ (res|effort|belt)$""",
        re.VERBOSE,
    ),
}
_BREATHING_PLETH = re.compile(r"\b(resp|induct)")  # belts are plethysmographs too
_FIGURE = re.compile(  # that is taken from a wave, or says something of one
    r"""rate\b | \b(hr|pr|rr|pi|pvi|ibi|index|freq\w*|quality|sqi|status|flag|peaks?|phase)\b
    | (\b|abp|art)(sys(tolic)?|dias?|diastolic|mean|map)\b | \b(abp|art)\ ?[sdm]$""",
    re.VERBOSE,
)
_OTHER_PRESSURE = re.compile(r"\b(cvp|pap?|icp|[lr]ap|ni?bp|cuff|pulm\w*|venous)\b")
_OTHER_MEASURE = re.compile(r"\b(temp|temperature|(et)?co2|eda|gsr)\b")
_RATE_UNIT = re.compile(r"(b|br|r|c)pm|(1|beats|breaths|br|resp)?(/|per)min(ute)?|hz")
_OTHER_UNIT = re.compile(r"%|pm|(°|deg_?)[cf]|m?l(/s|/min)?|ohms?|g|m/s.*|[uμ]s")


def kind_of(signal: SignalInfo) -> SignalKind | None:
    """Return the kind of a signal that is known by its name to be one other than ECG."""
    name, unit = _words(signal.label), _plain(signal.unit)
    if _FIGURE.search(name) or _OTHER_PRESSURE.search(name) or _RATE_UNIT.fullmatch(unit):
        return None
    if unit == "pm" and signal.fs <= MAX_NUMBERS_HZ:  # "per minute", which MIMIC's waves carry too
        return None
    kind = next((kind for kind, pattern in _NAMES.items() if pattern.search(name)), None)
    if kind is SignalKind.PLETH and _BREATHING_PLETH.search(name):
        return SignalKind.RESP
    return None if kind and ecg_leads([signal]) else kind


def could_be_ecg(signal: SignalInfo) -> bool:
    """Whether neither the name nor the unit of a signal says that it is something else."""
    name, unit = _words(signal.label), _plain(signal.unit)
    named = any(each.search(name) for each in (_FIGURE, _OTHER_PRESSURE, _OTHER_MEASURE))
    measured = unit in _MMHG_IN or _RATE_UNIT.fullmatch(unit) or _OTHER_UNIT.fullmatch(unit)
    return not (named or measured)


def mmhg_in(unit: str) -> float | None:
    """Return the mmHg in one `unit`, or None if that is no pressure."""
    return _MMHG_IN.get(_plain(unit))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold().replace("₂", "2")))


def _plain(unit: str) -> str:
    return re.sub(r"[\s\[\]]", "", unit.casefold())
