"""Keys and their files."""

import pickle

import pytest

from protocol.io.key_files import KeyWatcher, load_key, save_key
from protocol.io.private_files import PrivateFileError
from protocol.security.keys import BedKey, Generation, WardKey

SECRET = "ab" * 32
WARD_FILE = f"pmah-key 1\nward\nkey 0 {SECRET}\n"


def test_every_ward_and_bed_has_its_own_secret():
    wards = [WardKey.generate(), WardKey.generate()]
    keys = wards + [ward.bed(bed) for ward in wards for bed in (1, 2)]
    assert len({key.generations[0].secret for key in keys}) == 6


@pytest.mark.parametrize("bed", [None, 0, 65535])
def test_a_key_comes_back_from_a_private_file_and_from_a_pickle(tmp_path, bed):
    ward = WardKey((Generation(7, b"a" * 32), Generation(0, b"b" * 32)))
    key = ward if bed is None else ward.bed(bed)
    save_key(key, tmp_path / "key")
    assert load_key(type(key), tmp_path / "key") == pickle.loads(pickle.dumps(key)) == key
    assert [path.stat().st_mode & 0o777 for path in tmp_path.iterdir()] == [0o600]
    assert "secret" not in repr(key)


def test_a_file_is_never_overwritten(tmp_path):
    (tmp_path / "key").write_text("precious")
    with pytest.raises(PrivateFileError, match="already exists"):
        save_key(WardKey.generate(), tmp_path / "key")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_missing_file_or_folder_is_named(tmp_path):
    with pytest.raises(PrivateFileError, match=r"cannot read .*absent: No such file"):
        load_key(WardKey, tmp_path / "absent")
    (tmp_path / "file").touch()
    with pytest.raises(PrivateFileError, match=r"cannot write .*file/key"):
        save_key(WardKey.generate(), tmp_path / "file" / "key")


def test_one_kind_of_key_is_not_taken_for_the_other(tmp_path):
    save_key(WardKey.generate(), tmp_path / "ward")
    save_key(WardKey.generate().bed(3), tmp_path / "bed")
    with pytest.raises(PrivateFileError, match="key of bed 3, but a ward key is needed"):
        load_key(WardKey, tmp_path / "bed")
    with pytest.raises(PrivateFileError, match="ward key, but a bed key is needed"):
        load_key(BedKey, tmp_path / "ward")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_reads_the_same_however_an_editor_saved_it(tmp_path, encoding):
    text = "# ward 3\n\n" + WARD_FILE.upper().replace("\n", " \r\n")
    (tmp_path / "key").touch(0o600)
    (tmp_path / "key").write_bytes(text.encode(encoding))
    assert load_key(WardKey, tmp_path / "key") == WardKey((Generation(0, bytes.fromhex(SECRET)),))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a whole"),
        (WARD_FILE.replace("key 1", "key 2"), "version"),
        (WARD_FILE.replace("ward", "bed 70000"), "second line"),
        (WARD_FILE[:-3], "64 hex digits"),
        (WARD_FILE + f"key 0 {SECRET}", "id of its own"),
        (WARD_FILE * 1000, "too large"),
    ],
    ids=lambda value: value[:16],
)
def test_a_malformed_file_is_explained_without_its_secret(tmp_path, text, cause):
    (tmp_path / "key").touch(0o600)
    (tmp_path / "key").write_text(text)
    with pytest.raises(PrivateFileError, match=cause) as error:
        load_key(WardKey, tmp_path / "key")
    assert SECRET[:8] not in str(error.value)


@pytest.mark.parametrize("mode", [0o640, 0o604, 0o620])
def test_a_file_that_is_open_to_others_is_refused(tmp_path, mode):
    save_key(WardKey.generate(), tmp_path / "key")
    (tmp_path / "key").chmod(mode)
    with pytest.raises(PrivateFileError, match=f"mode 0{mode:o}.*chmod 600 .*key"):
        load_key(WardKey, tmp_path / "key")


def test_replacing_a_file_follows_a_symbolic_link(tmp_path):
    key = WardKey.generate()
    save_key(key, tmp_path / "key")
    (tmp_path / "link").symlink_to("key")
    save_key((key := key.advanced()), tmp_path / "link", replace=True)
    assert load_key(WardKey, tmp_path / "key") == key


def test_a_watcher_follows_rotations_through_the_wrap_of_the_ids(tmp_path):
    key = WardKey((Generation(254, bytes(32)),))
    save_key(key, tmp_path / "key")
    watcher = KeyWatcher(tmp_path / "key", WardKey)
    for _ in range(9):
        previous, key = key, key.advanced()
        assert previous.generations[-1] in key.generations
        assert key.generations[-1] in previous.generations
        save_key(key, tmp_path / "key", replace=True)
        assert (watcher.poll(), watcher.poll()) == (key, None)
        save_key(previous, tmp_path / "key", replace=True)
        assert (watcher.poll(), watcher.key) == (None, key)
    assert [each.key_id for each in key.generations] == [1]


def test_a_watcher_that_missed_steps_catches_up(tmp_path):
    key = WardKey.generate()
    save_key(key.bed(1), tmp_path / "key")
    watcher = KeyWatcher(tmp_path / "key", BedKey)
    later = key.advanced().advanced().advanced().bed(1)
    save_key(later, tmp_path / "key", replace=True)
    assert watcher.poll() == later


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path, key: path.unlink(), "No such file"),
        (lambda path, key: path.write_bytes(bytes(range(256))), "not a whole"),
        (lambda path, key: path.chmod(0o644), "chmod 600"),
        (lambda path, key: save_key(key, path, replace=True), "a bed key is needed"),
        (lambda path, key: save_key(key.bed(2), path, replace=True), "not of bed 1"),
        (lambda path, key: save_key(WardKey.generate().bed(1), path, replace=True), "another ward"),
    ],
)
def test_a_useless_file_keeps_the_key_and_is_logged_once(tmp_path, caplog, spoil, cause):
    path, key = tmp_path / "key", WardKey.generate()
    save_key(key.bed(1), path)
    watcher = KeyWatcher(path, BedKey)
    spoil(path, key)
    assert [watcher.poll() for _ in range(3)] == [None] * 3
    assert watcher.key == key.bed(1)
    (message,) = caplog.messages
    assert cause in message
    save_key((mended := key.advanced().bed(1)), path, replace=True)
    assert watcher.poll() == mended


def test_a_copy_that_is_cut_at_any_byte_is_not_taken(tmp_path):
    path, key = tmp_path / "key", WardKey.generate()
    save_key(key, path)
    watcher = KeyWatcher(path, WardKey)
    save_key(key.advanced(), path, replace=True)
    whole = path.read_bytes().rstrip()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        assert watcher.poll() is None
    path.write_bytes(whole)
    assert watcher.poll() is not None
