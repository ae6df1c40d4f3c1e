"""Two providers on one set of groups, in virtual time."""

import os
from asyncio import sleep
from dataclasses import replace

from protocol.security.endpoint import Endpoint
from protocol.security.keys import WardKey
from protocol.wire.frames import Challenge
from service_provider.alarms.kinds import Kind
from service_provider.front.neighbours import GONE_S
from service_provider.store import Patient
from tests.service_provider.front.peer.rig import on_a_pair


def complaints(host):
    """Return the reasons of the alarm, by bed."""
    running = {bed: served.bed.alarms.running for bed, served in host.worker.beds.items()}
    kind = Kind.GROUPS_SHARED
    return {bed: alarms[kind].reason for bed, alarms in running.items() if kind in alarms}


@on_a_pair
async def test_wards_with_different_keys_both_say_so_until_they_are_parted(ward, east, west):
    await sleep(6)
    assert not complaints(east)
    await west.do(west.provider.rekey(WardKey.generate()))
    await sleep(6)
    for host in (east, west):
        [(bed, reason)] = complaints(host).items()
        assert (bed, "another key" in reason, "network.port" in reason) == (1, True, True)
    ward.parted = True
    await sleep(GONE_S + 2)
    assert not complaints(east)


@on_a_pair
async def test_wards_with_one_key_name_each_other_and_share_no_patient(ward, east, west):
    west.provider.plan = replace(west.provider.plan, name="West", standby=False)
    await sleep(6)
    assert "the ward 'West' uses" in complaints(east)[1]
    assert "the ward 'Ward' uses" in complaints(west)[1]
    await east.admit(1, Patient(name="Ana"))
    await west.admit(1, Patient(name="Bo"))
    await sleep(3)
    assert (east.names(), west.names()) == ({1: "Ana"}, {1: "Bo"})


@on_a_pair
async def test_a_master_and_its_standby_may_differ_in_name(ward, east, west):
    west.provider.plan = replace(west.provider.plan, name="Spare")
    await sleep(2 * GONE_S + 3)
    await east.admit(1, Patient(name="Ana"))
    await sleep(3)
    assert (west.names(), complaints(east), complaints(west)) == ({1: "Ana"}, {}, {})


@on_a_pair
async def test_wards_with_one_key_and_one_name_are_told_by_their_two_masters(ward, east, west):
    west.provider.plan = replace(west.provider.plan, standby=False)
    await sleep(6)
    assert all("a second master" in complaints(host)[1] for host in (east, west))


@on_a_pair
async def test_groups_that_overlap_on_one_bed_show_but_no_stray_or_sensor(ward, east, west):
    async def talk(node_id, seconds):
        other = Endpoint(ward.key.bed(1), node_id, os.urandom)
        for _ in range(seconds):
            east.worker.beds[3].master.receive_datagram(other.seal([Challenge(1)])[0], 0.0)
            await sleep(1)

    await talk(240, 1)
    await talk(1, 6)
    assert not complaints(east)
    await talk(240, 6)
    assert list(complaints(east)) == [1]
