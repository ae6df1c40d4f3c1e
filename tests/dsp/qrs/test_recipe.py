import pytest

import pmah


def test_stages_are_combined_and_set():
    method = pmah.detector_method("hamilton-tompkins+pan-tompkins, mains_hz=50, band_hz=8-25")
    assert (method.filter.mains_hz, method.filter.band_hz) == (50, (8, 25))
    assert method.decision == pmah.detector_method("pan-tompkins").decision


def test_a_users_module_is_a_detector(tmp_path, monkeypatch):
    source = 'import pmah\nMINE = pmah.detector_method("hamilton-tompkins,threshold=0.3")\n'
    (tmp_path / "my_detector.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    assert pmah.detector_method("my_detector:MINE").decision.threshold == 0.3


@pytest.mark.parametrize(
    ("recipe", "cause"),
    [
        ("hamilton-tompkins+nobody", "unknown detector 'nobody'"),
        ("hamilton-tompkins,colour=3", "no setting 'colour'; it has .*band_hz"),
        ("hamilton-tompkins,band_hz=8", "2 numbers joined"),
        ("hamilton-tompkins,threshold=nan", "takes a number"),
        ("hamilton-tompkins,threshold=7", "between 0 and 1"),
        ("no_such_module:METHOD", "cannot load"),
        ("math:pi", "not a pmah.Method"),
    ],
)
def test_a_bad_recipe_names_its_fault(recipe, cause):
    with pytest.raises(ValueError, match=cause):
        pmah.Detector(360, recipe)
