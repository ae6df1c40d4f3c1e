"""Rates, gaps, leads and refusals."""

import tracemalloc

import numpy as np
import pytest

from protocol.stream import INVALID
from sensor_node.sources import open_source
from sensor_node.sources.base import SourceError
from sensor_node.sources.text import decoding

ROWS = 6000


def wave(n):
    return (n * 37 % 101 - 50) / 40


def table(row, head="", rows=range(ROWS)):
    return head + "".join(f"{row(n)}\n" for n in rows)


def timed(n):
    return f"{n / 360:.3f},{wave(n)}"


def spoiled(line, at=5000):
    return table(lambda n: line if n == at else timed(n), "time,ecg\n")


@pytest.fixture(params=[decoding.PIECE_CHARS, 20_000], ids=["whole", "in pieces"])
def load(request, tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "PIECE_CHARS", request.param)

    def load(content, **options):
        path = tmp_path / "ecg.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_source(str(path), **options)

    return load


def assert_wave(source, missing=(), rows=ROWS):
    expected = wave(np.arange(rows))
    expected[list(missing)] = np.nan
    np.testing.assert_allclose(source.channels[0].millivolts(source.read(10**6)[:, 0]), expected)


@pytest.mark.parametrize("fs", [100, 128, 130, 250, 257, 360, 512, 700, 950, 1000, 1024, 2000])
def test_rounded_times_give_the_exact_rate_and_no_gap(load, fs):
    source = load(table(lambda n: f"{n / fs:.3f},{wave(n)}"))
    assert source.fs == fs
    assert_wave(source)


def test_a_rate_that_is_not_round_is_kept(load):
    assert load(table(lambda n: f"{n / 129.94:.6f},{wave(n)}")).fs == 129.94


@pytest.mark.parametrize("time", [lambda n: f"{n / 360:.3f}", lambda n: n, lambda n: n % 4096])
def test_a_jump_in_time_is_a_gap(load, time):
    lost = {7, 1500, 1501, *range(3000, 3900)}
    text = table(lambda n: f"{time(n)},{wave(n)}", rows=sorted(set(range(ROWS)) - lost))
    assert_wave(load(text, fs=360), lost)


def test_a_lost_packet_is_a_gap(load):
    lost = range(73 * 20, 73 * 22)
    rows = [n for n in range(ROWS) if n not in lost]
    source = load(table(lambda n: f"{(n - n % 73) / 130:.3f},{wave(n)}", rows=rows))
    assert source.fs == 130
    assert_wave(source, lost)


def test_times_of_arrival_make_no_gaps(load):
    late = np.random.default_rng(1).uniform(0, 0.03, ROWS)
    source = load(table(lambda n: f"{n // 20 * 0.08 + late[n // 20] + n % 20 / 1e5:.5f},{wave(n)}"))
    assert source.fs == pytest.approx(250, abs=0.5)
    assert_wave(source)


@pytest.mark.parametrize("cell", ["", "NaN", "-", " ", '""', "#N/A"])
@pytest.mark.parametrize("at", [0, 5000])
def test_an_empty_cell_is_a_gap(load, cell, at):
    assert_wave(load(spoiled(f"{at / 360:.3f},{cell}", at)), [at])


def test_a_run_of_blank_lines_in_a_lone_column_is_a_gap(load):
    lost = range(3000, 3100)
    assert_wave(load(table(lambda n: "" if n in lost else wave(n)) + "\n" * 9, fs=360), lost)


def test_leads_are_chosen_by_name(load):
    text = table(lambda n: f"{n / 360},{80 + n % 9},{wave(n)},0.5", "t,ABP (mmHg),II,V1\n")
    assert [channel.name for channel in load(text).channels] == ["II", "V1"]
    assert [channel.name for channel in load(text, lead="2").channels] == ["V1"]
    assert_wave(load(text))


def test_a_nameless_column_that_never_changes_is_no_lead(load):
    assert_wave(load(table(lambda n: f"3,{timed(n)}")))


def test_an_empty_row_is_a_gap_only_without_times(load):
    assert_wave(load(table(lambda n: timed(n) + "\n," * (n == 50))))
    assert_wave(load(table(lambda n: "," if n == 50 else f"{wave(n)},{wave(n)}"), fs=360), [50])


def test_an_empty_lead_is_left_out(load):
    source = load(table(lambda n: timed(n) + ",", "t,II,V1\n"))
    assert [channel.name for channel in source.channels] == ["II"]


def test_a_first_row_in_wide_characters_is_no_heading(load):
    assert_wave(load(spoiled("\uff10\uff0e\uff10,\uff0d1\uff0e25", 0)))


def test_dashes_for_units_are_no_sample(load):
    assert_wave(load(table(timed, "time,ecg\n-,-\n")))


def test_options_settle_what_is_ambiguous(load):
    ones = table(lambda n: f"{n},{wave(n)}")
    assert (load(ones, fs=250).fs, load(ones, time_unit="ms").fs) == (250, 1000)
    pairs = table(lambda n: f"{1 + n * 7 % 5},{100 + n * 37 % 101}")
    assert len(load(pairs, fs=360, decimal="comma").channels) == 1
    assert len(load(pairs, fs=360, decimal="point").channels) == 2
    grouped = table(lambda n: f"{n};{950 + n * 37 % 101:,}")
    assert load(grouped, fs=360, decimal="point").read(3)[:, 0].tolist() == [950, 987, 1024]


REFUSALS = {
    "give it with --fs": (table(wave), {}),
    "--fs gives 250 Hz, but its times give 360 Hz": (table(timed), {"fs": 250}),
    "--fs gives 250 Hz, but it states 360 Hz": (table(wave, "fs=360\n"), {"fs": 250}),
    "--time-unit ms for the second": (table(lambda n: f"{n},{wave(n)}"), {}),
    "--time-unit ms contradicts": (table(timed, "t (s),ecg\n"), {"time_unit": "ms"}),
    "--unit uV contradicts": (table(timed, "t,ecg (mV)\n"), {"unit": "uV"}),
    "--encoding nonsense": (table(timed), {"encoding": "nonsense"}),
    "one number or two": (table(lambda n: f"{1 + n * 7 % 5},{100 + n % 7}"), {"fs": 360}),
    "decimals or thousands": (table(lambda n: f"{n};{950 + n * 37 % 101:,}"), {"fs": 360}),
    "save it with semicolons": (table(lambda n: timed(n).replace(".", ",")), {"fs": 360}),
    "line 5002: 'oops' is not a number": (spoiled("13.889,oops"), {}),
    "line 2: 'oops' is not a number": (spoiled("0.000,oops", 0), {}),
    "line 2: 'about 0.0' is not a number": (spoiled("about 0.0,0.5", 0), {}),
    "line 5002: '#DIV/0!' is not a number": (spoiled("#DIV/0!,0.5"), {}),
    "line 5002: 'inf' is not a number": (spoiled("13.889,inf"), {}),
    "line 5002: '0,5' is not a number with a decimal point": (spoiled('13.889,"0,5"'), {}),
    "line 6001 is no row": (table(timed) + "End of data\n", {}),
    "line 5002 has 3 cells": (spoiled("13.889,0,5"), {}),
    "line 5002: the time goes back": (spoiled("1.000,0.5"), {}),
    "over 24 hours": (table(lambda n: timed(n) if n < 5000 else timed(n + 10**8)), {}),
    "no steady rate": (table(lambda n: f"{max(n, 2 * n - 4000) / 500},{wave(n)}"), {}),
    "50 Hz is outside": (table(lambda n: f"{n / 50},{wave(n)}", "t (s),ecg\n"), {}),
    "no ECG among its signals": (table(timed, "time,pleth\n"), {}),
    "neither text nor": (bytes(range(256)) * 99, {}),
    "longer than 65,536": ("0.5," * 10**5, {}),
    "over 256 columns": ("0.5," * 5000, {}),
    "no table of numbers": ("time,ecg\n", {}),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_names_its_cause(load, message):
    content, options = REFUSALS[message]
    with pytest.raises(SourceError, match=rf"ecg\.csv: .*{message}"):
        load(content, **options)


def test_memory_does_not_grow_with_length(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "PIECE_CHARS", 20_000)

    def peak(rows):
        path = tmp_path / "ecg.csv"
        path.write_text(table(timed, rows=range(rows)))
        tracemalloc.start()
        try:
            source = open_source(str(path))
            while len(block := source.read(1000)):
                assert INVALID not in block
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(40_000) < 1.2 * peak(ROWS)
