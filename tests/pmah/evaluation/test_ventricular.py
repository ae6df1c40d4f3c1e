import math

import pytest

from dsp.findings import Label
from pmah.evaluation.ventricular import BeatTypeScore, score, try_beat_types
from tests.needs import database

FS = 100


def scored(truth, given, start_s=0):
    """Score two rows of symbols, one a second, with a space where there is none."""
    notes = [(FS * second, symbol) for second, symbol in enumerate(truth) if symbol != " "]
    found = [(FS * second + 5, Label(each)) for second, each in enumerate(given) if each != " "]
    return score(FS, notes, found, start_s)


@pytest.mark.parametrize(
    ("truth", "given", "expected"),
    [
        ("NVEr", "NVVV", BeatTypeScore(v_tp=3)),
        ("VVV", "N Q", BeatTypeScore(v_fn=3)),
        ("N /", "VVV", BeatTypeScore(v_fp=3)),
        ("FfQF", "VVVN", BeatTypeScore()),
        ("AVAN", "SSVS", BeatTypeScore(v_fp=1, v_fn=1, s_tp=1, s_fp=2, s_fn=1)),
        ("[!!]V", " VV V", BeatTypeScore(v_tp=1)),
        ("+V", "", BeatTypeScore(v_fn=1)),
        ("", "V", BeatTypeScore(v_fp=1)),
    ],
)
def test_beats_count_as_in_ec57(truth, given, expected):
    assert scored(truth, given) == expected


def test_the_learning_period_does_not_count():
    assert scored("VN VV", "NVVVN", start_s=3) == BeatTypeScore(v_tp=1, v_fn=1)


def test_scores_add_up_to_gross_figures():
    figures = sum(
        [BeatTypeScore(v_tp=1, v_fn=1), BeatTypeScore(v_tp=2, v_fp=3)], BeatTypeScore()
    ).figures()
    assert (figures["v_se_pct"], figures["v_ppv_pct"]) == (75, 50)
    assert math.isnan(figures["s_se_pct"])


def test_the_ventricular_beats_of_a_record_in_af_are_found():
    figures = try_beat_types(database("mitdb") / "221", None, "atr", 300).figures()
    assert figures["v_tp"] + figures["v_fn"] == 316
    assert min(figures["v_se_pct"], figures["v_ppv_pct"]) > 95
