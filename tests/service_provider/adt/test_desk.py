"""A real provider and its standby, in virtual time."""

from asyncio import sleep

import hl7

from service_provider.adt import receipts
from service_provider.adt.desk import MAX_REFUSALS, REFUSAL_SHOWN_S, Desk
from service_provider.adt.receipts import Receipts
from service_provider.adt.settings import Adt
from service_provider.alarms.settings import AlarmSettings
from service_provider.store import StoreError
from service_provider.store.audit import Actor, AuditFilter, Via
from tests.service_provider.adt.messages import ANA, BO, adt
from tests.service_provider.front.peer.rig import on_a_pair


class Sender:
    def __init__(self, host):
        self.host = host
        self.desk = Desk(host.provider, Adt(unit="East"), Receipts(host.folder))

    async def send(self, *messages):
        """Return each one's MSA-1."""
        answers = [await self.host.do(self.desk.answer(m.encode(), "10.0.0.7")) for m in messages]
        return " ".join(hl7.parse(answer.decode())["MSA.1"] for answer in answers)

    def audit(self):
        return self.host.provider.store.audited(AuditFilter(), 1000)[::-1]


@on_a_pair
async def test_a_patient_comes_moves_is_renamed_leaves_and_comes_back(ward, master, standby):
    sender, renamed = Sender(master), ANA.replace("Ruiz", "Vega")
    assert await sender.send(adt("A01"), adt("A02", place="East^^2")) == "AA AA"
    assert await sender.send(adt("A08", renamed, "East^^3")) == "AA"
    await sleep(1)
    assert master.names() == standby.names() == {2: "Ana M Vega Jr"}
    assert (await sender.send(adt("A03", "7", place="")), master.names()) == ("AA", {})
    assert await sender.send(adt("A01", renamed, "East^^3")) == "AA"
    assert [(each.id, each.bed) for each in master.provider.store.patients()] == [(1, 3)]
    assert [(each.action, each.bed) for each in sender.audit()] == [
        *(("admit", 1), ("move", 2), ("edit_patient", 2), ("discharge", 2), ("readmit", 3))
    ]
    assert {(e.user, e.via, e.address) for e in sender.audit()} == {("HIS", "adt", "10.0.0.7")}


@on_a_pair
async def test_a_repeat_is_applied_once_however_late_and_after_a_restart(ward, master, standby):
    sender, admission, discharge = Sender(master), adt("A01"), adt("A03")
    assert await sender.send(admission, admission, adt("A01"), discharge) == "AA AA AA AA"
    again = admission.replace("081500", "090000")
    assert await Sender(master).send(again, discharge, adt("A03")) == "AA AA AA"
    assert [each.action for each in sender.audit()] == ["admit", "discharge"]
    await sender.send(admission.replace(ANA, BO))  # a control id that is used again
    assert master.names() == {1: "Bo Li"}


@on_a_pair
async def test_other_units_are_ignored_but_for_a_transfer_in_or_out(ward, master, standby):
    sender = Sender(master)
    elsewhere = [adt(event, place="West^^1") for event in ("A01", "A08", "A02", "A03")]
    assert await sender.send(*elsewhere) == "AA AA AA AA"
    assert not master.provider.store.patients()
    await sender.send(adt("A02"), adt("A03", place="Emergency"), adt("A01", place="West^^1"))
    assert list(master.names()) == [1]
    assert (await sender.send(adt("A02", place="West^^2")), master.names()) == ("AA", {})


@on_a_pair
async def test_a_conflict_changes_nothing_and_is_shown_until_it_is_settled(ward, master, standby):
    sender = Sender(master)
    await sender.send(adt("A01"), adt("A01", BO, "East^^2"))
    before, move = master.provider.store.patients(), adt("A02", ANA.replace("Ruiz", "V"), "East^^2")
    assert await sender.send(adt("A04"), move, move) == "AR AE AE"
    assert sender.desk.refusal().endswith("was refused: bed 2 has a patient")
    assert master.provider.store.patients() == before
    assert [each.action for each in sender.audit()] == ["admit", "admit", "refuse_adt"]
    assert await sender.send(adt("A03", BO), move) == "AA AA"
    assert (master.names(), sender.desk.refusal()) == ({2: "Ana M V Jr"}, None)
    wrong = adt("A01", place="East^^3"), adt("A01", "9||X", "East^^2"), adt("A08", "9"), "junk"
    assert await sender.send(*wrong) == "AE AE AE AE"
    assert "Ruiz" not in ward.log.text


@on_a_pair
async def test_a_swap_or_a_cancellation_that_touches_the_ward_is_shown(ward, master, standby):
    sender = Sender(master)
    assert await sender.send(adt("A01"), adt("A17", BO, "West^^1"), adt("A04")) == "AA AR AR"
    assert sender.desk.refusal() is None
    leaving, coming, unclear = adt("A17", ANA, "West^^1"), adt("A13", BO), adt("A11", "", "")
    assert await sender.send(leaving, coming, unclear) == "AR AR AR"
    assert sender.desk.refusal().endswith("A17 is not taken, so check who is in which bed")
    assert [each.action for each in sender.audit()] == ["admit", *3 * ["refuse_adt"]]


@on_a_pair
async def test_an_identifier_of_two_authorities_needs_one(ward, master, standby):
    sender = Sender(master)
    await sender.send(adt("A01"), adt("A01", "7^^^Other||Li^Bo", "East^^2"))
    assert await sender.send(adt("A03", "7"), adt("A03", "7^^^other")) == "AE AA"
    assert list(master.names()) == [1]


@on_a_pair
async def test_what_the_record_could_not_take_can_be_sent_again(ward, master, standby):
    def fail(*_):
        raise StoreError("the disk is full")

    sender, admission, store = Sender(master), adt("A01"), master.provider.store
    store.admit = fail
    assert await sender.send(admission) == "AR"
    del store.admit
    assert (await sender.send(admission), list(master.names())) == ("AA", [1])


@on_a_pair
async def test_refusals_are_bounded_and_grow_old(ward, master, standby):
    await standby.stop()
    ward.patch("service_provider.adt.desk.REFUSAL_SHOWN_S", REFUSAL_SHOWN_S / 100)
    sender = Sender(master)
    await sender.send(*(adt("A01", place="East^^9") for _ in range(MAX_REFUSALS + 5)))
    assert len(sender.audit()) == MAX_REFUSALS
    await sleep(REFUSAL_SHOWN_S / 100 + 1)
    assert sender.desk.refusal() is None


def test_receipts_are_bounded_and_keep_the_latest(tmp_path, monkeypatch):
    monkeypatch.setattr(receipts, "KEPT", 2)
    kept = Receipts(tmp_path)
    for receipt in "abcde":
        kept.add(receipt)
    assert [receipt for receipt in "abcde" if receipt in Receipts(tmp_path)] == ["c", "d", "e"]


@on_a_pair
async def test_an_admission_keeps_the_profile_of_a_baby_who_was_first(ward, master, standby):
    neonatal, nurse = AlarmSettings(profile="neonatal"), Actor("nurse", Via.API)
    await master.do(master.provider.settings.set_alarms(1, neonatal, nurse))
    assert await Sender(master).send(adt("A01")) == "AA"
    occupancy = master.provider.mirrors[1].occupancy
    assert (occupancy.patient_id, occupancy.settings) == (1, neonatal)
