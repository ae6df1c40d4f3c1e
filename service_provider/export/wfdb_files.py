"""A recording as a WFDB record. The wfdb package would need all of the signal in memory."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dsp.findings import Rhythm
from protocol.stream import Channel
from service_provider.export.annotations import write_annotations
from service_provider.export.recording import Recording, one_line

RHYTHM_CHANGE = "+"
RHYTHM_NOTES = {Rhythm.VF: "(VF", Rhythm.VT: "(VT", Rhythm.AF: "(AFIB"}  # the gravest first
NO_EPISODE = "(N"


def write(recording: Recording, folder: Path) -> list[Path]:
    """Write the signal, the annotations and the header. Format 16 has our invalid sample."""
    paths = [folder / f"{recording.name}.{extension}" for extension in ("dat", "atr", "hea")]
    signal, annotations, header = paths
    sums = np.zeros(len(recording.channels), np.int64)
    initial: list[int] = []
    with signal.open("wb") as file:
        for counts in recording.pieces():
            file.write(counts.astype("<i2").tobytes())
            sums += counts.sum(axis=0, dtype=np.int64)
            initial = initial or counts[0].tolist()
    _annotate(recording, annotations)
    leads = zip(recording.channels, initial, sums.astype(np.int16).tolist(), strict=True)
    lines = [
        f"{recording.name} {len(sums)} {_number(recording.fs)} {recording.samples} "
        f"{recording.started:%H:%M:%S.%f}"[:-3]
        + f" {recording.started:%d/%m/%Y}",
        *(f"{signal.name} 16 {_lead(*lead)}" for lead in leads),
        *_comments(recording),
    ]
    header.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8", newline="\n")
    return paths


def _number(value: float) -> str:
    return np.format_float_positional(value, trim="-")


def _lead(channel: Channel, initial: int, checksum: int) -> str:
    bits, zero = (channel.high - channel.low).bit_length(), (channel.low + channel.high + 1) // 2
    scale = f"{_number(channel.gain)}({channel.baseline})/mV"
    return f"{scale} {bits} {zero} {initial} {checksum} 0 {one_line(channel.name)}"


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
