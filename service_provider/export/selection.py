"""The part of a bed's record that an export or a report is about."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from dsp.findings import Beat, Waves
from protocol.stream import Channel, SignalKind
from service_provider.alarms.alarm import Alarm
from service_provider.analysis.episodes import Episode
from service_provider.analysis.vitals.findings import Breath, Pulse, VitalsAt
from service_provider.export import ExportError
from service_provider.store import Reader, Sensed, Stay, Strip
from service_provider.store.chunks import MAX_CHUNK_S
from service_provider.store.streams import nearest
from service_provider.store.strips import signal_order

PIECE_S = 300  # of signal in memory at a time
CURRENT_STAY = -1

_Found = TypeVar("_Found")


class ChosenSignal(NamedTuple):
    """One of a stretch's signals, whichever sensor sends it."""

    kind: SignalKind
    name: str
    namesakes: int  # before it in its stream, since both leads of some ECGs have one name


@dataclass(frozen=True, slots=True)
class Selection:
    """It lies within one stay, and holds some signal. Times are the bed's."""

    reader: Reader
    stay: Stay
    start_s: float
    end_s: float
    sensors: list[Sensed]  # those of the ECG
    wave_sensors: list[Sensed]
    chosen: frozenset[ChosenSignal] | None = None  # all, unless the user has named some

    def leads(self) -> list[ChosenSignal]:
        """Return its signals, the ECG's first."""
        streams = (*self.sensors, *self.wave_sensors)
        return list(dict.fromkeys(lead for s in streams for lead in _leads(s.info.channels)))

    def only(self, leads: Iterable[ChosenSignal]) -> "Selection":
        """Leave out the other signals, and what was found in them alone."""
        narrow = replace(self, chosen=frozenset(leads))
        sensors, waves = narrow._narrowed(self.sensors), narrow._narrowed(self.wave_sensors)
        if self.wave_sensors:  # the stretch may have been as long as it is for their sake
            starts_s, ends_s, _ = zip(*sensors, *waves, strict=True)
            narrow = replace(narrow, start_s=min(starts_s), end_s=max(ends_s))
        return replace(narrow, sensors=sensors, wave_sensors=waves)

    def signal(self, start_s: float, end_s: float) -> Strip | None:
        """Return the ECG."""
        strip = self.reader.signal(self.stay, *self._within(start_s, end_s))
        if strip is None or not (kept := self._kept(strip.channels)):
            return None
        return strip._replace(channels=tuple(kept.values()), counts=strip.counts[:, list(kept)])

    def waves(self, start_s: float, end_s: float, only: Channel | None = None) -> list[Strip]:
        channels = {only} if only else {sensed.info.channels[0] for sensed in self.wave_sensors}
        return self.reader.waves(self.stay, *self._within(start_s, end_s), channels)

    def beats(self, origin_s: float, fs: float) -> list[Beat]:
        """Return the beats of all its sensors, with their samples counted on one grid."""
        beats = []
        for time_s, own_fs, beat in self._of_the_ecg(self.reader.beats):
            sample, scale = nearest((time_s - origin_s) * fs), fs / own_fs
            waves = (
                w if w is None else sample + round((w - beat.sample) * scale) for w in beat.waves
            )
            beats.append(replace(beat, sample=sample, waves=Waves(*waves)))
        return beats

    def pacing(self) -> list[float]:
        return self._of_the_ecg(self.reader.pacing)

    def episodes(self) -> list[Episode]:
        return self._of_the_ecg(self.reader.episodes)

    def pulses(self) -> list[Pulse]:
        names = {lead.name for lead in self.leads()}
        found = self.reader.pulses(self.stay, self.start_s, self.end_s)
        return [pulse for pulse in found if pulse.signal in names]

    def breaths(self) -> list[Breath]:
        breathes = any(lead.kind is SignalKind.RESP for lead in self.leads())
        return self.reader.breaths(self.stay, self.start_s, self.end_s) if breathes else []

    def vitals(self) -> list[VitalsAt]:
        """Include those at its very end, which are of the signal before."""
        end_s = math.nextafter(self.end_s, math.inf)
        return self.reader.vitals(self.stay, self.start_s, end_s) if self.wave_sensors else []

    def alarms(self) -> list[Alarm]:
        """Include those raised just as the signal ended, such as the loss of its sensor."""
        end_s = math.nextafter(self.end_s, math.inf)
        return [stored.alarm for stored in self.reader.alarms(self.stay, self.start_s, end_s)]

    def _within(self, start_s: float, end_s: float) -> tuple[float, float]:
        return max(start_s, self.start_s), min(end_s, self.end_s)

    def _of_the_ecg(self, read: Callable[[Stay, float, float], list[_Found]]) -> list[_Found]:
        return read(self.stay, self.start_s, self.end_s) if self.sensors else []

    def _kept(self, channels: Sequence[Channel]) -> dict[int, Channel]:
        """Return the chosen ones, by their columns."""
        leads = enumerate(_leads(channels))
        return {n: channels[n] for n, lead in leads if self.chosen is None or lead in self.chosen}

    def _narrowed(self, sensors: Iterable[Sensed]) -> list[Sensed]:
        return [
            sensed._replace(info=replace(sensed.info, channels=tuple(kept.values())))
            for sensed in sensors
            if (kept := self._kept(sensed.info.channels))
        ]


def _leads(channels: Sequence[Channel]) -> list[ChosenSignal]:
    names = [channel.name for channel in channels]
    return [
        ChosenSignal(each.kind, each.name, names[:n].count(each.name))
        for n, each in enumerate(channels)
    ]


@contextmanager
def open_selection(
    data_dir: Path,
    bed: int,
    start_s: float | None = None,
    end_s: float | None = None,
    stay_number: int | None = None,
) -> Iterator[Selection]:
    """Open part of a stay: the one numbered from 1, the current one, or the latest with signal."""
    with Reader(data_dir) as reader:
        yield _select(reader, *_stay(reader, bed, stay_number), start_s, end_s)


@contextmanager
def open_stay(
    data_dir: Path, stay_id: int, start_s: float | None = None, end_s: float | None = None
) -> Iterator[Selection]:
    """Open part of the stay that has an id."""
    with Reader(data_dir) as reader:
        if not ((stay := reader.stay(stay_id)) and (span := _recorded(reader, stay))):
            raise ExportError(f"the record has no signal of stay {stay_id}")
        yield _select(reader, stay, span, start_s, end_s)


def whole_stay(reader: Reader, stay: Stay) -> Selection | None:
    """Return all of a stay, unless it has no signal."""
    span = _recorded(reader, stay)
    return _select(reader, stay, span, None, None) if span else None


def _select(
    reader: Reader,
    stay: Stay,
    span: tuple[float, float],
    start_s: float | None,
    end_s: float | None,
) -> Selection:
    first_s, last_s = span
    start_s = first_s if start_s is None else max(start_s, first_s)
    end_s = last_s if end_s is None else min(end_s, last_s)
    found = reader.sensors(stay.bed, start_s, end_s) if start_s < end_s else []
    leads = [sensed for sensed in found if sensed.info.is_ecg]
    waves = [sensed for sensed in found if not sensed.info.is_ecg]
    if not (waves or (leads and reader.signal(stay, start_s, min(start_s + 1, end_s)))):
        held = f"the stay's runs from {first_s:.3f} s to {last_s:.3f} s"
        raise ExportError(f"bed {stay.bed} has no signal in that stretch: {held}")
    waves.sort(key=lambda sensed: signal_order(sensed.info.channels[0]))
    return Selection(reader, stay, start_s, end_s, leads, waves)


def _stay(reader: Reader, bed: int, number: int | None) -> tuple[Stay, tuple[float, float]]:
    stays = reader.stays(bed)
    if number == CURRENT_STAY:
        stays, lack = stays[-1:], f"the current stay of bed {bed} has no signal yet"
    elif bed not in (beds := reader.beds()):
        raise ExportError(
            f"the record has no bed {bed}: it has {', '.join(map(str, beds)) or 'none'}"
        )
    elif number is None:
        lack = f"the record has no signal of bed {bed}"
    elif 1 <= number <= len(stays):
        stays, lack = [stays[number - 1]], f"stay {number} of bed {bed} has no signal"
    else:
        raise ExportError(f"bed {bed} has no stay {number}: its last is stay {len(stays)}")
    for stay in reversed(stays):
        if span := _recorded(reader, stay):
            return stay, span
    raise ExportError(lack)


def _recorded(reader: Reader, stay: Stay) -> tuple[float, float] | None:
    span = reader.span(stay)
    return span if span and _has_samples(reader, stay, *span) else None


def _has_samples(reader: Reader, stay: Stay, start_s: float, end_s: float) -> bool:
    """The last sample of a slow signal may last into the next stay, which has none for that."""
    if end_s - start_s > MAX_CHUNK_S:
        return True
    return bool(reader.waves(stay, start_s, end_s) or reader.signal(stay, start_s, end_s))
