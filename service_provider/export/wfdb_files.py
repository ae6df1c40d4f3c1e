"""A recording as a WFDB record. The wfdb package would need all of the signal in memory.

Signals of several rates share frames, with several samples of each in one. Numbers that come about
once a second get a record of their own, as in MIMIC, so that they do not set the length of a frame.
"""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dsp.findings import Rhythm
from protocol.stream import Channel, Counts
from service_provider.export.annotations import write_annotations
from service_provider.export.recording import (
    Recording,
    Track,
    common_period,
    label,
    spelled_unit,
)
from service_provider.export.selection import PIECE_S
from service_provider.export.text import one_line

RHYTHM_CHANGE = "+"
RHYTHM_NOTES = {Rhythm.VF: "(VF", Rhythm.VT: "(VT", Rhythm.AF: "(AFIB"}  # the gravest first
NO_EPISODE = "(N"
MAX_NUMERICS_HZ = 2.0
NO_UNIT = "NU"


def write(recording: Recording, folder: Path) -> list[Path]:
    """Write the signal, the annotations and the header. Format 16 has our invalid sample."""
    waves = [track for track in recording.tracks if track.fs > MAX_NUMERICS_HZ]
    numerics = [track for track in recording.tracks if track.fs <= MAX_NUMERICS_HZ]
    paths = _write_record(recording, waves or numerics, folder / recording.name)
    if recording.tracks[0].is_ecg:
        paths.insert(1, folder / f"{recording.name}.atr")
        _annotate(recording, paths[1])
    if waves and numerics:
        paths += _write_record(recording, numerics, folder / numerics_name(recording))
    return paths


def numerics_name(recording: Recording) -> str:
    return f"{recording.name}n"


def _write_record(recording: Recording, tracks: Sequence[Track], record: Path) -> list[Path]:
    signal, header = record.with_suffix(".dat"), record.with_suffix(".hea")
    frame_hz, per_frame = _framing(tracks)
    frames = max(math.ceil(t.samples / n) for t, n in zip(tracks, per_frame, strict=True))
    leads = [(c, n) for track, n in zip(tracks, per_frame, strict=True) for c in track.channels]
    sums = np.zeros(len(leads), np.int64)
    initial: list[int] = []
    with signal.open("wb") as file:
        for columns in _pieces(tracks, per_frame, frames, math.ceil(PIECE_S * frame_hz)):
            file.write(np.hstack(columns).astype("<i2").tobytes())
            sums += [column.sum(dtype=np.int64) for column in columns]
            initial = initial or [int(column[0, 0]) for column in columns]
    described = zip(leads, initial, sums.astype(np.int16).tolist(), strict=True)
    lines = [
        f"{record.name} {len(leads)} {_number(frame_hz)} {frames} {recording.started:%H:%M:%S.%f}"[
            :-3
        ]
        + f" {recording.started:%d/%m/%Y}",
        *(f"{signal.name} {_lead(*lead, *numbers)}" for lead, *numbers in described),
        *_comments(recording),
        *(
            f"# {label(track.channels[0])} was sampled at {track.fs} Hz"
            for track, samples in zip(tracks, per_frame, strict=True)
            if not math.isclose(samples * frame_hz, track.fs)
        ),
    ]
    header.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", newline="\n")
    return [signal, header]


def _framing(tracks: Sequence[Track]) -> tuple[float, list[int]]:
    """Return the frames in a second, and each track's samples in a frame."""
    if len({track.fs for track in tracks}) == 1:
        return tracks[0].fs, [1] * len(tracks)
    period_s, samples = common_period(tracks)
    frames = math.gcd(*samples)
    return frames / period_s, [each // frames for each in samples]


def _pieces(
    tracks: Sequence[Track], per_frame: Sequence[int], frames: int, step: int
) -> Iterator[list[Counts]]:
    """Yield some frames at a time: for each lead, a row of its samples in each frame."""
    for first in range(0, frames, step):
        count = min(step, frames - first)
        yield [
            lead.reshape(count, samples)
            for track, samples in zip(tracks, per_frame, strict=True)
            for lead in track.read(first * samples, count * samples).T
        ]


def _number(value: float) -> str:
    return np.format_float_positional(value, trim="-")


def _lead(channel: Channel, per_frame: int, initial: int, checksum: int) -> str:
    bits, zero = (channel.high - channel.low).bit_length(), (channel.low + channel.high + 1) // 2
    unit = re.sub(r"[^\w%/^-]", "_", spelled_unit(channel), flags=re.ASCII) or NO_UNIT
    form = "16" if per_frame == 1 else f"16x{per_frame}"
    scale = f"{_number(channel.gain)}({channel.baseline})/{unit}"
    return f"{form} {scale} {bits} {zero} {initial} {checksum} 0 {label(channel)}"


def _comments(recording: Recording) -> list[str]:
    facts = {
        "Source": f"pmah, bed {recording.bed}; the start time is UTC",
        "Patient": recording.patient_name,
        "Identifier": recording.patient_identifier,
        "Born": recording.birth_date,
    }
    return [f"# {heading}: {one_line(str(value))}" for heading, value in facts.items() if value]


def _annotate(recording: Recording, path: Path) -> None:
    beats = [(beat.sample, beat.label.value, "") for beat in recording.beats]
    marks = sorted([*_rhythm_changes(recording), *beats], key=lambda mark: mark[0])
    samples, labels, notes = [m[0] for m in marks], [m[1] for m in marks], [m[2] for m in marks]
    write_annotations(path, recording.fs, samples, labels, notes if any(notes) else None)


def _rhythm_changes(recording: Recording) -> Iterator[tuple[int, str, str]]:
    """WFDB has one rhythm at a time, so where episodes overlap the gravest is named."""
    fs, samples = recording.fs, recording.samples
    spans = [
        (round(e.start_s * fs), samples if e.end_s is None else round(e.end_s * fs), e.kind)
        for e in recording.episodes
    ]
    named = NO_EPISODE
    for edge in sorted({edge for span in spans for edge in span[:2] if edge < samples}):
        present = {kind for first, end, kind in spans if first <= edge < end}
        note = next((note for kind, note in RHYTHM_NOTES.items() if kind in present), NO_EPISODE)
        if note != named:
            yield edge, RHYTHM_CHANGE, note
        named = note
