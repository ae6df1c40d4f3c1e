"""The conditions that pulse waves give: a pulse that has stopped, and its rate without an ECG's."""

from collections.abc import Container

from service_provider.alarms.conditions import Sign
from service_provider.alarms.kinds import Kind, Priority
from service_provider.alarms.limits import Limits
from service_provider.analysis.rules.rate import RATE_ALARMS, check_rates
from service_provider.analysis.vitals.readings import GOOD_QUALITY
from service_provider.analysis.vitals.view import View, pulse_source

NO_PULSE_S = 10.0

PULSE_ALARMS = frozenset({Kind.NO_PULSE, *RATE_ALARMS})


def check_pulse(
    views: list[View], beating_s: float | None, limits: Limits, present: Container[Kind]
) -> dict[Kind, Sign]:
    """`beating_s` is for how long the ECG has had beats, and None while it gives no rate."""
    if (source := pulse_source(views)) is None:
        return _no_pulse(views, beating_s, Kind.NO_PULSE in present)
    if beating_s is not None:
        return {}
    rate = source.reading.rate
    assert rate is not None
    found = check_rates(rate, rate, rate, limits, present, of_pulse=True)
    if source.quality >= GOOD_QUALITY:
        return found
    return {k: sign for k, sign in found.items() if k in present or k.priority is not Priority.HIGH}


def _no_pulse(views: list[View], beating_s: float | None, is_present: bool) -> dict[Kind, Sign]:
    """Only a pulse ends it, or a sensor that comes off; no noise does, nor a silent device."""
    if is_present and not views:
        return {Kind.NO_PULSE: Sign("no pulse on any wave")}
    lasted_s = (v.reading.silent_s if is_present else v.reading.stopped_s for v in views)
    if max(lasted_s, default=0.0) < NO_PULSE_S:
        return {}
    if beating_s is not None and beating_s < NO_PULSE_S and not is_present:
        return {}
    names = [view.channel.name for view in views if view.reading.stopped_s] or ["any wave"]
    ecg = "and no ECG rate" if beating_s is None else "while beats go on"
    reason = f"no pulse on {' and '.join(names)}, {ecg}"
    return {Kind.NO_PULSE: Sign(reason, len(names), Priority.HIGH if len(names) > 1 else None)}
