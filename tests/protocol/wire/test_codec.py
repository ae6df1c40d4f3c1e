"""Frames survive the wire, and the reader survives anything."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from protocol.stream import Channel, DeviceAlarm, SignalKind, StreamInfo, Urgency, Verdict
from protocol.wire import frames as f
from protocol.wire.codec import FrameError, decode, encode, status_bytes, token_bytes

u8, u16, u32, u48, u64 = (st.integers(0, (1 << bits) - 1) for bits in (8, 16, 32, 48, 64))
i16, i64 = (st.integers(-(1 << bits), (1 << bits) - 1) for bits in (15, 63))
text = st.text(st.characters(categories=["L", "N", "P"]), max_size=16)


def several(items):
    return st.lists(items, min_size=1, max_size=4).map(tuple)


samples = st.binary(min_size=1, max_size=255).map(lambda half: half * 2)
grants = several(st.builds(f.Grant, u8, u64, u32, u8, u48, several(u32)))
windows = st.integers(1000, f.US), st.integers(500, 999), st.integers(0, 500)
tokens = st.builds(f.Token, u8, u32, u8, u32, i64, *windows, u8, grants)
channel_statuses = several(st.builds(f.ChannelStatus, u32, u32, u48, u32))
held = u48, u48, channel_statuses, u32.filter(bool)
statuses = st.builds(f.Status, u8, u32, i64, i64, i64, i64, *held)
alarms = st.builds(DeviceAlarm, u8, u48, st.sampled_from(Urgency), text)
channels = several(st.builds(Channel, text, st.floats(0.1, 1e6), i16))
infos = st.builds(StreamInfo, st.floats(1, 1e5), channels, st.floats(0.1, 100))
kinds = st.sampled_from(SignalKind)
signals = several(st.builds(Channel, text, st.floats(0.1, 1e6), kind=kinds, unit=text, divisor=u32))
timebases = st.none() | u64.filter(bool)
declared = st.builds(StreamInfo, st.floats(1, 1e5), signals, timebase=timebases)
own_frames = st.one_of(
    tokens,
    statuses,
    st.builds(f.Missing, u48, u48),
    st.builds(f.Join, u64, infos),
    st.builds(f.Declare, u64, declared),
    st.builds(f.Refuse, u8, u64, u8, text),
    st.builds(f.AlarmMessage, u32, u32, alarms),
    st.builds(f.AlarmRequest, u8, u64, u32),
    st.builds(f.Hello, st.booleans()),
    st.builds(f.Want, u8, u64, u48, several(u32)),
    st.builds(f.Ended, u8, u64, u48),
    st.builds(f.Share, st.binary(max_size=40)),
    *(st.builds(kind, u64) for kind in (f.Leave, f.Challenge, f.Proof)),
)
any_frames = st.one_of(
    own_frames,
    st.builds(f.Data, u8, u48, samples),
    st.builds(f.BeatMessage, u8, u16, u16, i16),
    st.builds(f.BeatConfirmMessage, u8, u16, st.sampled_from(Verdict), u16),
)


def test_the_published_frames_have_their_published_sizes():
    frames = [
        f.Data(0, 0, bytes(2)),
        f.Data(0, 0, bytes(4)),
        f.BeatMessage(0, 0, 0, 0),
        f.BeatConfirmMessage(0, 0, Verdict.CLEAN, 0),
    ]
    assert [8 * len(encode(frame)) for frame in frames] == [88, 104, 64, 56]


@given(st.lists(any_frames, max_size=6))
def test_frames_come_back_as_they_went(frames):
    decoded = decode(b"".join(map(encode, frames)))
    assert [(type(each), each) for each in decoded] == [(type(each), each) for each in frames]


@given(tokens, statuses)
def test_sizes_are_foretold(token, status):
    assert len(encode(token)) == token_bytes([len(each.next_beats) for each in token.grants])
    assert len(encode(status)) == status_bytes(len(status.channels), alarms=True)
    assert len(encode(status._replace(end_alarm=0))) == status_bytes(len(status.channels))


@given(own_frames, st.binary(max_size=20))
def test_later_types_and_trailing_fields_are_skipped(frame, extra):
    code, body = encode(frame)[:1], encode(frame)[3:] + extra
    unknown = b"\xee" + len(extra).to_bytes(2) + extra
    assert decode(unknown + code + len(body).to_bytes(2) + body + unknown) == [frame]


@given(any_frames)
def test_a_frame_cut_short_is_refused(frame):
    encoded = encode(frame)
    for length in range(1, len(encoded)):
        with pytest.raises(FrameError):
            decode(encoded[:length])


@settings(max_examples=200)
@given(any_frames, u16, st.binary(min_size=1, max_size=4))
def test_a_damaged_frame_is_refused_or_read_as_a_valid_one(frame, place, damage):
    payload = bytearray(encode(frame))
    place %= len(payload)
    payload[place : place + len(damage)] = damage
    with contextlib.suppress(FrameError):
        for each in decode(bytes(payload)):
            assert len(decode(encode(each))) == 1


@pytest.mark.parametrize(
    "info",
    [
        StreamInfo(float("nan"), (Channel("II", 200),)),
        StreamInfo(360, (Channel("II", 200),), speed=0),
        StreamInfo(360, (Channel("II", 0),)),
        StreamInfo(360, (Channel("II", 200, low=1, high=0),)),
        StreamInfo(360, ()),
    ],
)
def test_a_join_for_an_impossible_stream_is_refused(info):
    with pytest.raises(FrameError):
        decode(encode(f.Join(1, info)))


def test_a_kind_from_a_later_version_is_other():
    info = StreamInfo(1, (Channel("EtCO2", 1, kind=SignalKind.OTHER, unit=""),))
    payload = bytearray(encode(f.Declare(1, info)))
    payload[-6] = 200
    assert decode(bytes(payload)) == [f.Declare(1, info)]


def test_an_urgency_from_a_later_version_is_high():
    (message,) = decode(encode(f.AlarmMessage(0, 0, DeviceAlarm(1, 2, 9))))
    assert message.alarm.urgency is Urgency.HIGH


def test_a_name_loses_its_control_characters_and_is_cut_between_characters():
    (join,) = decode(encode(f.Join(1, StreamInfo(360, (Channel("\x1b" + "é" * 40, 200),)))))
    assert join.info.channels[0].name == " " + "é" * 31
