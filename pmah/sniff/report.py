"""What was measured of a bed: as figures, as text, and against thresholds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from protocol.histogram import Histogram
from protocol.observer import DeviceTiming, Observer

Figures = dict[str, Any]


def figures(bed: int, observer: Observer) -> Figures:
    """Return a bed's report, as JSON holds it. What was not measured is None."""
    token = observer.cycles[-1].token if observer.cycles else None
    return {
        "bed": bed,
        "datagrams": observer.datagrams,
        "dropped": dict(observer.dropped),
        "frames": dict(observer.frames),
        "frames_outside_window": dict(observer.outside),
        "frames_unjudged": observer.unjudged,
        "cycles": observer.cycles_heard,
        "cycles_missed": observer.cycles_missed,
        "cycle_ms": token and token.cycle_us / 1e3,
        "sync_window_ms": token and token.sync_us / 1e3,
        "jitter_ms": _spread(observer.jitter),
        "sync_predicted_ms": _spread(observer.predicted),
        "sync_measured_ms": _spread(observer.measured),
        "devices": [_device(*each) for each in sorted(observer.devices.items())],
    }


def _device(device_id: int, device: DeviceTiming) -> Figures:
    return {
        "device": device_id,
        "slots": device.slots,
        "slots_answered": device.answered,
        "data_frames": device.data,
        "data_in_slot": device.data_in_slot / device.data if device.data else None,
        "slot_end_ms": _spread(device.slot),
        "answer_ms": _spread(device.answer),
        "latency_ms": _spread(device.latency),
        "clock_offset_s": device.clock_offset_s,
        "alarms": [
            {"code": code, "urgency": alarm.urgency.name.lower(), "text": alarm.text}
            for code, alarm in sorted(device.alarms.items())
        ],
    }


def _spread(histogram: Histogram) -> dict[str, float] | None:
    shares = {"p50": 0.5, "p99": 0.99, "max": 1.0}
    found = ((name, histogram.quantile_s(share)) for name, share in shares.items())
    return {name: round(1e3 * seconds, 4) for name, seconds in found if seconds is not None} or None


def lines(bed: Figures) -> Iterator[str]:
    """Yield a bed's report as text."""
    yield f"bed {bed['bed']}: {bed['datagrams']} datagrams; dropped: {_counts(bed['dropped'])}"
    if not bed["datagrams"]:
        return
    yield f"  frames: {_counts(bed['frames'])}"
    if not bed["cycles"]:
        return
    yield (
        f"  outside their window: {_counts(bed['frames_outside_window'])} "
        f"({bed['frames_unjudged']} not judged)"
    )
    yield (
        f"  cycles: {bed['cycles']} heard, {bed['cycles_missed']} missed; "
        f"{bed['cycle_ms']:g} ms long, {bed['sync_window_ms']:g} ms synchronous"
    )
    yield f"  {'ms':<32}{'p50':>10}{'p99':>10}{'max':>10}"
    yield _row("cycle jitter", bed["jitter_ms"])
    yield _row("window needed, by equation 2", bed["sync_predicted_ms"])
    yield _row("window used, as measured", bed["sync_measured_ms"])
    for device in bed["devices"]:
        yield _device_line(device)
        yield _row("  token to answer", device["answer_ms"])
        yield _row("  token to end of slot", device["slot_end_ms"])
        yield _row("  sample latency", device["latency_ms"])
        for alarm in device["alarms"]:
            yield f"    alarm {alarm['code']}: {alarm['urgency']}, {alarm['text']!r}"


def _device_line(device: Figures) -> str:
    line = f"  device {device['device']}: "
    line += f"answered {device['slots_answered']} of {device['slots']} slots"
    if device["data_in_slot"] is not None:
        line += f"; {device['data_in_slot']:.2%} of DATA in its window and slot"
    if device["clock_offset_s"] is not None:
        line += f"; clock {device['clock_offset_s']:+.6f} s"
    return line


def _row(name: str, spread: Mapping[str, float] | None) -> str:
    cells = [f"{value:.3f}" for value in spread.values()] if spread else ["-"] * 3
    return f"  {name:<32}" + "".join(f" {cell:>9}" for cell in cells)


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in sorted(counts.items())) or "none"


@dataclass(frozen=True, slots=True)
class Thresholds:
    """What each bed and device must keep to. A figure that was not measured misses."""

    max_jitter_ms: float | None = None
    min_in_slot: float | None = None
    max_latency_ms: float | None = None
    max_outside: int | None = None

    def failures(self, bed: Figures) -> list[str]:
        """Return a line for each way in which a bed fails."""
        found = [deaf] if (deaf := _deafness(bed)) else self._missed(bed)
        return [f"bed {bed['bed']}: {line}" for line in found]

    def _missed(self, bed: Figures) -> list[str]:
        missed = list(_above("cycle jitter", bed["jitter_ms"], self.max_jitter_ms))
        outside = sum(bed["frames_outside_window"].values())
        if self.max_outside is not None and outside > self.max_outside:
            missed.append(f"frames outside their window: {outside}, above {self.max_outside}")
        if not bed["devices"] and (self.min_in_slot, self.max_latency_ms) != (None, None):
            missed.append("no device was heard")
        for device in bed["devices"]:
            missed += [f"device {device['device']}: {line}" for line in self._missed_by(device)]
        return missed

    def _missed_by(self, device: Figures) -> Iterator[str]:
        if self.min_in_slot is not None:
            if (share := device["data_in_slot"]) is None:
                yield "no DATA was heard"
            elif share < self.min_in_slot:
                yield f"the share of DATA in its slot is {share:.6g}, below {self.min_in_slot:g}"
        yield from _above("sample latency", device["latency_ms"], self.max_latency_ms)


def _deafness(bed: Figures) -> str | None:
    if bed["datagrams"]:
        return None if bed["cycles"] else "heard no token, so there is no cycle to measure"
    if bed["dropped"]:
        return f"the key opened none of the datagrams ({_counts(bed['dropped'])})"
    return "heard nothing; check that the ward runs, and the interface and port"


def _above(name: str, spread: Mapping[str, float] | None, limit_ms: float | None) -> Iterator[str]:
    if limit_ms is None:
        return
    if spread is None:
        yield f"too little was heard to measure {name}"
    elif spread["p99"] > limit_ms:
        yield f"{name} p99 is {spread['p99']:g} ms, above {limit_ms:g} ms"
