"""Statuses of beds, as a worker would give them."""

from service_provider.messages.status import BedStatus, Link, SignalStatus


def status(bed_id, states=None, **changes):
    """`states` has the state of each kind of signal that the bed has beside its ECG."""
    signals = [
        SignalStatus(name="[red]\x1b[2J", kind=kind, unit="", fs=125, state=state)
        for kind, state in (states or {}).items()
    ]
    counts = ("samples_received", "samples_missing", "beats", "beats_crc32", "transients")
    usual = dict.fromkeys((*counts, "time_s", "stay_start_s", "audio_paused_s"), 0)
    usual |= {"role": "master", "link": Link.CONNECTED, "devices": 1, "partner_heard": False}
    usual |= {"signal": "good", "rate": 70, "rhythm": "normal", "alarms": [], "latency_ms": 20}
    return BedStatus(id=bed_id, signals=signals, **usual | changes)
