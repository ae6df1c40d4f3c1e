import numpy as np
import pytest

from tests.sensor_node.sources.files import FS, pulses, read, refusal

LEADS = np.array([pulses(), -pulses(), pulses() * 2])


def saved(folder, array):
    np.save(folder / "r.npy", array)
    return folder / "r.npy"


@pytest.mark.parametrize("array", [LEADS, LEADS.T])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["<f8", ">f4"])
def test_time_runs_along_the_longer_side(tmp_path, monkeypatch, array, order, dtype):
    monkeypatch.setattr("sensor_node.sources.npy.source.BLOCK_VALUES", 700)
    path = saved(tmp_path, array.astype(dtype, order=order))
    np.testing.assert_array_equal(read(path, fs=FS), LEADS[:2])
    np.testing.assert_array_equal(read(path, fs=FS, lead="2"), LEADS[2:])


@pytest.mark.parametrize("shape", [(-1,), (1, -1), (-1, 1), (1, -1, 1)])
def test_one_lead_in_a_stated_unit(tmp_path, shape):
    path = saved(tmp_path, np.rint(pulses() * 1000).astype(np.uint16).reshape(shape))
    np.testing.assert_array_equal(read(path, fs=FS, unit="uV"), [pulses()])


def test_a_clock_is_no_lead_and_nan_is_a_gap(tmp_path):
    lead = pulses()
    lead[100:200] = np.nan
    path = saved(tmp_path, np.column_stack([np.arange(len(lead)) / FS, lead]))
    np.testing.assert_array_equal(read(path, fs=FS), [lead])


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{}]), "pickled objects"),
        (np.ones(9, complex), "complex128"),
        (np.ones((0, 2)), "no samples"),
        (np.float64(1), "no samples"),
        (np.ones((9, 2, 2)), "two dimensions"),
        (np.ones((513, 600), np.int8), "512 signals"),
    ],
)
def test_an_array_that_is_no_signal_is_refused(tmp_path, array, cause):
    assert cause in refusal(saved(tmp_path, array), fs=FS)


def test_the_rate_is_never_guessed(tmp_path):
    assert "--fs" in refusal(saved(tmp_path, LEADS))
    assert "outside" in refusal(saved(tmp_path, LEADS), fs=50)


@pytest.mark.parametrize("kept", [7, 40, 128, -1])
def test_truncation_is_found_at_opening(tmp_path, kept):
    path = saved(tmp_path, LEADS)
    path.write_bytes(path.read_bytes()[:kept])
    assert "truncated" in refusal(path, fs=FS)
