"""Runs the tests at each sampling rate and polarity, and prints a row for each."""

import csv
import json
import math
import sys
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

from pmah.evaluation.bench.trials import Test
from pmah.evaluation.figures import FiguresFormat, print_table

RATES_HZ = (200.0, 250.0, 360.0, 500.0, 1000.0)
DISCLAIMER = "This tests the algorithm on simulated signals, and certifies nothing."

PASS, FAIL, NOT_RUN = "pass", "FAIL", "not run"
SHOWN_FAILURES = 3  # of each row, under the table


class Row(NamedTuple):
    """A test's worst result over all its signals. None is no result at all."""

    test: str
    demand: str
    signals: int
    worst: float | None
    unit: str
    verdict: str
    failures: list[str]


def run(test: Test, rates_hz: Sequence[float]) -> Row:
    if test.trial is None:
        return Row(test.name, test.demand, 0, None, test.unit, NOT_RUN, [])
    values, failures = [], []
    for fs, polarity in product(rates_hz, (1, -1)):
        for signal, value, passed in test.trial(fs, polarity):
            values.append(value)
            if not passed:
                failures.append(f"{signal}, {'upright' if polarity > 0 else 'inverted'}, {fs:g} Hz")
    worst = round(float(max(values)), 1) if math.isfinite(max(values)) else None
    verdict = FAIL if failures else PASS
    return Row(test.name, test.demand, len(values), worst, test.unit, verdict, failures)


def print_rows(rows: Sequence[Row], rates_hz: Sequence[float], form: FiguresFormat) -> None:
    if form is FiguresFormat.JSON:
        listed = [row._asdict() for row in rows]
        print(json.dumps({"fs": rates_hz, "tests": listed, "note": DISCLAIMER}))
    elif form is FiguresFormat.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows([Row._fields, *([*row[:-1], len(row.failures)] for row in rows)])
    else:
        rates = ", ".join(f"{fs:g}" for fs in rates_hz)
        print(f"IEC 60601-2-27 signals at {rates} Hz, in both polarities")
        print_table([["test", "a monitor must", "signals", "worst", "verdict"], *map(_cells, rows)])
        for row in rows:
            for failure in row.failures[:SHOWN_FAILURES]:
                print(f"failed {row.test}: {failure}")
        print(DISCLAIMER)


def _cells(row: Row) -> list[str]:
    worst = "-" if row.worst is None else f"{row.worst:g} {row.unit}"
    return [row.test, row.demand, str(row.signals), worst, row.verdict]
