import re

import pytest

from pmah import config, scaffold
from pmah.errors import UsageError

WARD = """# Enfermaria nº 3
[limits]
brady = 45
[[beds]]
id = 7
source = "records/100"
lead = 1
limits = { tachy = 130 }
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "ward.toml").write_bytes(text.encode(encoding))
    return config.load(tmp_path / "ward.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_ward_file_reads_however_it_was_saved(tmp_path, encoding, newline):
    ward = load(tmp_path, WARD.replace("\n", newline), encoding)
    bed = ward.bed(7)
    assert (bed.source, bed.lead) == (str(tmp_path / "records/100"), ("1",))
    assert (ward.limits_of(bed).brady, ward.limits_of(bed).tachy) == (45, 130)
    assert ward.key_file_of(bed) == tmp_path / "keys/bed7.key"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[network]\ncycle = 5", "network.cycle is not a known setting"),
        ("[network]\ncycle_ms = nan", "network.cycle_ms"),
        ('[network]\ngroup_base = "127.0.0.1"', "must be a multicast address"),
        ("[[beds]]\nid = 1\n[[beds]]\nid = 1", "id 1 is given to 2 beds"),
        ("[[beds]]\nid = 1\nlimits = { brady = 130 }", "limits of bed 1: the brady limits"),
        ("[[beds]]\nid = 1\nlimits = { slow = 30 }", "slow is not a known setting"),
        ('[[beds]]\nid = 1\nscenario = [{ rhythm = "jig", seconds = 5 }]', "scenario[0].rhythm"),
        ('[[beds]]\nid = 1\nlabel = "2"\n[[beds]]\nid = 2', "2 beds would be called '2'"),
        ('[[beds]]\nid = 1\nlabel = "a\\u001b[2J"', "label: must be printable"),
        ("[[beds]\n", "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
        ("#" * (2 << 20), "1 MiB at most"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_ward_file_names_its_fault_in_one_line(tmp_path, text, cause):
    with pytest.raises(UsageError, match=re.escape(cause)) as caught:
        load(tmp_path, text)
    assert "\n" not in str(caught.value)


def test_datagrams_leave_the_machine_only_through_a_named_interface():
    assert config.NetworkSection().network().ttl == 0
    assert config.NetworkSection(interface="eth0").network().ttl == 1


def test_the_comments_of_a_new_file_show_the_true_defaults(tmp_path):
    path = tmp_path / "ward.toml"
    list(scaffold.create(path, beds=2))
    uncommented = re.sub(r"^# (\w+ = )", r"\1", path.read_text(), flags=re.MULTILINE)
    assert uncommented != path.read_text()
    assert config.load(path).model_dump() == load(tmp_path, uncommented).model_dump()


def test_init_again_adds_only_the_keys_of_new_beds(tmp_path):
    path = tmp_path / "ward.toml"
    assert len(list(scaffold.create(path, beds=2))) == 4
    path.write_text(path.read_text() + "[[beds]]\nid = 9\n")
    assert list(scaffold.create(path, beds=2)) == [tmp_path / "keys/bed9.key"]


def test_init_never_makes_a_ward_key_that_its_beds_do_not_match(tmp_path):
    list(scaffold.create(tmp_path / "ward.toml", beds=1))
    (tmp_path / "keys/ward.key").unlink()
    with pytest.raises(UsageError, match="without its ward key"):
        list(scaffold.create(tmp_path / "ward.toml", beds=1))
