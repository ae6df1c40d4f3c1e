"""The routes that follow a patient from stay to stay, over a real store."""

import pytest

from service_provider.messages.journal import Opened
from tests.service_provider.store.entries import INFO, UTC, Clock, driven, signal, write
from tests.service_provider.store.journey import ANN, record_journey
from tests.service_provider.web.test_stays import get

ANN_ID, BEN_ID = 1, 2


@pytest.fixture
def store(tmp_path):
    with driven(tmp_path, clock := Clock()) as store:
        assert record_journey(store, clock) == (ANN_ID, BEN_ID)
        yield store


def read(store, path, **query):
    return get(store, f"/api/{path}", **query).raise_for_status().json()


def test_each_of_a_patients_stays_gives_their_record_alone(store):
    stays = read(store, f"patients/{ANN_ID}/stays")
    assert [(s["bed"], s["start_s"], s["end_s"], s["start_utc"], s["end_utc"]) for s in stays] == [
        (1, 0, 100, UTC, UTC + 100),
        (2, 1100, 1200, UTC + 100, UTC + 200),
        (1, 300, None, UTC + 300, None),
    ]
    for stay, kinds in zip(stays, (["pause"], ["vt"], []), strict=True):
        bed, start_s = f"beds/{stay['bed']}", max(stay["start_s"] - 200, 0)
        wide = {"stay": stay["id"], "start_s": start_s, "end_s": start_s + 600}
        assert read(store, f"{bed}/stay", stay=stay["id"])["patient"]["name"] == ANN.name
        stretch = read(store, f"{bed}/signal", **wide, points=300)
        assert {*stretch["trace"]["leads"][0]["mv"]} == {1}
        assert [beat["label"] for beat in stretch["beats"]] == ["N"] * 100
        assert read(store, f"{bed}/waves", **wide)["stay"] == stay["id"]
        assert [p["ventricular"] for p in read(store, f"{bed}/trend", **wide)["points"]] == [0] * 10
        assert [a["kind"] for a in read(store, f"{bed}/alarms", stay=stay["id"])["alarms"]] == kinds


def test_a_stay_begins_with_its_admission_though_its_sensor_comes_later(tmp_path):
    with driven(tmp_path, Clock()) as store:
        store.admit(1, ANN, 0)
        write(store, Opened(1, 1, 1, INFO, 0, UTC + 600), signal(0, 5, stream=1))
        (stay,) = read(store, f"patients/{ANN_ID}/stays")
    assert (stay["start_utc"], stay["first_utc"]) == (UTC, UTC + 600)


def test_a_stay_of_another_bed_or_of_one_who_was_erased_is_not_found(store):
    assert [each["discharged_utc"] for each in read(store, "patients")] == [None, UTC + 260]
    anns, bens = (read(store, f"patients/{n}/stays")[0]["id"] for n in (ANN_ID, BEN_ID))
    store.erase(BEN_ID, 0)
    refused = {
        f"beds/2/stay?stay={anns}": 404,
        f"beds/2/stay?stay={bens}": 404,
        "beds/1/stay?stay=999": 404,
        f"beds/1/stay?stay={2**63}": 422,
        f"beds/{10**30}/stay?stay={anns}": 404,
        f"patients/{BEN_ID}": 404,
        f"patients/{BEN_ID}/stays": 404,
    }
    assert {path: get(store, f"/api/{path}").status_code for path in refused} == refused
