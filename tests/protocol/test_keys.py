"""Keys and their files."""

import pickle

import pytest

from protocol.keys import BedKey, Generation, KeyFileError, WardKey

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
    key.save(tmp_path / "key")
    assert type(key).load(tmp_path / "key") == pickle.loads(pickle.dumps(key)) == key
    assert [path.stat().st_mode & 0o777 for path in tmp_path.iterdir()] == [0o600]
    assert "secret" not in repr(key)


def test_a_file_is_never_overwritten(tmp_path):
    (tmp_path / "key").write_text("precious")
    with pytest.raises(KeyFileError, match="already exists"):
        WardKey.generate().save(tmp_path / "key")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_missing_file_or_folder_is_named(tmp_path):
    with pytest.raises(KeyFileError, match=r"cannot read .*absent: No such file"):
        WardKey.load(tmp_path / "absent")
    with pytest.raises(KeyFileError, match=r"cannot write .*absent"):
        WardKey.generate().save(tmp_path / "absent" / "key")


def test_one_kind_of_key_is_not_taken_for_the_other(tmp_path):
    WardKey.generate().save(tmp_path / "ward")
    WardKey.generate().bed(3).save(tmp_path / "bed")
    with pytest.raises(KeyFileError, match="key of bed 3, but a ward key is needed"):
        WardKey.load(tmp_path / "bed")
    with pytest.raises(KeyFileError, match="ward key, but a bed key is needed"):
        BedKey.load(tmp_path / "ward")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_reads_the_same_however_an_editor_saved_it(tmp_path, encoding):
    text = "# ward 3\n\n" + WARD_FILE.upper().replace("\n", " \r\n")
    (tmp_path / "key").touch(0o600)
    (tmp_path / "key").write_bytes(text.encode(encoding))
    assert WardKey.load(tmp_path / "key") == WardKey((Generation(0, bytes.fromhex(SECRET)),))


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
    with pytest.raises(KeyFileError, match=cause) as error:
        WardKey.load(tmp_path / "key")
    assert SECRET[:8] not in str(error.value)
