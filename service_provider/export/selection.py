"""The part of a bed's record that an export or a report is about."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from dsp.findings import Beat, Waves
from protocol.stream import StreamInfo
from service_provider.alarms.alarm import Alarm
from service_provider.analysis.episodes import Episode
from service_provider.export import ExportError
from service_provider.store import Reader, Stay, Strip
from service_provider.store.streams import nearest

PIECE_S = 300  # of signal in memory at a time
CURRENT_STAY = -1


@dataclass(frozen=True, slots=True)
class Selection:
    """It lies within one stay, and holds some signal. Times are the bed's."""

    reader: Reader
    stay: Stay
    start_s: float
    end_s: float
    sensors: list[tuple[float, StreamInfo]]  # each with the time at which its signal begins

    def signal(self, start_s: float, end_s: float) -> Strip | None:
        return self.reader.signal(self.stay, max(start_s, self.start_s), min(end_s, self.end_s))

    def beats(self, origin_s: float, fs: float) -> list[Beat]:
        """Return the beats of all its sensors, with their samples counted on one grid."""
        beats = []
        for time_s, own_fs, beat in self.reader.beats(self.stay, self.start_s, self.end_s):
            sample, scale = nearest((time_s - origin_s) * fs), fs / own_fs
            waves = (
                w if w is None else sample + round((w - beat.sample) * scale) for w in beat.waves
            )
            beats.append(replace(beat, sample=sample, waves=Waves(*waves)))
        return beats

    def pacing(self) -> list[float]:
        return self.reader.pacing(self.stay, self.start_s, self.end_s)

    def episodes(self) -> list[Episode]:
        return self.reader.episodes(self.stay, self.start_s, self.end_s)

    def alarms(self) -> list[Alarm]:
        """Include those raised just as the signal ended, such as the loss of its sensor."""
        end_s = math.nextafter(self.end_s, math.inf)
        return [stored.alarm for stored in self.reader.alarms(self.stay, self.start_s, end_s)]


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
        stay, (first_s, last_s) = _stay(reader, bed, stay_number)
        start_s = first_s if start_s is None else max(start_s, first_s)
        end_s = last_s if end_s is None else min(end_s, last_s)
        found = reader.sensors(bed, start_s, end_s) if start_s < end_s else []
        if not found or not reader.signal(stay, start_s, min(start_s + 1, end_s)):
            held = f"the stay's runs from {first_s:.3f} s to {last_s:.3f} s"
            raise ExportError(f"bed {bed} has no signal in that stretch: {held}")
        yield Selection(reader, stay, start_s, end_s, found)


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
        if span := reader.span(stay):
            return stay, span
    raise ExportError(lack)
