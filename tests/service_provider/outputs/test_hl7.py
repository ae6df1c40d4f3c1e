import asyncio
import time
from contextlib import closing
from dataclasses import replace

import hl7
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind, Priority
from service_provider.analysis.vitals.findings import Vitals
from service_provider.outputs import ledger, pcd
from service_provider.outputs.mllp import Hl7Destination
from service_provider.outputs.notices import Deferred, RateReading, Refused
from service_provider.outputs.settings import Hl7, Outputs
from tests.service_provider.outputs.rig import NOTICE, hl7_receiver, on_a_front, until

PLAIN = Hl7(host="127.0.0.1")


def to(receiver, rate_period_s=0):
    table = PLAIN.model_copy(update={"port": receiver.port, "rate_period_s": rate_period_s})
    return Outputs().model_copy(update={"hl7": (table,)})


def send(answer, times=1, timeout_s=30, hangs_up=False):
    async def run():
        async with hl7_receiver(answer, hangs_up) as receiver:
            table = Hl7(host="127.0.0.1", port=receiver.port, timeout_s=timeout_s)
            with closing(Hl7Destination(table)) as destination:
                for n in range(times):
                    await destination.deliver(replace(NOTICE, id=f"m{n}"))
        return [message["MSH.10"] for message in receiver.got]

    return asyncio.run(run())


@on_a_front
async def test_an_alarms_life_as_pcd_04(front):
    name = "O'Zoë|^~\\&\rOBX|9\x1c\r\x0b李"
    front.admit(name, 1, identifier="A&1", birth_date="1950-02-03")
    async with hl7_receiver() as receiver, front.sending(settings=to(receiver)):
        alarm = front.begin(Kind.ASYSTOLE, 10)
        front.end(Kind.ASYSTOLE, 15)
        front.board.acknowledge(alarm.name, "Ann|B")
        await until(lambda: len(receiver.got) == 3)
    first, _, last = receiver.got
    assert [str(segment[0]) for segment in first] == ["MSH", "PID", "PV1", "OBR", *["OBX"] * 7]
    header = [str(first.segment("MSH")(n)) for n in (9, 12, 18)]
    assert header == ["ORU^R40^ORU_R40", "2.6", "UNICODE UTF-8"]
    assert [first[f"PID.{n}"] for n in (3, 5, 7)] == ["A&1", name, "19500203"]
    assert [first["PV1.3.1.1"], first["PV1.3.1.3"]] == ["East", "1"]
    assert [first["OBX1.5.1.1"], first["OBX1.5.1.9"]] == ["199684", "why"]
    assert [[m[f"OBX{n}.5"] for n in range(3, 8)] for m in receiver.got] == [
        ["start", "active", "enabled", "PH", "SP"],
        ["end", "latched", "enabled", "PH", "SP"],
        ["reset", "inactive", "alert-acknowledged", "PH", "SP"],
    ]
    assert (last["OBR.29.1.2.1"], last["OBX5.16.1.2"]) == (first["OBR.3"], "Ann|B")


@on_a_front
async def test_rates_outlast_an_outage_and_a_restart_and_alarms_go_first(front):
    async with (
        hl7_receiver(lambda m: [m.create_ack("AR")]) as busy,
        front.sending(settings=to(busy, 0.02)),
    ):
        await until(lambda: len(front.saved("queue")) >= 3)
        front.begin(Kind.VF, 10)
        await until(lambda: any(m["MSH.9.1.2"] == "R40" for m in busy.got))
    owed = [row[2] for row in front.saved("queue")]
    async with hl7_receiver() as receiver, front.sending(settings=to(receiver)):
        await until(lambda: not front.saved("queue"))
    alarm, *rates = receiver.got
    assert alarm["MSH.9.1.2"] == "R40"
    assert [m["MSH.10"] for m in rates] == [key for key in owed if key != alarm["MSH.10"]]
    assert str(rates[0].segment("MSH")(9)) == "ORU^R01^ORU_R01"
    assert [rates[0][f"OBX2.{n}"] for n in (3, 5, 6)] == ["147842", "72", "264864"]


@on_a_front
async def test_a_renewal_a_move_and_the_past_each_have_their_words(front):
    patient = front.admit("Zoë", 1)
    async with hl7_receiver() as receiver, front.sending(settings=to(receiver)):
        front.acknowledge(front.begin(Kind.VF, 10))
        front.begin(Kind.NOT_MONITORED, 11)
        await until(lambda: len(receiver.got) == 3)
        front.board.remind(time.time() + 180)
        await until(lambda: len(receiver.got) == 5)
        front.move(patient, 20)
        await until(lambda: len(receiver.got) == 7)
        front.analysed(1000)
        front.begin(Kind.PAUSE, 30, ago_s=500)
        front.end(Kind.PAUSE, 33, ago_s=497)
        await until(lambda: len(receiver.got) == 9)
    first, _, _, reminder, _, _, moved, _, _ = receiver.got
    assert [[m[f] for f in ("PV1.3.1.3", "OBX3.5", "OBX4.5", "OBX6.5")] for m in receiver.got] == [
        ["1", "start", "active", "PH"],
        ["1", "update", "active", "PH"],
        ["1", "start", "active", "PM"],
        ["1", "continue", "active", "PH"],
        ["1", "escalate", "active", "PH"],
        ["2", "start", "active", "PH"],
        ["1", "reset", "inactive", "PH"],
        ["1", "start", "inactive", "PM"],
        ["1", "end", "inactive", "PM"],
    ]
    assert reminder["OBR.29.1.2.1"] == first["OBR.3"] != reminder["OBR.3"]
    assert [moved[f] for f in ("OBX8.3", "OBX8.5")] == ["moved_to", "2"]
    assert moved["OBX1.5.1.9"] == "moved to bed 2B: why"


@on_a_front
async def test_an_alarm_outlasts_a_receiver_whose_database_is_down(front):
    codes = iter(10 * ["AE", "CR"] + ["AA"])
    async with (
        hl7_receiver(lambda m: [m.create_ack(next(codes))]) as receiver,
        front.sending(settings=to(receiver)),
    ):
        front.begin(Kind.ASYSTOLE, 10)
        await until(lambda: len(receiver.got) == 21 and not front.saved("queue"))
    assert len({message["MSH.10"] for message in receiver.got}) == 1


def test_a_probe_keeps_one_connection_and_finds_its_end_behind_a_late_answer():
    async def keep_probing(destination):
        for _ in range(100):
            await destination.probe()

    async def run():
        writers = []
        server = await asyncio.start_server(lambda _, w: writers.append(w), "127.0.0.1", 0)
        table = Hl7(host="127.0.0.1", port=server.sockets[0].getsockname()[1])
        with closing(Hl7Destination(table)) as destination:
            for _ in range(3):
                await destination.probe()
            await until(lambda: writers)
            [writer] = writers
            server.close()
            writer.write(b"late")
            writer.close()
            await writer.wait_closed()
            with pytest.raises(ConnectionRefusedError):
                await keep_probing(destination)

    asyncio.run(run())


@on_a_front
async def test_an_alarm_that_is_put_off_holds_up_no_other_and_is_not_lost(front):
    unwelcome, taken = {"199736"}, []

    def answer(message):
        if (event := message["OBX1.5"]) in unwelcome:
            return [message.create_ack("AR")]
        taken.append((event, message["OBX3.5"]))
        return [message.create_ack()]

    async with hl7_receiver(answer) as receiver, front.sending(settings=to(receiver)):
        front.begin(Kind.AF, 10)
        front.end(Kind.AF, 11)
        front.begin(Kind.VF, 12)
        await until(lambda: taken)
        unwelcome.clear()
        await until(lambda: len(taken) == 3)
    assert taken == [("199806", "start"), ("199736", "start"), ("199736", "end")]


@pytest.mark.parametrize("codes", [["AA"], ["CA"], ["CA", "AA"]])
@pytest.mark.parametrize("hangs_up", [False, True])
def test_each_message_is_sent_once_to_a_receiver_that_accepts(codes, hangs_up):
    got = send(lambda m: [m.create_ack(code) for code in codes], 3, hangs_up=hangs_up)
    assert got == ["m0", "m1", "m2"]


@pytest.mark.parametrize(
    ("code", "error"), [("AE", Refused), ("CR", Refused), ("AR", Deferred), ("CE", Deferred)]
)
def test_a_negative_acknowledgement_is_no_delivery(code, error):
    with pytest.raises(error, match=code):
        send(lambda message: [message.create_ack(code)])


def test_an_acknowledgement_of_another_message_is_no_delivery():
    with pytest.raises(TimeoutError):
        send(lambda _: [b"\x0bMSH|^~\\&|\rMSA|AA|other\r\x1c\r"], timeout_s=0.2)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [(b"x" * 70_000, "longer than"), (b"\x0bhello\x1c\r", "not an HL7"), (b"\x0bMSH", "hung up")],
    ids=["long", "strange", "cut"],
)
def test_a_bad_reply_is_no_delivery(reply, cause):
    with pytest.raises(OSError, match=cause):
        send(lambda _: [reply], hangs_up=True)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.text('|^~\\&\r\n\x0b\x1c"EX0é', min_size=1))
def test_any_text_comes_back_as_it_was(text):
    wire = pcd.alarm_message(replace(NOTICE, ward=text), PLAIN)
    assert hl7.parse(wire)["PV1.3"] == text
    assert not set(wire) & set("\n\x0b\x1c")


def test_every_kind_has_a_code():
    def code(kind):
        wire = pcd.alarm_message(replace(NOTICE, alarm=Alarm(kind, "why", 1.0)), PLAIN)
        return [hl7.parse(wire)[f"OBX1.5.1.{n}"] for n in (1, 3)]

    for kind in Kind:
        number, system = code(kind)
        is_event = system == "MDC" and int(number) >> 16 == 3  # the partition of events
        assert is_event or (number, system) == (kind, "99PMAH")


@pytest.mark.parametrize(
    ("kind", "reason", "event", "source"),
    [
        (Kind.BRADY, "rate 40", "LO", "ECG_HEART_RATE"),
        (Kind.BRADY, "pulse rate 40", "LO", "PULS_RATE"),
        (Kind.EXTREME_TACHY, "moved to bed 2: pulse rate 190", "HI", "PULS_RATE"),
        (Kind.NO_PULSE, "", "ABSENT", "PULS_RATE"),
        (Kind.SPO2_LOW, "", "LO", "PULS_OXIM_SAT_O2"),
        (Kind.ABP_LOW, "", "LO", "PRESS_BLD_ART_ABP_MEAN"),
        (Kind.ABP_HIGH, "", "HI", "PRESS_BLD_ART_ABP_MEAN"),
        (Kind.APNEA, "", "APNEA", "RESP_RATE"),
        (Kind.RESP_LOW, "", "LO", "RESP_RATE"),
        (Kind.RESP_HIGH, "", "HI", "RESP_RATE"),
        (Kind.SIGNAL_POOR, "", "WAVE_SIG_QUAL_ERR", "DEV_MON_PHYSIO_MULTI_PARAM_MDS"),
    ],
)
def test_an_alarm_names_its_event_and_the_figure_that_it_is_about(kind, reason, event, source):
    message = hl7.parse(pcd.alarm_message(replace(NOTICE, alarm=Alarm(kind, reason, 1.0)), PLAIN))
    assert [message[f"OBX{n}.5.1.2"] for n in (1, 2)] == [f"MDC_EVT_{event}", f"MDC_{source}"]


def test_a_devices_alarm_and_vitals_keep_all_through_the_outbox(tmp_path):
    alarm = Alarm(Kind.DEVICE_ALARM, "Pump|1^air\r", 1.0, own_priority=Priority.LOW)
    owed = [replace(NOTICE, alarm=alarm), RateReading("r", "A", 1, None, 0, 0, None, Vitals(70))]
    with closing(ledger.Ledger(tmp_path)) as file:
        file.add([ledger.queued("hl7", message) for message in owed])
    with closing(ledger.Ledger(tmp_path)) as file:
        notice, reading = (message for _, message in file.owed)
    assert [notice, reading] == owed
    assert notice.alarm.priority is Priority.LOW
    assert notice.describe()["alarm"]["priority"] == "low"
    message = hl7.parse(pcd.alarm_message(notice, PLAIN))
    assert [message["OBX1.5.1.9"], message["OBX6.5"]] == [alarm.reason, "PL"]


@on_a_front
async def test_vitals_go_out_and_a_rate_from_the_pulse_is_not_called_the_ecgs(front):
    front.bed.rate_source, front.bed.vitals = "pleth", Vitals(71.6, 120, 93, 80, None, 97)
    async with hl7_receiver() as receiver, front.sending(settings=to(receiver, 0.02)):
        await until(lambda: receiver.got)
    _, *readings = receiver.got[0].segments("OBX")
    assert [(str(obx(1)), str(obx(3)(1)(2)), str(obx(5))) for obx in readings] == [
        ("2", "MDC_PULS_RATE", "72"),
        ("3", "MDC_PULS_OXIM_SAT_O2", "97"),
        ("4", "MDC_PRESS_BLD_ART_ABP_SYS", "120"),
        ("5", "MDC_PRESS_BLD_ART_ABP_DIA", "80"),
        ("6", "MDC_PRESS_BLD_ART_ABP_MEAN", "93"),
    ]
