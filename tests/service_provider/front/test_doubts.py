from datetime import date

import pytest

from service_provider.front.doubts import MAX_OTHERS, doubts_about
from service_provider.store import Patient, Registered

TODAY = date(2030, 5, 6)
JOHN = Registered(1, Patient(name="John Smyth", identifier="ab1", authority="East"), 7)
ZOE = Registered(2, Patient(name="Zoë O'Neil", identifier="77"), None)


def doubts(others=(JOHN, ZOE), **details):
    return list(doubts_about(Patient(**details), others, TODAY, lambda bed: f"{bed}A"))


@pytest.mark.parametrize(
    ("details", "expected"),
    [
        ({}, []),
        ({"identifier": "AB1"}, [("identifier_in_use", JOHN)]),
        ({"identifier": "ab1", "authority": "east"}, [("identifier_in_use", JOHN)]),
        ({"identifier": "ab1", "authority": "West"}, []),
        ({"identifier": "77", "authority": "West"}, [("identifier_in_use", ZOE)]),
        ({"name": "Zoe Oneil", "identifier": "77"}, [("identifier_in_use", ZOE)]),
        ({"birth_date": "2030-05-06"}, []),
        ({"birth_date": "2030-05-07"}, [("born_in_future", None)]),
        ({"name": "Jon Smith"}, [("like_name", JOHN)]),
        ({"name": "ONEIL, zoe"}, [("like_name", ZOE)]),
        ({"name": "Smyth, Margaret"}, [("like_name", JOHN)]),
        ({"name": "Margaret Smyth Jr", "family": "Smyth"}, [("like_name", JOHN)]),
        ({"name": "Margaret O'Neil"}, []),  # the other has left
        ({"name": "John Baker"}, []),
        ({"name": "?"}, []),
        ({"family": "Parks"}, [("name_unlike_parts", None)]),
    ],
)
def test_what_is_doubted(details, expected):
    found = doubts(**{"name": "Al Baker"} | details)
    assert [(doubt.kind, doubt.other) for doubt in found] == expected


def test_of_many_namesakes_the_one_in_a_bed_is_named_first():
    left = [JOHN._replace(id=n, bed=None) for n in range(2, 20)]
    first, *others = doubts([*left, JOHN], name="John Smyth")
    assert first.text == "The name is like that of John Smyth, who is in bed 7A."
    assert len(others) == MAX_OTHERS - 1
