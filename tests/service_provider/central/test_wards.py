"""Three wards, a real broker and a central station. The tests follow one another."""

import asyncio
import json
import re
import signal
from collections import Counter
from urllib.error import HTTPError

import nats
import pytest
from playwright.sync_api import expect

from service_provider.nats.subjects import ward_key
from tests.programs import api, eventually, pmah
from tests.service_provider.central.rig import PASSWORD, Rig, arrived, health, least_permissions
from tests.service_provider.outputs.rig import until
from tests.station.axe import assert_accessible
from tests.station.browser import CYAN, INKED, chromium, inked_in, station

ODD_NAME = "Süd.* > <b>/1"
NAMES = ["East", "North 2", ODD_NAME]
VIEWS = {
    "Review": re.compile(r"Rate \d+/min"),
    "Patients": "this ward has not opened",
    "Audit": "No entries: this ward has not opened",
    "Network": "Master",
}


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("central"), least_permissions(NAMES)) as rig:
        for name in NAMES:
            rig.add_ward(name, speed=10)
        rig.port, _ = rig.enter_context(rig.central())
        eventually(lambda: {ward for ward, _ in rig.raised()} == set(NAMES), "alarms, unbrokered")
        rig.broker.start()
        eventually(lambda: links(rig.port) == ["connected"] * 6, "every bed")
        yield rig


def links(port):
    return [bed["link"] for bed in api(port, "beds")]


def tachy(port, ward=None):
    return next(a for a in api(port, "alarms") if a["kind"] == "tachy" and a.get("ward") == ward)


def test_the_station_draws_every_ward_and_acts_at_the_provider(rig):
    with chromium() as browser, station(browser, rig.port) as page:
        expect(page.locator(".tile .name")).to_have_text([n for n in NAMES for _ in range(2)])
        for canvas in page.locator(".screen canvas").all():
            eventually(lambda canvas=canvas: len(canvas.evaluate(INKED)) > 20, "a trace")
        expect(page.locator(".figure")).to_have_text([re.compile(r"Pulse1\d\d")] * len(NAMES))
        eventually(lambda: inked_in(page.locator(".wave canvas").first, CYAN), "a pleth")
        row = page.locator(f'.alarm[data-id="{tachy(rig.port, ODD_NAME)["id"]}"]')
        row.get_by_text("Pause audio").dispatch_event("click")
        expect(row).to_contain_text("Audio paused")
        assert api(rig.wards[ODD_NAME], "beds/2")["audio_paused_s"] > 0
        row.get_by_text("Acknowledge").dispatch_event("click")
        user = api(rig.port, "session")["user"]
        expect(row).to_contain_text(f"Acknowledged by {user}")
        assert_accessible(page)
    assert [tachy(port)["acknowledged_by"] for port in rig.wards.values()] == [None, None, user]


def test_each_view_of_a_ward_is_accessible_and_says_what_it_has_not_opened(rig):
    with chromium() as browser, station(browser, rig.port) as page:
        page.locator(".tile", has_text=ODD_NAME).last.click()
        expect(page.locator("#open-ward b")).to_have_text(ODD_NAME)
        expect(page.locator("#open-ward")).to_contain_text("has not opened patients")
        expect(page.locator(".bv-mode")).to_have_text("Live")
        assert_accessible(page)
        for view, text in VIEWS.items():
            page.locator("#top").get_by_role("link", name=view).click()
            expect(page.locator("#view .page")).to_contain_text(text)
            assert_accessible(page)


@pytest.mark.parametrize(
    "path", ["alarms/East:1-vf-5/acknowledge", "beds/East:9/audio-pause", "beds/x/audio-pause"]
)
def test_what_is_not_there_is_not_found(rig, path):
    with pytest.raises(HTTPError, match="404"):
        api(rig.port, path, "POST")


def test_messages_that_are_not_valid_change_nothing(rig):
    vitals = json.loads(rig.broker.stored("PMAH_VITALS")[-1].data)

    async def send(client):
        await client.publish("pmah.West.vitals", b"\xff{")
        await client.publish("pmah.West.vitals", json.dumps(vitals | {"ward": "South"}).encode())
        await client.publish("pmah.West.vitals", json.dumps({"ward": "West"}).encode())
        key = ward_key(vitals["ward"])
        return await client.request(f"pmah.{key}.requests.{vitals['provider']}", b"[]", 60)

    assert json.loads(rig.broker.talk(send).data)["error"] == "the request is not valid"
    then_s = api(rig.port, "beds")[0]["time_s"]
    eventually(lambda: api(rig.port, "beds")[0]["time_s"] > then_s, "later vitals")
    assert {bed["ward"] for bed in api(rig.port, "beds")} == set(NAMES)


def test_every_alarm_arrives_once_though_the_broker_is_killed(rig):
    rig.broker.kill()
    eventually(lambda: links(rig.port) == ["broker_lost"] * 6, "the loss")
    assert health(rig.port) == "broker_lost"
    assert {bed["rate"] for bed in api(rig.port, "beds")} == {None}
    assert [alarm["kind"] for alarm in api(rig.port, "alarms")] == ["broker_lost"] * 3
    before = rig.raised()
    eventually(lambda: {ward for ward, _ in rig.raised() - before} == set(NAMES), "new alarms")
    raised = rig.raised()
    assert not (raised - before) & set(arrived(rig.port))

    rig.broker.start()
    eventually(lambda: raised <= set(arrived(rig.port)), "every alarm")
    assert set(Counter(arrived(rig.port)).values()) == {1}
    stored = rig.broker.stored("PMAH_ALARMS")
    assert len({message.headers["Nats-Msg-Id"] for message in stored}) == len(stored)
    assert json.loads(rig.broker.stored("PMAH_BEATS")[-1].data)["beats"]
    eventually(lambda: health(rig.port) == "ok", "every ward")


def test_a_silent_ward_is_lost_even_to_a_station_that_starts_later(rig):
    raised = rig.raised()
    eventually(lambda: raised <= {(e["ward"], f"{e['bed']}-{e['name']}") for e in events(rig)})
    rig.processes["East"].send_signal(signal.SIGKILL)
    expected = ["ward_lost"] * 2 + ["connected"] * 4
    with rig.central() as (later, _):
        for port in (rig.port, later):
            eventually(lambda port=port: links(port) == expected, "one lost ward")
        eventually(lambda: raised <= set(arrived(later)), "the earlier alarms")
    [lost] = [alarm for alarm in api(rig.port, "alarms") if alarm["ward"] == "East"]
    assert (lost["kind"], lost["audible"]) == ("ward_lost", True)
    assert not api(rig.port, f"alarms/{lost['id']}/acknowledge", "POST")["audible"]
    with pytest.raises(HTTPError, match="503"):
        api(rig.port, "beds/East:2/audio-pause", "POST")
    with chromium() as browser, station(browser, rig.port, "/?ward=East#/audit") as page:
        expect(page.locator("#open-ward")).not_to_contain_text("Opening")
        page.get_by_label("Audit of").select_option("yes")
        expect(page.locator(".audit tbody")).to_contain_text("Acknowledged")


def test_an_alarm_leads_to_its_bed(rig):
    vitals = json.loads(rig.broker.stored("PMAH_VITALS")[-1].data) | {"ward": "Annex"}
    vitals["beds"] = [vitals["beds"][0] | {"id": number} for number in range(1, 65)]

    async def send(client):
        await client.jetstream().publish("pmah.Annex.vitals", json.dumps(vitals).encode())

    rig.broker.talk(send)
    with chromium() as browser, station(browser, rig.port) as page:
        expect(page.locator(".pager")).to_contain_text("1\u201364 of 70 beds")
        page.locator(f'.alarm[data-id="{tachy(rig.port, "North 2")["id"]}"] a').dispatch_event(
            "click"
        )
        expect(page.get_by_role("heading", name=re.compile("Bed 2"))).to_be_visible()
        assert "North-2" in page.url


def test_the_manuals_permissions_allow_all_that_was_done_and_a_relayed_request(rig):
    assert api(rig.port, "wards/North-2/beds/2")["id"] == 2
    refused = [line for line in rig.broker.log.read_text().splitlines() if "Violation" in line]
    assert all("STREAM.CREATE" in line for line in refused)  # by a ward that came before central


def test_the_manuals_permissions_keep_a_ward_to_its_own(rig):
    spoken = "pmah.North-2.vitals", "pmah.North-2.requests.a", "_INBOX.central.a"
    heard = "pmah.North-2.traces", "pmah.North-2.requests.*", "_INBOX.central.>"
    refused = []

    async def note(error):
        refused.append(str(error))

    async def overstep():
        login = {"user": "East", "password": PASSWORD}
        async with await nats.connect(rig.broker.url, **login, error_cb=note) as client:
            for subject in spoken:
                await client.publish(subject)
            for subject in heard:
                await client.subscribe(subject)
            await until(lambda: len(refused) == len(spoken + heard))

    asyncio.run(overstep())
    assert all("permissions violation" in each for each in refused)


def events(rig):
    return [json.loads(message.data) for message in rig.broker.stored("PMAH_ALARMS")]


@pytest.mark.parametrize(
    ("arguments", "cause"), [([], "no broker is named"), (["--nats", "4222"], "nats://HOST:PORT")]
)
def test_a_central_station_must_be_told_its_broker(arguments, cause):
    done = pmah("central", *arguments)
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert cause in line
