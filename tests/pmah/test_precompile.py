import math

import pytest

from dsp import rehearsals
from dsp.kernel import machine_code
from pmah import precompile


@pytest.mark.parametrize("is_writable", [False, True], ids=["read-only", "full"])
def test_with_nowhere_to_keep_the_code_it_says_so_and_compiles_none_in_vain(
    is_writable, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(machine_code, "own_folder", lambda: tmp_path if is_writable else None)
    monkeypatch.setattr(precompile, "ROOM_BYTES", math.inf)
    monkeypatch.setattr(rehearsals, "are_compiled", lambda: False)
    monkeypatch.setattr(rehearsals, "REHEARSALS", [pytest.fail])
    precompile.precompile.__wrapped__()
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
