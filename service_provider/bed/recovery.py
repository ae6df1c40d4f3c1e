"""How a new worker picks a bed up at its checkpoint.

It asks each sensor again from a little before the last durable finding. The analysis rehearses on
that stretch, and what it finds there is not reported a second time.
"""

import math
from collections.abc import Iterable

from service_provider.alarms.kinds import Kind
from service_provider.bed.remainder import EndedStay
from service_provider.bed.sensor_stream import SensorStream
from service_provider.bed.supervisor import missed_spares
from service_provider.messages.checkpoint import Checkpoint, Handover, KnownStream
from service_provider.messages.figures import BedCounters
from service_provider.messages.journal import Expectations

REHEARSAL_S = 70.0  # longer than any rule looks back: `pvc_rate` counts over a minute
UNSENT_S = 2.0  # at most, for which a worker holds signal back from the front


def handover(checkpoint: Checkpoint) -> Handover:
    """Return what the last worker knew or, after a restart, what the record tells of it."""
    had_beats = checkpoint.last_beat_s >= checkpoint.occupancy.start_s
    running = (a for a in checkpoint.alarms if a.end_s is None and not a.left_behind)
    had_signal = had_beats or any(a.kind in (Kind.ASYSTOLE, Kind.NOT_MONITORED) for a in running)
    expected = Expectations(had_signal, *missed_spares(checkpoint.alarms))
    return checkpoint.handover or Handover(expected, BedCounters(), ())


def recorded_s(checkpoint: Checkpoint) -> float:
    """Return where the last signal of any kind ends."""
    ecg_s = (s.opened.start_s + s.received / s.opened.info.fs for s in checkpoint.streams)
    return max([*ecg_s, *(wave.end_s for wave in checkpoint.waves)], default=-math.inf)


def resume(stream: SensorStream, checkpoint: Checkpoint, ended: Iterable[EndedStay]) -> None:
    """Give a stream that has joined its old place, if it had one. Stays may have `ended` since."""
    stay_start_s = checkpoint.occupancy.start_s
    for known in checkpoint.streams:
        if (known.opened.device, known.opened.stream_id) == (stream.device, stream.stream_id):
            stream.start_s = known.opened.start_s
            stream.rehearses_until_s = _rehearsal_end_s(known, checkpoint)
            stream.counted = known.received if checkpoint.handover else 0
            first = _first_wanted(known, stay_start_s)
            stream.start_at(max(first, stream.sample_at(stay_start_s)))
            stream.delivered = first
            for stay in ended:
                stream.keep_remainder(stay)
                stream.start_at(max(stream.received, stream.sample_at(stay.next_s)))


def _first_wanted(stream: KnownStream, stay_start_s: float) -> int:
    """Return the sample from which a stream is wanted. A new patient's rehearses on no other's."""
    opened = stream.opened
    from_s = max(stream.analysed_s - REHEARSAL_S, stay_start_s) - opened.start_s
    return max(0, min(stream.received, round(from_s * opened.info.fs)))


def _rehearsal_end_s(stream: KnownStream, checkpoint: Checkpoint) -> float:
    """An alarm may be stored a moment before the signal that says how far the analysis is."""
    alarms = [*checkpoint.alarms, *(checkpoint.handover.cleared if checkpoint.handover else ())]
    told_s = (alarm.end_s or alarm.start_s for alarm in alarms if not alarm.kind.technical)
    newest_s = stream.opened.start_s + stream.received / stream.opened.info.fs
    return max(
        [
            stream.analysed_s,
            *(min(time_s, newest_s + UNSENT_S * stream.opened.info.speed) for time_s in told_s),
        ]
    )


def resume_points(checkpoint: Checkpoint) -> dict[tuple[int, int], int]:
    """Return what the bed's master needs, by device and stream."""
    return {
        (stream.opened.device, stream.opened.stream_id): _first_wanted(
            stream, checkpoint.occupancy.start_s
        )
        for stream in checkpoint.streams
    }
