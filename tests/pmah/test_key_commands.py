"""`pmah keys` on a ward's files."""

import pytest
from typer.testing import CliRunner

from pmah import scaffold
from pmah.commands.keys import app
from pmah.errors import UsageError
from protocol.io.key_files import KeyWatcher, load_key, save_key
from protocol.security.keys import BedKey, Stage, WardKey

STEPS = "rotate", "switch", "retire"


@pytest.fixture
def ward(tmp_path):
    list(scaffold.create(tmp_path / "ward.toml", 2))
    return tmp_path


def run(ward, step):
    arguments = [step, "--config", str(ward / "ward.toml")]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).output


def contents(ward):
    return {path.name: path.read_bytes() for path in (ward / "keys").iterdir()}


def test_three_steps_replace_every_key_and_watchers_follow(ward):
    provider = KeyWatcher(ward / "keys/ward.key", WardKey)
    sensor = KeyWatcher(ward / "keys/bed2.key", BedKey)
    (old,) = provider.key.generations
    for step, ids in zip(STEPS, ([1, 0], [0, 1], [1]), strict=True):
        output = run(ward, step)
        assert output.count("wrote") == 3
        assert provider.poll().bed(2) == sensor.poll()
        assert [each.key_id for each in sensor.key.generations] == ids
        assert not any(each.secret.hex() in output for each in provider.key.generations)
        assert [path.stat().st_mode & 0o777 for path in (ward / "keys").iterdir()] == [0o600] * 3
    assert old.secret.hex().encode() not in contents(ward)["ward.key"]


def test_a_step_that_is_repeated_changes_nothing(ward):
    for step in STEPS:
        run(ward, step)
        before = contents(ward)
        assert "wrote" not in run(ward, step)
        assert contents(ward) == before


def test_a_step_out_of_turn_is_refused(ward):
    for due, early in zip(STEPS, ("switch", "retire", "rotate"), strict=True):
        before = contents(ward)
        with pytest.raises(UsageError, match=f"next step is `pmah keys {due}`"):
            run(ward, early)
        assert contents(ward) == before
        run(ward, due)


def test_an_interrupted_step_must_be_finished_before_the_next(ward):
    next(scaffold.rotate(ward / "ward.toml", Stage.OFFERED))
    with pytest.raises(UsageError, match=r"bed1\.key missed .* `pmah keys rotate` again"):
        run(ward, "switch")
    assert run(ward, "rotate").count("wrote") == 2
    assert run(ward, "switch").count("wrote") == 3


def test_another_wards_file_stops_the_step_before_anything_is_written(ward):
    save_key(WardKey.generate().bed(2), ward / "keys/bed2.key", replace=True)
    before = contents(ward)
    with pytest.raises(UsageError, match="not bed 2's key in this ward"):
        run(ward, "rotate")
    assert contents(ward) == before


def test_a_bed_file_that_was_moved_to_its_host_is_written_again(ward):
    (ward / "keys/bed1.key").unlink()
    run(ward, "rotate")
    assert load_key(BedKey, ward / "keys/bed1.key") == load_key(
        WardKey, ward / "keys/ward.key"
    ).bed(1)
