"""Describes a bed and its alarms in the models that leave the worker."""

from service_provider.alarms.board import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.bed.bed import Bed
from service_provider.messages.figures import milliseconds
from service_provider.messages.status import AlarmStatus, BedStatus, Link, ProviderRole


def alarm_status(bed: Bed, alarm: Alarm, now: float) -> AlarmStatus:
    state = bed.alarms.state(alarm)
    audible = state != "cleared" and bed.alarms.sounds(alarm, now)
    return AlarmStatus.on(bed.id, alarm, bed=bed.id, state=state, audible=audible)


def bed_status(bed: Bed, now: float, role: ProviderRole) -> BedStatus:
    rate, counters = bed.rate, bed.counters
    return BedStatus(
        id=bed.id,
        role=role,
        link=bed.link,
        time_s=round(bed.time_s(now), 3),
        stay_start_s=bed.stay_start_s,
        signal=_signal(bed),
        rate=None if rate is None else round(rate, 1),
        rhythm=bed.rhythm,
        alarms=[alarm_status(bed, alarm, now) for alarm in bed.alarms.active],
        audio_paused_s=round(bed.alarms.audio_paused_s(now), 1),
        devices=bed.devices,
        partner_heard=bed.has_partner,
        latency_ms=milliseconds(bed.latest_latency_s if bed.link is Link.CONNECTED else None),
        samples_received=counters.samples_received,
        samples_missing=counters.samples_missing,
        beats=counters.beats,
        beats_crc32=counters.beats_crc32,
        transients=counters.transients,
    )


def _signal(bed: Bed) -> str:
    if bed.link is not Link.CONNECTED:
        return "none"
    kinds = {alarm.kind for alarm in bed.alarms.active}
    return next((kind.value for kind in (Kind.LEAD_OFF, Kind.NOISE) if kind in kinds), "good")
