"""Sets a ward up on disk: its file and its keys, and the rotation of those."""

from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path

from pmah import config
from pmah.errors import UsageError
from protocol.io.key_files import load_key, save_key
from protocol.security.keys import BedKey, Stage, WardKey

STEP_TO = {Stage.OFFERED: "rotate", Stage.SWITCHED: "switch", Stage.SETTLED: "retire"}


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
    key = load_key(WardKey, ward.key_file)
    for bed_id, file in bed_files.items():
        if not file.exists():
            yield _save(key.bed(bed_id), file)
        elif _is_behind(file, key.bed(bed_id)):
            raise UsageError(
                f"{file} missed a step of rotation; run `pmah keys {STEP_TO[key.stage]}` again"
            )


def rotate(path: Path, stage: Stage) -> Iterator[Path]:
    """Bring a ward's keys to a stage of rotation, and yield each path written.

    The ward's key is written first, so the same call again finishes one that was interrupted.
    """
    ward = config.load(path)
    key = load_key(WardKey, ward.key_file)
    target = key if key.stage is stage else key.advanced()
    if target.stage is not stage:
        raise UsageError(
            f"`pmah keys {STEP_TO[stage]}` is out of turn: "
            f"the next step is `pmah keys {STEP_TO[target.stage]}`"
        )
    bed_files = {bed.id: ward.key_file_of(bed) for bed in ward.beds}
    behind = [bed_id for bed_id, file in bed_files.items() if _is_behind(file, key.bed(bed_id))]
    if target != key:
        if behind:
            raise UsageError(
                f"{bed_files[behind[0]]} missed the last step; "
                f"run `pmah keys {STEP_TO[key.stage]}` again first"
            )
        yield _save(target, ward.key_file, replace=True)
    for bed_id, file in bed_files.items():
        if target != key or bed_id in behind or not file.exists():
            yield _save(target.bed(bed_id), file, replace=True)


def _is_behind(file: Path, key: BedKey) -> bool:
    """Tell whether a bed's file holds an earlier step of its key. Any other key is an error."""
    if not file.exists() or (found := load_key(BedKey, file)) == key:
        return False
    if set(found.generations).isdisjoint(key.generations):
        raise UsageError(f"{file} is not bed {key.bed}'s key in this ward; remove it to renew it")
    return True


def _save(key: WardKey | BedKey, path: Path, *, replace: bool = False) -> Path:
    save_key(key, path, replace=replace)
    return path
