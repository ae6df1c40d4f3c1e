"""Prints an evaluation's figures as a table, CSV or JSON."""

import csv
import json
import math
import sys
from collections.abc import Mapping
from enum import StrEnum

Figures = Mapping[str, float]
"""By name. Counts are ints, and a ratio with nothing to divide by is NaN."""

DIGITS = 3
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class FiguresFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def print_figures(
    records: Mapping[str, Figures],
    total: Figures,
    settings: Mapping[str, object],
    form: FiguresFormat,
    row: str = "record",
) -> None:
    """Print a row for each record or other thing, and one for the total."""
    if form is FiguresFormat.JSON:
        listed = [{row: name, **_rounded(figures)} for name, figures in records.items()]
        print(json.dumps({**settings, f"{row}s": listed, "total": _rounded(total)}))
        return
    rows = [*records.items(), ("total", total)]
    if form is FiguresFormat.CSV:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow([row, *total])
        writer.writerows([as_cell(name), *_rounded(figures).values()] for name, figures in rows)
        return
    if settings:
        print(", ".join(f"{name} {value}" for name, value in settings.items()))
    print_table([[row, *total], *([ascii(n)[1:-1], *map(_text, f.values())] for n, f in rows)])


def as_cell(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def _rounded(figures: Figures) -> dict[str, float | None]:
    return {name: None if math.isnan(v) else round(v, DIGITS) for name, v in figures.items()}


def _text(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:,}" if isinstance(value, int) else f"{value:.2f}"


def print_table(rows: list[list[str]]) -> None:
    """Plain columns, since a table fitted to the terminal would cut figures short."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
