"""Sets a ward up on disk: its file and its keys."""

from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from pmah import config
from pmah.errors import UsageError
from protocol.keys import BedKey, WardKey


def create(path: Path, beds: int) -> Iterator[Path]:
    """Write whichever of the ward file and its keys are missing, and yield each path written."""
    config.check_bed_count(beds)
    if not path.exists():
        template = files("pmah").joinpath("ward.template.toml").read_text(encoding="utf-8")
        tables = "".join(f"\n[[beds]]\nid = {bed_id}\n" for bed_id in range(1, beds + 1))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(template + tables, encoding="utf-8")
        yield path
    ward = config.load(path)
    bed_files = {bed.id: ward.key_file_of(bed) for bed in ward.beds}
    if not ward.key_file.exists():
        if orphan := next((file for file in bed_files.values() if file.exists()), None):
            raise UsageError(
                f"{orphan} exists without its ward key {ward.key_file}; "
                "restore that, or remove the beds' keys to start again"
            )
        yield _save(WardKey.generate(), ward.key_file)
    key = WardKey.load(ward.key_file)
    for bed_id, file in bed_files.items():
        if not file.exists():
            yield _save(key.bed(bed_id), file)
        elif BedKey.load(file) != key.bed(bed_id):
            raise UsageError(
                f"{file} is not bed {bed_id}'s key in this ward; remove it to renew it"
            )


def _save(key: WardKey | BedKey, path: Path) -> Path:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    key.save(path)
    return path
