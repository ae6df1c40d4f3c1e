import numpy as np
import pytest

from sensor_node.sources.base import SourceError
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.live.lines import LineParser

NAN = np.nan
ROWS = [[index / 8, -index / 4] for index in range(20)]
TEXT = "".join(f"{first},{second}\n" for first, second in ROWS)


def parse(data, step=4096, **options):
    parser = LineParser("port", SourceOptions(fs=250, **options))
    pieces = [parser.push(data[at : at + step]) for at in range(0, len(data), step)]
    return [row for piece in [*pieces, parser.push(b"", last=True)] for row in piece.tolist()]


@pytest.mark.parametrize("step", [3, 4096])
@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.rstrip().encode(),
        TEXT.replace("-", "\N{MINUS SIGN}").encode(),
        "".join(f'"{first}","{second}"\n' for first, second in ROWS).encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        ("I (µV),II (µV)\n" + TEXT).encode("cp1252"),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n", " \n", ",\n")),
        *(TEXT.replace(",", gap).encode() for gap in ("\t", ";", "  ", ", ")),
    ],
)
def test_every_spelling_gives_the_same_rows(data, step):
    assert parse(data, step) == ROWS


def test_garbage_keeps_its_instant_and_is_logged_once(caplog):
    rows = parse(b"512\n" * 9 + b"!\n\xff\x1b[2J\n" + b"7" * 100_000 + b"\n1 2\n513\n")
    np.testing.assert_equal(rows[8:], [[512], [NAN], [NAN], [NAN], [NAN], [513]])
    [message] = caplog.messages
    assert message.isprintable()


def test_a_stray_line_does_not_decide_the_columns():
    assert parse(b"7\n" + TEXT.encode())[1:] == ROWS


def test_a_port_opens_in_the_middle_of_a_number():
    parser = LineParser("port", SourceOptions(fs=250))
    parser.skip_line()
    assert parser.push(b"12\n" + b"512\n" * 9).tolist() == [[512]] * 9


@pytest.mark.parametrize(
    ("line", "option", "setting", "row"),
    [(b"-0,25\n", "decimal", "comma", [-0.25]), (b"1 2 3\n", "lead", "2", [3])],
)
def test_an_ambiguous_line_names_the_option_that_settles_it(line, option, setting, row):
    with pytest.raises(SourceError, match=f"--{option}"):
        parse(line * 9)
    assert parse(line * 9, **{option: setting}) == [row] * 9


@pytest.mark.parametrize(
    ("heading", "expected"),
    [
        ("ABP (kPa), ECG [uV]", [("ECG", "uV", "ecg"), ("ABP", "kPa", "abp")]),
        ("PPG (a.u.)  time", [("PPG", "a.u.", "pleth")]),
        ("ABP (mV),II", [("II", "", "ecg")]),
        ("Sketch ready", [("ECG1", "", "ecg"), ("ECG2", "", "ecg")]),
    ],
)
def test_a_heading_tells_the_kinds(heading, expected):
    parser = LineParser("port", SourceOptions(fs=250))
    parser.push(f"{heading}\n".encode())
    parser.push(TEXT.encode())
    assert [(each.name, each.signal.unit, each.kind) for each in parser.columns] == expected
