"""The state of a ward as plain data, for the API, the terminal and the closing summary."""

from collections.abc import Collection
from typing import Any, NamedTuple

from service_provider.alarms.board import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.bed import Bed
from service_provider.distribution import Distribution
from service_provider.feed import Link
from service_provider.tally import Tally

Json = dict[str, Any]


class Totals(NamedTuple):
    """A bed's part in the closing summary."""

    id: int
    tally: Tally
    alarms: list[Alarm]


def alarm_status(bed: Bed, alarm: Alarm, now: float) -> Json:
    """Return an alarm with where it stands in its life cycle."""
    state = bed.alarms.state(alarm)
    return {
        "id": f"{bed.id}-{alarm.name}",
        "bed": bed.id,
        **alarm.describe(),
        "technical": alarm.kind.technical,
        "state": state,
        "acknowledged_by": alarm.acknowledged_by,
        "audible": state != "cleared" and bed.alarms.sounds(alarm, now),
    }


def bed_status(bed: Bed, now: float) -> Json:
    """Return a bed as it is now, with its active alarms."""
    rate = bed.rate
    return {
        "id": bed.id,
        "link": bed.link.value,
        "time_s": round(bed.time_s(now), 3),
        "stay_start_s": bed.stay_start_s,
        "devices": bed.devices,
        "partner_heard": bed.has_partner,
        "signal": _signal(bed),
        "rate": None if rate is None else round(rate, 1),
        "rhythm": bed.rhythm,
        "latency_ms": _milliseconds(
            bed.tally.latest_latency_s if bed.link is Link.CONNECTED else None
        ),
        "samples_received": bed.tally.samples_received,
        "samples_missing": bed.tally.samples_missing,
        "beats": bed.tally.beats,
        "beats_crc32": bed.tally.beats_crc32,
        "transients": bed.tally.transients,
        "alarms": [alarm_status(bed, alarm, now) for alarm in bed.alarms.active],
        "audio_paused_s": round(bed.alarms.audio_paused_s(now), 1),
    }


def ward_summary(beds: Collection[Totals]) -> Json:
    """Return the totals since the start, with cleared alarms too."""
    return {
        "beds": [
            {
                "id": bed.id,
                "samples_received": bed.tally.samples_received,
                "samples_missing": bed.tally.samples_missing,
                "beats": bed.tally.beats,
                "beats_crc32": bed.tally.beats_crc32,
                "alarms": [alarm.describe() for alarm in bed.alarms],
            }
            for bed in beds
        ],
        **timing_figures([bed.tally for bed in beds]),
    }


def timing_figures(tallies: Collection[Tally]) -> Json:
    """Return how well some beds have kept time."""
    in_window = sum(tally.data_in_window for tally in tallies)
    data = in_window + sum(tally.data_overruns for tally in tallies)
    return {
        "sample_latency_ms": _percentiles(Distribution.merged(t.latency for t in tallies)),
        "cycle_jitter_ms": _percentiles(Distribution.merged(t.jitter for t in tallies)),
        "data_in_window": round(in_window / data, 5) if data else None,
    }


def _signal(bed: Bed) -> str:
    if bed.link is not Link.CONNECTED:
        return "none"
    kinds = {alarm.kind for alarm in bed.alarms.active}
    return next((kind.value for kind in (Kind.LEAD_OFF, Kind.NOISE) if kind in kinds), "good")


def _percentiles(delays: Distribution) -> dict[str, float | None]:
    return {f"p{percent}": _milliseconds(delays.percentile(percent)) for percent in (50, 99)}


def _milliseconds(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds * 1000, 2)
