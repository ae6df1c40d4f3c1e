"""A recording as EDF+, with the counts as its digital values."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

import edfio
import numpy as np

from protocol.stream import INVALID, MAX_COUNT, Channel, Counts
from service_provider.export import ExportError
from service_provider.export.recording import (
    Recording,
    Track,
    common_period,
    label,
    spelled_unit,
)
from service_provider.export.selection import PIECE_S
from service_provider.export.text import one_line

LABEL_CHARS, NAME_CHARS, CODE_CHARS = 16, 40, 24  # the last two share 80 with sex and birth date
UNIT_CHARS = 8


def write(recording: Recording, folder: Path) -> list[Path]:
    """Write the file. edfio assembles it in memory."""
    record_s, per_record = common_period(recording.tracks)
    records = _records(recording.tracks, record_s, per_record)
    padded = [
        (track, _padded(track, records * samples), samples / record_s)
        for track, samples in zip(recording.tracks, per_record, strict=True)
    ]
    path, started = folder / f"{recording.name}.edf", recording.started
    try:
        edf = edfio.Edf(
            [
                _signal(lead, counts[:, n], fs)
                for track, counts, fs in padded
                for n, lead in enumerate(track.channels)
            ],
            patient=edfio.Patient(
                code=_subfield(recording.patient_identifier, CODE_CHARS),
                name=_subfield(recording.patient_name, NAME_CHARS),
                birthdate=recording.birth_date,
            ),
            recording=edfio.Recording(
                startdate=started.date(), equipment_code="pmah", additional=[recording.name, "UTC"]
            ),
            starttime=started.time(),
            data_record_duration=record_s,
            annotations=[
                *_annotations(recording, *padded[0][1:]),
                *(_true_rate(track) for track, _, fs in padded if fs != track.fs),
            ],
        )
    except ValueError as error:
        raise ExportError(f"EDF cannot hold this signal: {error}") from None
    with path.open("wb") as file:
        edf.write(file)
    return [path]


def _records(tracks: Sequence[Track], record_s: int, per_record: Sequence[int]) -> int:
    records = max(math.ceil(t.samples / n) for t, n in zip(tracks, per_record, strict=True))
    while any(records * n / (n / record_s) != records * record_s for n in per_record):
        records += 1  # edfio refuses a length that does not divide exactly in floating point
    return records


def _padded(track: Track, samples: int) -> Counts:
    """Return the samples, and invalid ones to the end of the last data record."""
    counts = np.full((samples, len(track.channels)), INVALID, np.int16, "F")
    step = math.ceil(PIECE_S * track.fs)
    for first in range(0, track.samples, step):
        count = min(step, track.samples - first)
        counts[first : first + count] = track.read(first, count)
    return counts


def _signal(channel: Channel, counts: Counts, fs: float) -> edfio.EdfSignal:
    low, high = ((count - channel.baseline) / channel.gain for count in (INVALID, MAX_COUNT))
    name = _ascii(label(channel))[:LABEL_CHARS]
    unit = _ascii(spelled_unit(channel)).replace(",", " ")[:UNIT_CHARS]
    scale = f"gain {channel.gain}/{unit}, baseline {channel.baseline}"
    return edfio.EdfSignal.from_digital(
        counts,
        fs,
        label=name.lower() if name.strip() == "EDF Annotations" else name,
        # The physical range has only eight characters, so the exact scale is given too.
        transducer_type=f"{channel.kind.upper()}, {scale}",
        physical_dimension=unit,
        physical_range=(low, high),
        digital_range=(INVALID, MAX_COUNT),
    )


def _annotations(recording: Recording, counts: Counts, fs: float) -> Iterator[edfio.EdfAnnotation]:
    """Place each by its sample, so that it stays on its beat if the file's rate is rounded."""
    last = max(track.samples * (recording.fs / track.fs) for track in recording.tracks)

    def over(first: float, end: float, text: str) -> edfio.EdfAnnotation:
        return edfio.EdfAnnotation(round(first / fs, 6), round((end - first) / fs, 6), text)

    def during(start_s: float, end_s: float | None, text: str) -> edfio.EdfAnnotation:
        end = last if end_s is None else end_s * recording.fs
        return over(start_s * recording.fs, end, text)

    for beat in recording.beats:
        yield edfio.EdfAnnotation(round(beat.sample / fs, 6), None, beat.label.value)
    yield from (during(e.start_s, e.end_s, e.kind.upper()) for e in recording.episodes)
    yield from (during(a.start_s, a.end_s, f"Alarm: {a.kind}") for a in recording.alarms)
    missing = counts[: recording.samples].max(axis=1) == INVALID
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    yield from (over(first, end, "No signal") for first, end in edges.tolist())
    if len(counts) > recording.samples:
        yield over(recording.samples, len(counts), "Padding")


def _true_rate(track: Track) -> edfio.EdfAnnotation:
    whose = "Sampled" if track.is_ecg else f"{label(track.channels[0])} was sampled"
    return edfio.EdfAnnotation(0, None, f"{whose} at {track.fs} Hz")


def _ascii(text: str) -> str:
    """A header is ASCII: accents are dropped, and other letters become question marks."""
    letters = unicodedata.normalize("NFKD", one_line(text))
    bare = "".join(char for char in letters if not unicodedata.combining(char))
    return bare.encode("ascii", "replace").decode()


def _subfield(text: str, length: int) -> str:
    return _ascii(text).replace(" ", "_")[:length] or "X"
