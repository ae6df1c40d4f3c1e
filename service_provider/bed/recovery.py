"""How a restarted provider picks a bed up where its record ends.

It asks each sensor again from a little before the last durable finding. The analysis rehearses on
that stretch, and what it finds there is not reported a second time.
"""

from service_provider.messages.journal import Checkpoint, KnownStream

REHEARSAL_S = 70.0  # longer than any rule looks back: `pvc_rate` counts over a minute


def first_wanted(stream: KnownStream, stay_start_s: float) -> int:
    """Return the sample from which a stream is wanted. A new patient's rehearses on no other's."""
    opened = stream.opened
    from_s = max(stream.analysed_s - REHEARSAL_S, stay_start_s) - opened.start_s
    return max(0, min(stream.received, round(from_s * opened.info.fs)))


def rehearsal_end_s(stream: KnownStream, checkpoint: Checkpoint) -> float:
    """An alarm may be stored a moment before the signal that says how far the analysis is."""
    raised = (alarm.start_s for alarm in checkpoint.alarms if not alarm.kind.technical)
    return max([stream.analysed_s, *raised])


def resume_points(checkpoint: Checkpoint) -> dict[tuple[int, int], int]:
    """Return what the bed's master needs, by device and stream."""
    return {
        (stream.opened.device, stream.opened.stream_id): first_wanted(
            stream, checkpoint.stay_start_s
        )
        for stream in checkpoint.streams
    }
