import math

import numpy as np
import pytest
import wfdb

from dsp.findings import Waves
from pmah.errors import UsageError
from pmah.evaluation.waves import WaveScore, read_waves, score, try_waves
from tests.needs import database

FS = 250


def beat(sample, **changes):
    waves = Waves(*(sample + lag for lag in (-50, -40, -30, -10, 12, 40, 70, 90)))
    return sample, waves._replace(**changes)


def annotate(folder, symbols):
    samples = 10 * np.arange(1, len(symbols) + 1)
    wfdb.wrann("a", "lim", samples, list(symbols), fs=FS, write_dir=str(folder))
    return folder / "a"


def test_limits_go_to_their_own_waves(tmp_path):
    assert read_waves(annotate(tmp_path, "(p)(N)t)(u)(V)(t)"), "lim") == (
        [
            (50, Waves(10, 20, 30, 40, 60, None, 70, 80)),
            (130, Waves(None, None, None, 120, 140, 150, 160, 170)),
        ],
        FS,
    )


def test_annotations_without_limits_are_refused(tmp_path):
    with pytest.raises(UsageError, match="marks no wave limits"):
        read_waves(annotate(tmp_path, "NNV"), "lim")


def test_misses_lower_sensitivity_and_errors_do_not_cancel():
    reference = [beat(sample) for sample in (100, 400, 700, 1000)]
    found = [beat(100, t_off=290), beat(400, t_off=440), beat(700, p=None), beat(1100)]
    figures = score(reference, found, FS).figures()
    assert [figures[f"{wave}_se_pct"] for wave in ("p", "qrs", "t")] == [50, 75, 75]
    assert (figures["t_off_ms"], figures["qrs_on_ms"]) == (200, 0)


def test_a_peak_in_the_wrong_place_is_a_miss():
    assert score([beat(200)], [beat(200, p=100)], FS).figures()["p_se_pct"] == 0


def test_a_t_end_is_found_by_its_own_place():
    reference = [beat(sample) for sample in (100, 400, 700, 1000)]
    found = [beat(100, t=120), beat(400, t_off=527), beat(700, t_off=828)]
    assert score(reference, found, FS).figures()["t_end_se_pct"] == 50


def test_an_invented_p_wave_is_counted():
    reference = [beat(sample, p_on=None, p=None, p_off=None) for sample in (100, 400, 700)]
    found = [beat(100), beat(400), reference[2]]
    assert score(reference, found, FS).figures()["no_p_se_pct"] == 50


def test_scores_sum_to_gross_totals():
    scores = [score([beat(100)], [beat(101)], FS), score([beat(100), beat(400)], [], FS)]
    figures = sum(scores, WaveScore()).figures()
    assert (figures["qrs_se_pct"], figures["p_on_ms"]) == (pytest.approx(100 / 3), 4)
    assert math.isnan(WaveScore().figures()["t_off_ms"])


def test_a_patient_who_was_not_trained_on():
    figures = try_waves(database("qtdb") / "sel103").figures()
    assert figures["beats"] == 30
    assert min(figures[f"{wave}_se_pct"] for wave in ("p", "qrs", "t")) > 95
    assert max(figures[f"{limit}_ms"] for limit in ("p_on", "qrs_on", "qrs_off", "t_off")) < 25
