import math

import numpy as np
import pytest
from wfdb.processing import compare_annotations

from pmah.evaluation.beats import BeatScore, Reference, read_reference, score
from tests.needs import database


def counts(result):
    return result.tp, result.fp, result.fn


def test_a_match_is_one_to_one_and_within_150_ms():
    reference = Reference(1000, np.array([1000, 2000, 3000]))
    result = score(reference, [1150, 2151, 2900, 3010], start_s=0)
    assert counts(result) == (2, 2, 1)
    assert result.timing_error_s == pytest.approx(0.08)


def test_the_start_and_flutter_are_left_out():
    samples = [100, 1001, 1500, 2000, 2100, 3000, 3100, 4000]
    reference = Reference.from_annotations(100, samples, "NV+[!]N[")
    assert counts(score(reference, [500, 998, 1500, 2100, 4500], start_s=10)) == (1, 1, 1)


def test_the_end_can_be_left_out():
    reference = Reference(100, np.array([300, 945, 990]))
    assert counts(score(reference, [300, 955, 970], start_s=2, end_s=9.5)) == (2, 0, 0)


def test_totals_are_gross():
    total = sum([BeatScore(90, 0, 10), BeatScore(0, 30, 0)], BeatScore())
    assert (total.sensitivity, total.positive_predictivity, total.error_rate) == (0.9, 0.75, 0.4)
    assert math.isnan(score(Reference(360, np.array([], int)), []).sensitivity)


def test_agrees_with_wfdb():
    random = np.random.default_rng(0)
    truth = np.cumsum(random.integers(200, 400, 500))
    kept = random.choice(truth, 450, replace=False) + random.integers(-50, 50, 450)
    found = np.unique(np.concatenate([kept, random.integers(0, truth[-1], 40)]))
    peer = compare_annotations(truth, found, 55)  # its window excludes the limit
    assert counts(score(Reference(360, truth), found, start_s=0)) == counts(peer)


def test_mit_bih_has_its_published_number_of_beats():
    records = database("mitdb").glob("*.atr")
    assert sum(len(read_reference(path.with_suffix("")).beats) for path in records) == 109_494
