from pathlib import Path

import pytest

from sensor_node.sources import expand
from sensor_node.sources.base import SourceError


def test_a_folder_gives_each_recording_once_and_in_order(tmp_path):
    others = "r10.EDF r2.npy r3.csv s1.hea s1.dat m.atr m.pmah m.beats.csv ._r.edf SHA256SUMS.txt"
    for name in [*others.split(), "broken.hea"]:
        (tmp_path / name).touch()
    (tmp_path / "m.hea").write_text("m/2 1 360 8\ns1 4\n~ 4\n")
    (tmp_path / "inner.csv").mkdir()
    names = ["broken", "m", "r2.npy", "r3.csv", "r10.EDF"]
    assert [Path(name) for name in expand(str(tmp_path))] == [tmp_path / name for name in names]


def test_a_folder_without_recordings_is_refused(tmp_path):
    (tmp_path / "r.dat").touch()
    with pytest.raises(SourceError, match="holds no recording"):
        expand(str(tmp_path))


@pytest.mark.parametrize("name", ["physionet:mitdb/100", "no/such.edf", "-", ""])
def test_any_other_name_stands_for_itself(name):
    assert expand(name) == [name]
