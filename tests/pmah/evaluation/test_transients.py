import math

import numpy as np
import pytest
import wfdb

from pmah.evaluation.noise_points import read_points
from pmah.evaluation.transients import TransientScore, score

FS = 100


def annotated(folder, notes):
    """Write `(seconds, symbol, subtype)` notes, and return the record."""
    seconds, symbols, subtypes = zip(*notes, strict=True)
    samples, subtypes = np.array(seconds) * FS, np.array(subtypes)
    wfdb.wrann("a", "atr", samples, list(symbols), subtypes, fs=FS, write_dir=str(folder))
    return folder / "a"


def beats(*flagged):
    """Return a beat each second for a minute."""
    return [(second * FS, second in flagged) for second in range(61)]


@pytest.mark.parametrize(("flagged", "caught"), [(20, 0), (21, 1), (30, 1), (31, 0)])
def test_a_point_is_caught_by_an_interval_that_overlaps_its_strip(tmp_path, flagged, caught):
    record = annotated(tmp_path, [(1, "N", 0)])
    assert score(record, beats(flagged), [50, 20]) == TransientScore(2, caught, 60, 1)


def test_only_noise_in_the_first_signal_counts(tmp_path):
    notes = [(5, "V", 0), (10, "~", 2), (12, "V", 0), (20, "~", 3), (22, "V", 0), (25, "~", 0)]
    record = annotated(tmp_path, [*notes, (57, "~", -1)])
    assert score(record, beats(0, 6, 22, 23, 40), []) == TransientScore(0, 0, 60, 4, 4, 1, 8, 2)


def test_what_precedes_the_start_is_left_out(tmp_path):
    record = annotated(tmp_path, [(5, "V", 0)])
    assert score(record, beats(5, 45), [1, 40], start_s=30) == TransientScore(1, 1, 30, 1)


def test_no_beats_catch_nothing(tmp_path):
    result = score(annotated(tmp_path, [(5, "V", 0)]), [], [3])
    assert result == TransientScore(points=1)
    assert math.isnan(result.flagged_share)


def test_scores_add_up():
    total = sum(
        [TransientScore(1, 1, 4, 1, 2, 0, 1, 1), TransientScore(1, 0, 6, 0, 3, 1, 3, 2)],
        TransientScore(),
    )
    shares = total.caught_share, total.flagged_share, total.ventricular_share, total.noise_share
    assert shares == (0.5, 0.1, 0.2, 0.75)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "record,start_s\n007,1.5\n# a note, too\n007.0,9\nb,0\n",
        'Noise\r\n\r\n"Start_s";note;"Record"\r\n1,5;"a;b";007\r\n;;\r\n 9 ;;007\r\n0;;b',
    ],
)
def test_points_read_the_same_however_they_were_saved(tmp_path, text, encoding):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    assert read_points(tmp_path / "p.csv") == {"007": [1.5, 9], "b": [0]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("101,5", "no header"),
        ("record,start_s\n101,1:48", "line 2: start_s .* '1:48'"),
        ("record,start_s\n\n101,-1", "line 3: start_s"),
        ("record,start_s\n101", "line 2: start_s"),
        ("record,start_s\n,5", "line 2: the record's name"),
        ("record;start_s\n101;1.072", "line 2: 1.072 is ambiguous"),
        ("record,start_s\n101,1,5", "line 2 has more cells"),
    ],
)
def test_a_bad_list_of_points_names_the_cause(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_points(tmp_path / "p.csv")
