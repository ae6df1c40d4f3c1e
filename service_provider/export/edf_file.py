"""A recording as EDF+, with the counts as its digital values."""

import math
import unicodedata
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import edfio
import numpy as np

from protocol.stream import INVALID, MAX_COUNT, Channel, Counts
from service_provider.export import ExportError
from service_provider.export.recording import Recording, one_line

MAX_RECORD_S = 100  # so that any rate with two decimals is exact
LABEL_CHARS, NAME_CHARS, CODE_CHARS = 16, 40, 24  # the last two share 80 with sex and birth date


def write(recording: Recording, folder: Path) -> list[Path]:
    """Write the file. edfio assembles it in memory."""
    rate = Fraction(recording.fs).limit_denominator(MAX_RECORD_S)
    counts = _padded(recording, rate)
    path, started = folder / f"{recording.name}.edf", recording.started
    try:
        edf = edfio.Edf(
            [_signal(lead, counts[:, n], float(rate)) for n, lead in enumerate(recording.channels)],
            patient=edfio.Patient(
                code=_subfield(recording.patient_identifier, CODE_CHARS),
                name=_subfield(recording.patient_name, NAME_CHARS),
                birthdate=recording.birth_date,
            ),
            recording=edfio.Recording(
                startdate=started.date(), equipment_code="pmah", additional=[recording.name, "UTC"]
            ),
            starttime=started.time(),
            data_record_duration=rate.denominator,
            annotations=list(_annotations(recording, counts, float(rate))),
        )
    except ValueError as error:
        raise ExportError(f"EDF cannot hold this signal: {error}") from None
    with path.open("wb") as file:
        edf.write(file)
    return [path]


def _padded(recording: Recording, rate: Fraction) -> Counts:
    """Return the samples, and invalid ones to the end of the last data record."""
    records = math.ceil(recording.samples / rate.numerator)
    while records * rate.numerator / float(rate) != records * rate.denominator:
        records += 1  # edfio refuses a length that does not divide exactly in floating point
    counts = np.full((records * rate.numerator, len(recording.channels)), INVALID, np.int16, "F")
    first = 0
    for piece in recording.pieces():
        counts[first : first + len(piece)] = piece
        first += len(piece)
    return counts


def _signal(channel: Channel, counts: Counts, fs: float) -> edfio.EdfSignal:
    low_mv, high_mv = ((count - channel.baseline) / channel.gain for count in (INVALID, MAX_COUNT))
    label = _ascii(channel.name)[:LABEL_CHARS]
    return edfio.EdfSignal.from_digital(
        counts,
        fs,
        label=label.lower() if label.strip() == "EDF Annotations" else label,
        # The physical range has only eight characters, so the exact scale is given too.
        transducer_type=f"ECG, gain {channel.gain}/mV, baseline {channel.baseline}",
        physical_dimension="mV",
        physical_range=(low_mv, high_mv),
        digital_range=(INVALID, MAX_COUNT),
    )


def _annotations(recording: Recording, counts: Counts, fs: float) -> Iterator[edfio.EdfAnnotation]:
    """Place each by its sample, so that it stays on its beat if the file's rate is rounded."""

    def over(first: float, end: float, text: str) -> edfio.EdfAnnotation:
        return edfio.EdfAnnotation(round(first / fs, 6), round((end - first) / fs, 6), text)

    def during(start_s: float, end_s: float | None, text: str) -> edfio.EdfAnnotation:
        end = recording.samples if end_s is None else end_s * recording.fs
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
    if fs != recording.fs:
        yield edfio.EdfAnnotation(0, None, f"Sampled at {recording.fs} Hz")


def _ascii(text: str) -> str:
    """A header is ASCII: accents are dropped, and other letters become question marks."""
    letters = unicodedata.normalize("NFKD", one_line(text))
    bare = "".join(char for char in letters if not unicodedata.combining(char))
    return bare.encode("ascii", "replace").decode()


def _subfield(text: str, length: int) -> str:
    return _ascii(text).replace(" ", "_")[:length] or "X"
