"""Describes a bed and its alarms in the models that leave the worker."""

import math

from dsp.findings import Rhythm
from dsp.rhythms.variability import rate_class
from protocol.stream import SignalKind
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.analysis.agreement import agreeing
from service_provider.analysis.measures import Measures, measure
from service_provider.analysis.vitals.findings import Vitals
from service_provider.analysis.vitals.view import View, pulse_source, vitals_of
from service_provider.bed.bed import Bed
from service_provider.bed.sensor_stream import SensorStream
from service_provider.messages.figures import milliseconds
from service_provider.messages.status import (
    MAX_BED_ALARMS,
    MAX_BED_SIGNALS,
    AlarmStatus,
    BedStatus,
    Link,
    ProviderRole,
)

_LETHAL = frozenset({Kind.ASYSTOLE, Kind.VF})  # in which a pulse is that of compressions


def heart_rate(bed: Bed) -> float | None:
    """Return the averaged rate. A stale one is never given."""
    return _rate(bed, bed.waves.views)[0]


def _rate(bed: Bed, views: list[View]) -> tuple[float | None, str | None]:
    """Return the rate and its source: the ECG or, while that gives none, a pulse wave."""
    stream = _live(bed)
    if stream and stream.analysis.rate is not None:
        return stream.analysis.rate, SignalKind.ECG.value
    is_lethal = stream and not _LETHAL.isdisjoint(stream.analysis.conditions.present)
    if not is_lethal and (source := pulse_source(views)):
        return source.reading.rate, source.channel.kind.value
    return None, None


def signal_age_s(bed: Bed, now: float) -> float | None:
    """Return how old the newest signal is that was analysed and usable, if there has been any."""
    return None if bed.supervisor.usable_at == -math.inf else now - bed.supervisor.usable_at


def measures(bed: Bed) -> Measures | None:
    """Return the figures for the last five minutes of beats."""
    if (stream := bed.ecg.followed) is None:
        return None
    fs, episodes = stream.info.fs, stream.episodes.all
    return measure(agreeing(list(stream.recent), fs, episodes), fs, episodes)


def leads(bed: Bed) -> tuple[list[str], str | None]:
    """Return the names of the leads that are analysed, and of the one that gives the beats."""
    if (stream := bed.ecg.followed) is None:
        return [], None
    names = stream.analysis.lead_names
    return names, names[stream.analysis.lead] if _live(bed) else None


def alarm_status(bed: Bed, alarm: Alarm, now: float) -> AlarmStatus:
    state = bed.alarms.state(alarm)
    audible = state != "cleared" and bed.alarms.sounds(alarm, bed.utc(now))
    return AlarmStatus.on(
        bed.id,
        alarm,
        bed=bed.id,
        state=state,
        audible=audible,
        left_behind=alarm.left_behind,
        unadmitted=alarm.left_behind and alarm.patient_id is None,
    )


def bed_status(bed: Bed, now: float, role: ProviderRole, label: str | None = None) -> BedStatus:
    views, signals, counters = bed.waves.views, bed.waves.roll.statuses(), bed.counters
    rate, source = _rate(bed, views)
    return BedStatus(
        id=bed.id,
        label=label,
        role=role,
        link=bed.link,
        time_s=round(bed.time_s(now), 3),
        stay_start_s=bed.occupancy.start_s,
        signal=_signal(bed),
        rate=None if rate is None else round(rate, 1),
        rhythm=_rhythm(stream) if (stream := _live(bed)) else None,
        alarms=[alarm_status(bed, alarm, now) for alarm in bed.alarms.active[:MAX_BED_ALARMS]],
        audio_paused_s=round(bed.alarms.audio_paused_s(bed.utc(now)), 1),
        refusal=bed.refusal,
        has_ecg=bed.has_ecg,
        rate_source=source,
        signals=signals[:MAX_BED_SIGNALS],
        vitals=(vitals_of(views) or Vitals()) if signals else None,
        profile=bed.occupancy.settings.profile.value,
        alarms_off=[kind.value for kind in bed.occupancy.settings.off],
        bed_standby=bed.standby.status(now),
        devices=sum(stream.link is Link.CONNECTED for stream in bed.streams),
        partner_heard=bed.supervisor.has_partner,
        latency_ms=milliseconds(bed.latest_latency_s if _live(bed) or views else None),
        samples_received=counters.samples_received,
        samples_missing=counters.samples_missing,
        beats=counters.beats,
        beats_crc32=counters.beats_crc32,
        transients=counters.transients,
    )


def _live(bed: Bed) -> SensorStream | None:
    """Return the stream that is followed, unless what it says may be old."""
    stream = bed.ecg.followed
    return stream if stream and bed.link is Link.CONNECTED and stream.current is not False else None


def _rhythm(stream: SensorStream) -> str | None:
    """The gravest episode that is going on, or else the class of the rate."""
    if Kind.ASYSTOLE in stream.analysis.conditions.present:
        return Kind.ASYSTOLE.value
    going_on = stream.episodes.open
    gravest = (kind.value for kind in (Rhythm.VF, Rhythm.VT, Rhythm.AF) if kind in going_on)
    return next(gravest, rate_class(stream.analysis.rate))


def _signal(bed: Bed) -> str:
    running = bed.holding
    if bed.ecg.link is not Link.CONNECTED or bed.standby.is_on:
        return "none"
    otherwise = "none" if Kind.NOT_MONITORED in running else "good"
    return next((kind.value for kind in (Kind.LEAD_OFF, Kind.NOISE) if kind in running), otherwise)
