import numpy as np
import pytest

from dsp.signal.beat_view import LENGTH, R_INDEX
from dsp.signal.templates import STALE_S, TEMPLATES, average_of_its_like, new_bank


def bump(place, width=2):
    return np.exp(-(((np.arange(LENGTH) - R_INDEX - place) / width) ** 2))


def test_only_like_beats_are_averaged():
    bank = new_bank()
    average_of_its_like(bank, bump(0), 0.0)
    assert average_of_its_like(bank, -bump(0), 1.0) == pytest.approx(-bump(0))
    assert average_of_its_like(bank, 3 * bump(0), 2.0) == pytest.approx(3 * bump(0))
    with_t = average_of_its_like(bank, bump(0) + bump(80), 3.0)
    assert with_t == pytest.approx(bump(0) + bump(80) / 2)


def test_an_average_lies_over_its_beat_wherever_that_was_marked():
    bank = new_bank()
    average_of_its_like(bank, bump(0) + bump(80), 0.0)
    assert average_of_its_like(bank, bump(9), 1.0) == pytest.approx(bump(9) + bump(89) / 2)


def test_a_stale_average_counts_as_one_beat():
    bank = new_bank()
    for second in range(20):
        average_of_its_like(bank, bump(0) + bump(80), second)
    assert average_of_its_like(bank, bump(0), 20 + STALE_S)[R_INDEX + 80] == pytest.approx(0.5)


def test_no_run_of_strangers_displaces_the_normal_beat():
    bank, random = new_bank(), np.random.default_rng(0)
    average_of_its_like(bank, bump(0) + bump(80), 0.0)
    for _ in range(20 * TEMPLATES):
        average_of_its_like(bank, random.normal(size=LENGTH), 1.0)
    assert average_of_its_like(bank, bump(0), 2.0)[R_INDEX + 80] == pytest.approx(0.5)
