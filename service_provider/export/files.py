"""Writes a stretch's files, whole or not at all."""

import tempfile
import zipfile
from pathlib import Path

from service_provider.export import Format, csv_files, edf_file, wfdb_files
from service_provider.export.recording import Recording

_WRITERS = {Format.WFDB: wfdb_files.write, Format.EDF: edf_file.write, Format.CSV: csv_files.write}


def export(recording: Recording, form: Format, folder: Path) -> list[Path]:
    """Write the files into a folder. None has its name there until all are complete."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".pmah-", dir=folder) as draft:
        paths = _write(recording, form, Path(draft))
        if form is Format.WFDB:  # an earlier export's would be read as a part of this record
            (folder / f"{wfdb_files.numerics_name(recording)}.hea").unlink(missing_ok=True)
        return [path.replace(folder / path.name) for path in paths]


def archive(recording: Recording, form: Format, target: Path) -> None:
    """Write the files as one ZIP archive."""
    with (
        tempfile.TemporaryDirectory(dir=target.parent) as draft,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle,
    ):
        for path in _write(recording, form, Path(draft)):
            bundle.write(path, path.name)


def _write(recording: Recording, form: Format, folder: Path) -> list[Path]:
    """What a format has no room for gets a table: later clock times, pulses, breaths and vitals."""
    paths = _WRITERS[form](recording, folder)
    if not all(track.is_ecg for track in recording.tracks):
        found = recording.pulses, recording.breaths, recording.vitals
        paths += csv_files.write_findings(folder / recording.name, *found)
    return [*paths, csv_files.write_clock(recording, folder)] if recording.anchors else paths
