"""Patients and limits between two providers whose clocks are days apart, and the link's faults."""

import json
from asyncio import sleep

import pytest

from protocol.events import PartnerHeard
from protocol.io.multicast import MulticastError
from service_provider.alarms.kinds import Kind
from service_provider.front.peer.link import PeerEndpoint
from service_provider.front.peer.parcel import Parcel
from service_provider.front.provider import Peer
from service_provider.store import Conflict, Patient, Reader, Store
from tests.service_provider.front.peer.rig import on_a_pair

ANN, BEN = Patient(name="Ann Zyxwv"), Patient(name="Ben")
TACHY = {"tachy": 130}


def id_in(host, bed):
    return host.provider.stays.patients[bed][0]


@on_a_pair
async def test_each_knows_where_the_other_is_even_after_it_falls_silent(ward, master, standby):
    assert (master.provider.peer, standby.provider.peer) == (
        Peer(True, standby.url),
        Peer(True, master.url),
    )
    ward.parted = True
    await sleep(5)
    assert master.provider.peer == Peer(False, standby.url)


@on_a_pair
async def test_a_name_in_parts_is_shared_in_a_way_that_the_release_takes(ward, master, standby):
    ann = Patient(name="Ann Lee", identifier="7", family="Lee", authority="East")
    await master.admit(1, ann)
    await sleep(1)
    assert [each.patient for each in await standby.provider.stays.find("7", "east")] == [ann]
    assert await standby.provider.stays.find("7", "West") == []

    ours = master.provider.store.shared
    sent = json.loads(Parcel(record=ours).model_dump_json())
    (person,) = sent["record"]["people"].values()
    released = "name identifier birth_date responsible medicines blood_type notes"
    assert " ".join(person["details"]) == released
    del person["particulars"]  # as the release gives it back
    echo = Parcel.model_validate(sent).record
    assert ours.joined(echo).people == echo.joined(ours).people == ours.people


@on_a_pair
async def test_stays_that_are_heard_of_at_once_keep_their_order(ward, master, standby):
    ward.parted, stays = True, master.provider.stays
    ann = await master.admit(3, ANN)
    for change in (stays.move(ann, 2), stays.discharge(ann), stays.readmit(ann, 1)):
        await sleep(1)
        await master.do(change)
    await ward.heal()
    with Reader(standby.folder) as reader:
        assert [stay.bed for stay in reader.stays_of(id_in(standby, 1))] == [3, 2, 1]


@on_a_pair
async def test_changes_go_both_ways_at_a_fifth_lost(ward, master, standby):
    ward.loss, large = 0.2, Patient(name="Ann", notes="心" * 4000, medicines="é" * 2000)
    await master.admit(1, large)
    await master.do(master.provider.stays.set_limits(1, TACHY))
    await sleep(3)
    assert standby.provider.stays.patients[1][1] == large
    ward.begin(Kind.VF)
    await sleep(1)
    await standby.do(standby.provider.stays.move(id_in(standby, 1), 2))
    await standby.do(standby.provider.stays.edit(id_in(standby, 2), ANN))
    await sleep(3)
    assert (master.names(), master.limits(1), master.limits(2)) == ({2: ANN.name}, {}, TACHY)
    assert (master.alarms(Kind.VF, 1), master.alarms(Kind.VF, 2)) == ([], [("active", None)])


@on_a_pair
async def test_limits_survive_a_restart_of_both(ward, master, standby):
    await master.admit(1, ANN)
    for bed in (1, 2):
        await master.do(master.provider.stays.set_limits(bed, TACHY))
    await sleep(1)
    for host in ward.hosts:
        await host.stop()
    await standby.start()
    assert [standby.limits(bed) for bed in (1, 2, 3)] == [TACHY, TACHY, {}]
    await master.start()
    await sleep(3)
    assert [host.limits(bed) for host in ward.hosts for bed in (1, 2)] == [TACHY] * 4


@on_a_pair
async def test_limits_survive_an_admission_at_the_second_provider(ward, master, standby):
    await master.admit(1, ANN)
    await master.do(master.provider.stays.set_limits(1, TACHY))
    await sleep(1)
    with pytest.raises(Conflict):
        await standby.admit(1, ANN)
    ward.parted = True
    await master.admit(2, BEN)
    await master.do(master.provider.stays.set_limits(2, TACHY))
    await sleep(10)
    await standby.admit(2, BEN)
    await ward.heal()
    for host in ward.hosts:
        assert host.names() == {1: ANN.name, 2: BEN.name}
        assert host.limits(1) == host.limits(2) == TACHY


@on_a_pair
async def test_the_truly_later_admission_wins_though_its_clock_is_behind(ward, master, standby):
    ward.parted = True
    await master.admit(1, ANN)
    await sleep(10)
    await standby.admit(1, BEN)
    await ward.heal()
    assert master.names() == standby.names() == {1: BEN.name}
    assert ward.log.text.count("check who is in which bed") == 2
    assert ANN.name not in ward.log.text


@on_a_pair
async def test_a_provider_with_an_empty_record_gets_everything(ward, master, standby):
    await standby.admit(1, ANN)
    await standby.do(standby.provider.stays.set_limits(1, TACHY))
    await sleep(1)
    await standby.stop()
    standby.folder = standby.folder.with_name("empty")
    await standby.start()
    await sleep(3)
    assert (standby.names(), standby.limits()) == ({1: ANN.name}, TACHY)


@on_a_pair
async def test_an_erasure_reaches_a_provider_that_was_down(ward, master, standby):
    def on_disk():
        return ANN.name.encode() in b"".join(p.read_bytes() for p in standby.folder.iterdir())

    ann = await master.admit(1, ANN)
    await sleep(1)
    await standby.stop()
    await master.do(master.provider.stays.erase(ann))
    assert on_disk()
    await standby.start()
    await sleep(3)
    assert (master.names(), standby.names(), on_disk()) == ({}, {}, False)


@on_a_pair
async def test_it_follows_a_rotation_of_the_keys(ward, master, standby):
    for _ in range(3):
        ward.key = ward.key.advanced()
        for host in ward.hosts:
            await host.do(host.provider.rekey(ward.key))
            await sleep(5)
            assert master.provider.peer.heard
    assert ward.sent[-1][1] == ward.key.generations[-1].key_id == 1


@on_a_pair
async def test_when_all_is_known_only_hellos_are_sent(ward, master, standby):
    await master.admit(1, ANN)
    await sleep(2)
    ward.sent.clear()
    await sleep(10)
    assert len(ward.sent) == 40


@on_a_pair
async def test_a_socket_that_fails_is_an_alarm_until_it_works(ward, master, standby):
    await master.stop()
    ward.refusal = MulticastError("cannot join the group")
    await master.start()
    await master.admit(1, ANN)
    await sleep(30)
    assert "cannot join the group" in master.provider.output_failure
    assert master.alarms(Kind.OUTPUT_FAILED) == [("active", None)]
    assert ward.log.text.count("cannot join the group") == 1
    ward.refusal = None
    await sleep(15)
    assert (standby.names(), master.alarms(Kind.OUTPUT_FAILED)) == ({1: ANN.name}, [])


@on_a_pair
async def test_a_merge_that_fails_is_told_and_holds_up_no_acknowledgement(ward, master, standby):
    merge = Store.merge
    ward.patch(Store, "merge", lambda *_: 1 / 0)
    await master.admit(1, ANN)
    ward.begin(Kind.VF)
    await sleep(3)
    await master.acknowledge(Kind.VF)
    await sleep(1)
    assert standby.alarms(Kind.VF) == [("active", "nurse")]
    assert standby.alarms(Kind.OUTPUT_FAILED) == [("active", None)]
    ward.patch(Store, "merge", merge)
    await sleep(15)
    assert (standby.names(), standby.alarms(Kind.OUTPUT_FAILED)) == ({1: ANN.name}, [])


@on_a_pair
async def test_a_partner_that_is_heard_only_on_the_beds_is_an_alarm(ward, master, standby):
    master.worker.beds[1].bed.handle(PartnerHeard(present=True), 0.0)
    await sleep(40)
    assert master.alarms(Kind.OUTPUT_FAILED) == []
    ward.parted = True
    await sleep(40)
    assert master.alarms(Kind.OUTPUT_FAILED) == [("active", None)]
    await ward.heal()
    assert master.alarms(Kind.OUTPUT_FAILED) == []


@on_a_pair
async def test_a_network_that_carries_only_hellos_is_an_alarm(ward, master, standby):
    ward.most_bytes = 200
    await master.admit(1, ANN)
    await sleep(35)
    assert "takes nothing" in master.provider.output_failure
    ward.most_bytes = 1400
    await sleep(3)
    assert (standby.names(), master.alarms(Kind.OUTPUT_FAILED)) == ({1: ANN.name}, [])


@on_a_pair
async def test_a_parcel_that_makes_no_sense_is_told_without_its_content(ward, master, standby):
    send = PeerEndpoint.send
    ward.patch(
        PeerEndpoint, "send", lambda link, text, now: send(link, text.replace(b"notes", b"x"), now)
    )
    await master.admit(1, Patient(name="Ann", notes="Zyxwv"))
    await sleep(3)
    assert standby.names() == {}
    assert standby.alarms(Kind.OUTPUT_FAILED) == [("active", None)]
    assert "ValidationError" in ward.log.text
    assert "Zyxwv" not in ward.log.text


@on_a_pair
async def test_an_erased_patient_s_alarm_clears_at_a_provider_that_returns(ward, master, standby):
    ann = await master.admit(1, ANN)
    await sleep(2)
    ward.begin(Kind.VF)
    await sleep(3)
    ward.end(Kind.VF)
    await master.do(master.provider.stays.erase(ann))
    await sleep(2)
    await master.stop()
    await standby.acknowledge(Kind.VF)
    await master.start()
    assert master.alarms(Kind.VF) == [("latched", None)]
    await sleep(5)
    assert master.alarms(Kind.VF) == []
