"""Watches a bed's devices other than the ECG on the provider's clock: which are missed?

- A signal that the bed has had is missed while no device gives it, current.
- The bed follows the first device of each signal, unless only a spare is current and usable.
- A device that has left is forgotten once another gives its signals, or someone has acknowledged
  that they are missed. One that is only silent is missed until the bed is vacated.
"""

import math
from collections.abc import Mapping

from protocol.stream import Channel, Role
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.conditions import Sign
from service_provider.alarms.kinds import Kind
from service_provider.analysis.vitals.waveform import Waveform
from service_provider.bed import recovery
from service_provider.bed.sensor_stream import CURRENT_S
from service_provider.bed.supervisor import STAND_DOWN_S
from service_provider.bed.wave_stream import WaveStream
from service_provider.messages.checkpoint import Checkpoint, KnownWave
from service_provider.messages.status import Link, SignalStatus

UNUSABLE_S = 2.5  # on top of the age at which a wave stops being current
LATELY_S = 30.0  # a signal that was recorded this near the end is expected after a restart


class RollCall:
    def __init__(self, checkpoint: Checkpoint, now: float) -> None:
        self.streams: list[WaveStream] = []  # with those that have left, and are not forgotten
        self.missed: dict[str, Sign] = {}  # by the signal's name
        self.lost_spare: str | None = None
        self.broken: tuple[str, float] = "", -math.inf  # why the analysis last failed, and when
        self._awaited = {wave.channel.role: wave for wave in _expected(checkpoint)}
        self._started_at = self._usable_at = now

    @property
    def is_empty(self) -> bool:
        return not (self.streams or self._awaited or self.missed)

    @property
    def followed(self) -> dict[Role, tuple[WaveStream, Waveform]]:
        """The wave of each role, current or not."""
        chosen: dict[Role, tuple[WaveStream, Waveform]] = {}
        for stream in self.streams:
            for wave in stream.waves:
                first = chosen.get(key := wave.channel.role)
                if first is None or _fitness(stream, wave) > _fitness(*first):
                    chosen[key] = stream, wave
        return chosen

    def lacks_usable(self, now: float) -> bool:
        """Tell whether no signal has been current and good for a moment."""
        if any(_state(*each) == "good" for each in self.followed.values()):
            self._usable_at = now
        return now - self._usable_at >= UNUSABLE_S

    def statuses(self) -> list[SignalStatus]:
        """Describe each signal that the bed has, or misses."""
        followed = self.followed
        return [
            *(
                _status(wave.channel, stream.info.fs, _state(stream, wave))
                for stream, wave in followed.values()
            ),
            *(
                _status(w.channel, w.fs, "lost")
                for r, w in self._awaited.items()
                if r not in followed
            ),
        ]

    def add(self, stream: WaveStream) -> None:
        """The order is that of the ids, so that both providers follow the same devices."""
        self.streams = sorted([*self.streams, stream], key=lambda each: each.device)
        self._usable_at = max(self._usable_at, stream.heard_at)

    def vacate(self) -> None:
        """Miss none of the devices that are gone, now that their patient is."""
        self._awaited.clear()
        for stream in self.streams:
            stream.is_expected = stream.link is Link.CONNECTED

    def call(self, running: Mapping[Kind, Alarm], utc: float, now: float) -> list[WaveStream]:
        """Find what is missed, and return the streams that are now forgotten."""
        given = {wave.channel.role for stream in self.streams for wave in stream.current}
        alarm = running.get(Kind.SIGNAL_POOR)
        is_seen = alarm and alarm.acknowledged_utc and utc - alarm.acknowledged_utc >= STAND_DOWN_S

        def is_excused(channel: Channel) -> bool:
            return channel.role in given or bool(is_seen and channel.name in self.missed)

        self._awaited = {r: w for r, w in self._awaited.items() if not is_excused(w.channel)}
        gone = [
            stream
            for stream in self.streams
            if stream.link is Link.LEFT
            and (not stream.is_expected or all(map(is_excused, stream.info.channels)))
        ]
        self.streams = [stream for stream in self.streams if stream not in gone]
        self._find_missed(given, now)
        return gone

    def _find_missed(self, given: set[Role], now: float) -> None:
        absent: list[tuple[Channel, str]] = []
        if now - self._started_at >= CURRENT_S:
            absent += [(wave.channel, "no device gives it") for wave in self._awaited.values()]
        for stream in self.streams:
            stream.is_expected |= stream.link is Link.CONNECTED
            # One that has left may be the first of a bed whose input is ending as planned.
            is_due = stream.waves and stream.link is not Link.LEFT
            if stream.is_expected and (is_due or now - stream.heard_at >= CURRENT_S):
                current = [wave.channel for wave in stream.current]
                absent += [(c, stream.absence()) for c in stream.info.channels if c not in current]
        spares = [f"{c.name} has lost a spare: {why}" for c, why in absent if c.role in given]
        self.lost_spare = "; ".join(spares) or None
        self.missed = {c.name: Sign(f"{c.name}: {why}") for c, why in absent if c.role not in given}
        if now - self.broken[1] < CURRENT_S:
            channels = (channel for stream in self.streams for channel in stream.info.channels)
            self.missed |= {c.name: Sign(f"{c.name}: {self.broken[0]}") for c in channels}


def _expected(checkpoint: Checkpoint) -> list[KnownWave]:
    """Return the signals that came until the end, or whose loss nobody had seen."""
    running = (a for a in checkpoint.alarms if a.kind is Kind.SIGNAL_POOR and a.end_s is None)
    unseen = "; ".join(alarm.reason for alarm in running if alarm.acknowledged_by is None)
    since_s = recovery.recorded_s(checkpoint) - LATELY_S
    return [
        wave for wave in checkpoint.waves if wave.end_s > since_s or wave.channel.name in unseen
    ]


def _fitness(stream: WaveStream, wave: Waveform) -> tuple[bool, ...]:
    return _state(stream, wave) == "good", wave in stream.current, stream.link is not Link.LEFT


def _state(stream: WaveStream, wave: Waveform) -> str:
    if wave not in stream.current:
        return "lost"
    return "poor" if wave.latest and wave.latest.poor else "good"


def _status(channel: Channel, fs: float, state: str) -> SignalStatus:
    return SignalStatus(
        name=channel.name,
        kind=channel.kind,
        unit=channel.unit,
        fs=fs / channel.divisor,
        state=state,
    )
