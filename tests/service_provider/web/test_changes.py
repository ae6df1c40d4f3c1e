"""The routes that change patients and limits, on a running ward."""

from urllib.parse import unquote

import httpx
import pytest

from tests.programs import ECG_ALONE, PATIENCE_S, api, eventually, free_port, started


@pytest.fixture(scope="module")
def client():
    port = free_port()
    with started("ward", *ECG_ALONE, "--port", port, "--beds", 2):
        eventually(lambda: api(port, "beds"))
        url = f"http://127.0.0.1:{port}/api"
        with httpx.Client(base_url=url, timeout=PATIENCE_S, trust_env=False) as client:
            yield client


def admit(client, bed, **patient):
    return client.post("/patients", json={"bed": bed, "patient": patient})


def whereabouts(client):
    return {each["patient"]["name"]: each["bed"] for each in client.get("/patients").json()}


def test_a_patient_is_admitted_edited_moved_discharged_and_erased(client):
    admitted = admit(client, 1, name="First", birth_date="1950-02-03")
    assert admitted.status_code == 201
    path = f"/patients/{admitted.json()['id']}"
    assert client.get("/beds/1/stay").json()["patient"]["birth_date"] == "1950-02-03"
    taken = admit(client, 1, name="Second")
    assert (taken.status_code, taken.json()["detail"]) == (409, "bed 1 has a patient")

    assert client.put(path, json={"name": "Renamed"}).status_code == 204
    assert client.post(f"{path}/move", json={"bed": 1}).status_code == 409
    assert client.post(f"{path}/move", json={"bed": 3}).status_code == 404
    assert client.post(f"{path}/move", json={"bed": 2}).status_code == 204
    assert whereabouts(client) == {"Renamed": 2}
    assert client.get("/beds/1/stay").json()["patient"] is None

    assert client.post(f"{path}/discharge").status_code == 204
    assert whereabouts(client) == {"Renamed": None}
    assert client.post(f"{path}/discharge").status_code == 409
    assert client.post(f"{path}/move", json={"bed": 1}).status_code == 409

    assert client.delete(path).status_code == 204
    assert whereabouts(client) == {}
    assert client.delete(path).status_code == 404
    assert client.put(path, json={"name": "Nobody"}).status_code == 404
    assert client.post(f"{path}/discharge").status_code == 404


def test_a_discharged_patient_is_readmitted_with_their_history(client):
    path = f"/patients/{admit(client, 1, name='Back').json()['id']}"
    present = client.post(f"{path}/readmit", json={"bed": 2})
    assert (present.status_code, present.json()["detail"].endswith("is in bed 1")) == (409, True)
    client.post(f"{path}/discharge")
    assert client.post(f"{path}/readmit", json={"bed": 3}).status_code == 404
    assert client.post(f"{path}/readmit", json={"bed": 2}).status_code == 204
    assert whereabouts(client) == {"Back": 2}
    stays = client.get(f"{path}/stays").json()
    assert [(stay["bed"], stay["end_s"] is None) for stay in stays] == [(1, False), (2, True)]
    client.delete(path)
    assert client.post(f"{path}/readmit", json={"bed": 2}).status_code == 404


def test_doubtful_details_are_accepted_with_warnings(client):
    name = "李 Ann\r\nSet-Cookie: x"
    first = admit(client, 1, name=name, identifier="7").json()
    second = admit(client, 2, name="Ben", identifier="7", birth_date="2999-01-01").json()
    assert (first["warnings"], second["warnings"]) == (
        [],
        [
            f"This identifier is that of {name}, who is in bed 1.",
            "The date of birth is in the future.",
        ],
    )
    edited = client.put(f"/patients/{second['id']}", json={"name": name})
    assert (edited.status_code, "Set-Cookie" in edited.headers) == (204, False)
    warning = f"The name is like that of {name}, who is in bed 1."
    assert unquote(edited.headers["PMAH-Warning"]) == warning
    client.delete(f"/patients/{second['id']}")
    unchanged = client.put(f"/patients/{first['id']}", json=first["patient"])
    assert "PMAH-Warning" not in unchanged.headers
    client.delete(f"/patients/{first['id']}")


def test_a_bad_admission_changes_nothing(client):
    for patient in ({}, {"name": " "}, {"name": "x" * 201}, {"name": "A", "birth_date": "soon"}):
        assert admit(client, 1, **patient).status_code == 422
    assert admit(client, 9, name="A").status_code == 404
    assert client.delete(f"/patients/{2**63}").status_code == 422
    assert whereabouts(client) == {}


def test_limits_are_replaced_as_a_whole(client):
    wanted = {"brady": 45, "vt_beats": 6, "spo2_low": 88, "apnea_s": 15}
    changed = client.put("/beds/1/limits", json=wanted).json()
    assert changed["limits"] == changed["defaults"] | wanted
    assert client.get("/beds/1/limits").json() == changed
    assert client.put("/beds/1/limits", json={}).json()["limits"] == changed["defaults"]


@pytest.mark.parametrize(
    ("body", "place"),
    [
        ('{"brady": NaN}', "brady"),
        ('{"tachy": 1e999}', "tachy"),
        ('{"brady": 5}', "brady"),
        ('{"pvc_rate": true}', "pvc_rate"),
        ('{"vt_beats": 4.5}', "vt_beats"),
        ('{"unheard_of": 1}', "unheard_of"),
        ('{"brady": 130}', "body"),
    ],
)
def test_a_bad_limit_is_named_and_changes_nothing(client, body, place):
    headers = {"Content-Type": "application/json"}
    response = client.put("/beds/2/limits", content=body, headers=headers)
    assert response.status_code == 422
    assert response.json()["detail"][0]["loc"][-1] == place
    held = client.get("/beds/2/limits").json()
    assert held["limits"] == held["defaults"]
