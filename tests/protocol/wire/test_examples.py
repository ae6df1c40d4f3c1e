"""The examples in docs/protocol.md are the wire format, which may never change."""

import hmac
import re

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from protocol.security.sealing import Sealer, Unsealed
from protocol.stream import Channel, DeviceAlarm, SignalKind, StreamInfo, Urgency, Verdict
from protocol.wire import codec
from protocol.wire import frames as f
from tests.needs import ROOT
from tests.protocol.simulation import KEY

SESSION = 0x1122334455667788
STREAM = 0xA1A2A3A4A5A6A7A8
NONCE = 0x0102030405060708
GRANT = f.Grant(1, SESSION, 25_000, 32, 998, (3,))
CHANNEL = f.ChannelStatus(0, 3, 870, 3)
SPO2 = Channel("SpO2", 10.0, 0, 0, 1000, SignalKind.SPO2, "%", 125)
FRAMES = {
    "DATA": f.Data(0, 998, b"".join(n.to_bytes(2, signed=True) for n in (1024, -2, -32768))),
    "BEAT_MESSAGE": f.BeatMessage(0, 3, 60, 240),
    "BEAT_CONFIRM_MESSAGE": f.BeatConfirmMessage(0, 3, Verdict.TRANSIENT, 384),
    "TOKEN": f.Token(240, 0, 0, 56, 2_800_100, 50_000, 25_000, 100, 0, (GRANT,)),
    "STATUS": f.Status(240, 56, 2_800_100, 9_000_000, 9_000_200, 8_999_000, 0, 1001, (CHANNEL,)),
    "MISSING": f.Missing(1001, 360),
    "JOIN": f.Join(STREAM, StreamInfo(360.0, (Channel("MLII", 200.0, 1024, 0, 2047),))),
    "LEAVE": f.Leave(STREAM),
    "REFUSE": f.Refuse(1, SESSION, f.RefusalCode.NO_ROOM, "full"),
    "DECLARE": f.Declare(0xB1B2B3B4B5B6B7B8, StreamInfo(125.0, (SPO2,), timebase=STREAM)),
    "CHALLENGE": f.Challenge(NONCE),
    "PROOF": f.Proof(NONCE),
    "HELLO": f.Hello(holds_token=False),
    "WANT": f.Want(1, STREAM, 998, (3,)),
    "ENDED": f.Ended(1, STREAM, 1001),
    "SHARE": f.Share(b"ok"),
    "ALARM_MESSAGE": f.AlarmMessage(2, 0, DeviceAlarm(7, 1000, Urgency.MEDIUM, "Probe off")),
    "ALARM_REQUEST": f.AlarmRequest(1, STREAM, 2),
}


@pytest.fixture(scope="module")
def manual():
    return (ROOT / "docs" / "protocol.md").read_text(encoding="utf-8")


def example(manual, name):
    return bytes.fromhex(re.search(rf"```hex {name}\n(.*?)```", manual, re.DOTALL)[1])


def test_every_frame_has_an_example():
    assert {name.lower() for name in FRAMES} == set(codec.NAMES.values())


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_is_written_and_read_as_the_manual_shows(manual, name):
    assert codec.encode(FRAMES[name]) == example(manual, name)
    assert codec.decode(example(manual, name)) == [FRAMES[name]]
    code = re.search(rf"### {name} \(0x(..)\)", manual)[1]
    assert example(manual, name)[0] == int(code, 16)


def test_a_status_counts_alarms_as_the_manual_shows(manual):
    status = FRAMES["STATUS"]._replace(end_alarm=3)
    assert codec.encode(status) == example(manual, "STATUS-with-alarms")
    assert codec.decode(example(manual, "STATUS-with-alarms")) == [status]


def test_a_bed_key_derives_as_the_manual_says(manual):
    extracted = hmac.digest(bytes(32), bytes(range(32)), "sha256")
    expanded = hmac.digest(extracted, b"PM-AH v1 bed key\0\1" + b"\1", "sha256")
    assert KEY.generations[0].secret == example(manual, "bed-key") == expanded


def test_a_datagram_is_sealed_as_the_manual_says(manual):
    payload = example(manual, "BEAT_MESSAGE") + example(manual, "BEAT_CONFIRM_MESSAGE")
    data = example(manual, "datagram")
    assert Sealer(KEY).seal(Unsealed(1, SESSION, 5, 1000, payload)) == data
    assert AESGCM(example(manual, "bed-key")).decrypt(data[5:17], data[23:], data[:23]) == payload
