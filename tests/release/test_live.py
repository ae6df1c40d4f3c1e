"""A ward with every released setting still says all that the release's did."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.release import live
from tests.release.compare import losses, shape_losses
from tests.release.released import pinned
from tests.release.ward import FILE_FS, FILE_S, PATIENT


@pytest.mark.parametrize("part", ["provider", "central", "metrics", "streams"])
def test_routes_metrics_and_streams_remain(seen, part):
    assert losses(pinned("interfaces")[part], seen["interfaces"][part]) == []


@pytest.mark.parametrize("part", ["provider", "central", "messages"])
def test_answers_and_messages_keep_their_fields_and_types(seen, part):
    assert shape_losses(pinned(part), live.shapes(seen, part)) == []


def test_every_pinned_route_was_asked(seen):
    for station in ("provider", "central"):
        asked = {name.rpartition(" ")[0] for name in seen[station]}
        assert asked >= pinned("interfaces")[station].keys()


def test_users_keep_their_roles(seen):
    sessions = seen["provider"]["GET /api/session 200"]
    nurse, visitor = {"user": "nurse", "role": "operator"}, {"user": "visitor", "role": "viewer"}
    assert losses([nurse | {"ward": "East 2"}, visitor], sessions) == []
    for station in ("provider", "central"):
        [alarm] = seen[station]["POST /api/alarms/{}/acknowledge 200"]
        assert (alarm["acknowledged_by"], alarm["audible"]) == ("nurse", False)


def test_the_settings_take_effect(seen):
    first, second = (each["limits"] for each in seen["provider"]["GET /api/beds/{}/limits 200"])
    assert (first["tachy"], second["tachy"], second["asystole_s"]) == (115.5, 110.5, 4.5)
    [summary] = seen["messages"]["ward --json"]
    [from_file] = (bed for bed in summary["beds"] if bed["id"] == 3)
    assert from_file["samples_received"] == FILE_FS * FILE_S
    assert from_file["beats"] == pytest.approx(FILE_S * 72 / 60, abs=2)


def test_each_interface_gives_the_rate_in_beats_a_minute(seen):
    def of_bed(beds, bed_id):
        return next(bed["rate"] for bed in beds if bed["id"] == bed_id)

    messages, families = seen["messages"], text_string_to_metric_families(seen["scrape"])
    [gauge] = (family for family in families if family.name == "pmah_heart_rate_bpm")
    rates = {
        "api": of_bed(seen["provider"]["GET /api/beds 200"][-1], 2),
        "feed": of_bed(seen["provider"]["/api/live status"][-1]["beds"], 2),
        "central": of_bed(seen["central"]["GET /api/beds 200"][-1], live.CENTRAL_BED),
        "nats": of_bed(messages["nats vitals"][-1]["body"]["beds"], 2),
        "metric": next(each.value for each in gauge.samples if each.labels["bed"] == "2"),
        "hl7": int(messages["hl7 rate"][-1]["OBX2-5"]),
    }
    assert rates == pytest.approx(dict.fromkeys(rates, 130), abs=8)
    assert messages["hl7 rate"][-1]["PID-3"].startswith(PATIENT["identifier"])
