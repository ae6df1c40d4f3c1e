"""The comparisons let a release grow, and catch each kind of loss."""

import pytest

from tests.release.compare import LONG, condensed, losses, shape, shape_losses

ROWS = [{"sample": n} for n in range(LONG)]


@pytest.mark.parametrize(
    ("released", "grown", "broken"),
    [
        ({"a": 1}, {"a": 1.0, "b": 2}, {"b": 1}),
        ({"a": 1}, {"a": 1}, {"a": True}),
        ({"a": None}, {"a": None}, {}),
        ([{"a": "x"}], [{"a": "x", "b": 2}], [{"a": "y"}]),
        ([1, 2], [1, 2], [1]),
        ({"accepts": ["a", "b"]}, {"accepts": ["c", "b", "a"]}, {"accepts": ["a", "c"]}),
        ({"requires": ["a"]}, {"requires": []}, {"requires": ["a", "b"]}),
        ({"in order": ["a"]}, {"in order": ["a", "b"]}, {"in order": ["b", "a"]}),
        ({"at least": 1}, {"at least": 0}, {"at least": 2}),
        ({"at most": 1}, {"at most": 2}, {"at most": 0}),
        (ROWS, [row | {"new": 1} for row in ROWS], [*ROWS[:-1], {"sample": 0}]),
    ],
)
def test_values(released, grown, broken):
    assert losses(condensed(released), condensed(grown)) == []
    assert len(losses(condensed(released), condensed(broken))) == 1


@pytest.mark.parametrize(
    ("released", "grown", "broken"),
    [
        ({"a": [{"b": 1}]}, {"a": [{"b": 2, "c": 3}]}, {"a": [{"c": 1}]}),
        ({"a": 1.5}, {"a": 1}, {"a": "1.5"}),
        ({"a": 1}, {"a": 2}, {"a": 1.5}),
        ({"a": None}, {"a": "x"}, {}),
        ([{"a": 1}], [{"a": None}, {"a": 1}], [{"a": None}]),
        ([{"a": 1}], [{"a": 1}], [{"a": 1}, {"a": "x"}]),
    ],
)
def test_shapes(released, grown, broken):
    assert shape_losses({"it": shape(released)}, {"it": shape(grown)}) == []
    assert len(shape_losses({"it": shape(released)}, {"it": shape(broken)})) == 1
