import numpy as np
import pytest

waves = pytest.importorskip("training.waves")


def test_an_excerpt_shares_a_fold_with_its_source():
    def fold(database, record):
        return waves.WaveStrip(database, record, 0, np.zeros(0)).fold(3)

    sources = [fold("mitdb", str(number)) for number in range(100, 125)]
    assert sources == [fold("qtdb", f"sel{number}") for number in range(100, 125)]
    assert set(sources) == {0, 1, 2}
