"""Frames to bytes and back. All numbers are big-endian.

The three published frames have fixed layouts. Every other frame states its length, so that a
reader can skip types and trailing fields that were added after it was written.
"""

import re
import struct
from collections.abc import Callable
from dataclasses import replace
from struct import Struct
from typing import Any, NamedTuple, get_args

from protocol.stream import Channel, DeviceAlarm, SignalKind, StreamInfo, Urgency, Verdict
from protocol.wire import frames as f

_DATA, _BEAT, _CONFIRM = 1, 2, 3
_MAX_NAME_BYTES = 64
_MAX_ALARM_BYTES = 128
_MAX_REASON_BYTES = 255
_KINDS = {
    0: SignalKind.OTHER,
    1: SignalKind.ECG,
    2: SignalKind.PLETH,
    3: SignalKind.ABP,
    4: SignalKind.RESP,
    5: SignalKind.SPO2,
}
_KIND_CODES = {kind: code for code, kind in _KINDS.items()}

# struct has no 48-bit number, so those are 6 bytes ("6s").
_DATA_HEAD = Struct(">BBB6s")
_BEAT_FRAME = Struct(">BBHHh")
_CONFIRM_FRAME = Struct(">BBHBH")
_HEAD = Struct(">BH")
_TOKEN = Struct(">BIBIqIIIBB")
_GRANT = Struct(">BQIB6sB")
_STATUS = Struct(">BIqqqq6s6sB")
_CHANNEL_STATUS = Struct(">II6sI")
_MISSING = Struct(">6s6s")
_JOIN = Struct(">QddB")
_CHANNEL = Struct(">dihh")
_DECLARE = Struct(">QQddB")
_SIGNAL = Struct(">BI")
_REFUSE = Struct(">BQB")
_ALARM = Struct(">IIB6sB")
_ALARM_REQUEST = Struct(">BQI")
_HELLO = Struct(">?")
_WANT = Struct(">BQ6sB")
_ENDED = Struct(">BQ6s")
_U16 = Struct(">H")
_U32 = Struct(">I")
_U64 = Struct(">Q")
_BEAT_NUMBER_BYTES = 4

DATA_HEAD_BYTES = _DATA_HEAD.size
SAMPLE_BYTES = 2
CONFIRMED_BEAT_BYTES = _BEAT_FRAME.size + _CONFIRM_FRAME.size
MISSING_BYTES = _HEAD.size + _MISSING.size

_number = int.from_bytes
_make = tuple.__new__  # builds a named tuple at a third of its constructor's cost


class FrameError(ValueError):
    """The peer sent bytes that are not frames."""


def token_bytes(channel_counts: list[int]) -> int:
    """Return the size of a token whose holders have these numbers of channels."""
    grants = _GRANT.size * len(channel_counts) + _BEAT_NUMBER_BYTES * sum(channel_counts)
    return _HEAD.size + _TOKEN.size + grants


def status_bytes(channels: int, *, alarms: bool = False) -> int:
    """Return the size of a STATUS frame, which grows once the device has reported `alarms`."""
    return _HEAD.size + _STATUS.size + _CHANNEL_STATUS.size * channels + _U32.size * alarms


def encode(frame: f.Frame) -> bytes:
    """Return one frame's bytes."""
    if type(frame) is f.Data:
        count = len(frame.samples) // SAMPLE_BYTES
        return _DATA_HEAD.pack(_DATA, frame.channel, count, frame.first.to_bytes(6)) + frame.samples
    if type(frame) is f.BeatMessage:
        return _BEAT_FRAME.pack(_BEAT, *frame)
    if type(frame) is f.BeatConfirmMessage:
        return _CONFIRM_FRAME.pack(_CONFIRM, *frame)
    layout = _LAYOUTS[type(frame)]
    body = layout.write(frame)
    return _HEAD.pack(layout.code, len(body)) + body


def decode(payload: bytes) -> list[f.Frame]:
    """Return the frames of known types in a datagram's payload, or raise FrameError."""
    frames = []
    at = 0
    try:
        while at < len(payload):
            frame, at = _read_frame(payload, at)
            if frame is not None:
                frames.append(frame)
    except (struct.error, IndexError, ValueError) as error:
        raise FrameError(f"bad frame at byte {at}: {error}") from None
    return frames


def _read_frame(payload: bytes, at: int) -> tuple[f.Frame | None, int]:
    code = payload[at]
    if code == _DATA:
        _, channel, count, first = _DATA_HEAD.unpack_from(payload, at)
        if count == 0:
            raise ValueError("DATA without samples")
        samples, end = _take(payload, at + DATA_HEAD_BYTES, count * SAMPLE_BYTES)
        return _make(f.Data, (channel, _number(first), samples)), end
    if code == _BEAT:
        return f.BeatMessage(*_BEAT_FRAME.unpack_from(payload, at)[1:]), at + _BEAT_FRAME.size
    if code == _CONFIRM:
        _, channel, number, verdict, ratio = _CONFIRM_FRAME.unpack_from(payload, at)
        confirmation = f.BeatConfirmMessage(channel, number, Verdict(verdict), ratio)
        return confirmation, at + _CONFIRM_FRAME.size
    body, end = _take(payload, at + _HEAD.size, _HEAD.unpack_from(payload, at)[1])
    read = _READERS.get(code)
    return read(body) if read else None, end


def _take(data: bytes, at: int, length: int) -> tuple[bytes, int]:
    end = at + length
    if end > len(data):
        raise ValueError("cut short")
    return data[at:end], end


def _write_text(text: str, limit: int) -> bytes:
    whole_characters = text.encode(errors="replace")[:limit].decode(errors="ignore").encode()
    return bytes([len(whole_characters)]) + whole_characters


def _read_text(body: bytes, at: int) -> tuple[str, int]:
    """Read a peer's text, which may end up on a terminal, without its control characters."""
    raw, end = _take(body, at + 1, body[at])
    return "".join(c if c.isprintable() else " " for c in raw.decode(errors="replace")), end


def _write_token(token: f.Token) -> bytes:
    body = _TOKEN.pack(*token[:-1], len(token.grants))
    for device, session, slot_end_us, burst, sample, beats in token.grants:
        body += _GRANT.pack(device, session, slot_end_us, burst, sample.to_bytes(6), len(beats))
        body += struct.pack(f">{len(beats)}I", *beats)
    return body


def _read_token(body: bytes) -> f.Token:
    *head, holders = _TOKEN.unpack_from(body)
    at = _TOKEN.size
    grants = []
    for _ in range(holders):
        device, session, slot_end_us, burst, sample, channels = _GRANT.unpack_from(body, at)
        beats = struct.unpack_from(f">{channels}I", body, at + _GRANT.size)
        grants.append(f.Grant(device, session, slot_end_us, burst, _number(sample), beats))
        at += _GRANT.size + _BEAT_NUMBER_BYTES * channels
    token = f.Token._make((*head, tuple(grants)))
    if not token.sync_us < token.cycle_us <= f.US or token.elapsed_us > token.sync_us:
        raise ValueError("TOKEN with impossible windows")
    return token


def _write_status(status: f.Status) -> bytes:
    *head, oldest, end, channels, end_alarm = status
    body = _STATUS.pack(*head, oldest.to_bytes(6), end.to_bytes(6), len(channels))
    for oldest_beat, end_beat, sample, beats in channels:
        body += _CHANNEL_STATUS.pack(oldest_beat, end_beat, sample.to_bytes(6), beats)
    return body + _U32.pack(end_alarm) if end_alarm else body


def _read_status(body: bytes) -> f.Status:
    master, cycle, issued, heard, sent, sampled, oldest, end, count = _STATUS.unpack_from(body)
    channels, at = [], _STATUS.size
    for _ in range(count):
        oldest_beat, end_beat, sample, beats = _CHANNEL_STATUS.unpack_from(body, at)
        channels.append(_make(f.ChannelStatus, (oldest_beat, end_beat, _number(sample), beats)))
        at += _CHANNEL_STATUS.size
    end_alarm = _U32.unpack_from(body, at)[0] if len(body) >= at + _U32.size else 0
    held = _number(oldest), _number(end), tuple(channels), end_alarm
    return _make(f.Status, (master, cycle, issued, heard, sent, sampled, *held))


def _write_missing(missing: f.Missing) -> bytes:
    return _MISSING.pack(missing.first.to_bytes(6), missing.length.to_bytes(6))


def _read_missing(body: bytes) -> f.Missing:
    return f.Missing(*map(_number, _MISSING.unpack_from(body)))


def _write_channel(channel: Channel) -> bytes:
    scale = _CHANNEL.pack(channel.gain, channel.baseline, channel.low, channel.high)
    return scale + _write_text(channel.name, _MAX_NAME_BYTES)


def _read_channel(body: bytes, at: int) -> tuple[Channel, int]:
    name, end = _read_text(body, at + _CHANNEL.size)
    return Channel(name, *_CHANNEL.unpack_from(body, at)), end


def _write_join(join: f.Join) -> bytes:
    info = join.info
    body = _JOIN.pack(join.stream_id, info.fs, info.speed, len(info.channels))
    return body + b"".join(map(_write_channel, info.channels))


def _read_join(body: bytes) -> f.Join:
    stream_id, fs, speed, count = _JOIN.unpack_from(body)
    at = _JOIN.size
    channels = []
    for _ in range(count):
        channel, at = _read_channel(body, at)
        channels.append(channel)
    info = StreamInfo(fs, tuple(channels), speed)
    f.check_info(info)
    return f.Join(stream_id, info)


def _write_declare(declare: f.Declare) -> bytes:
    stream_id, info = declare
    body = _DECLARE.pack(stream_id, info.timebase or 0, info.fs, info.speed, len(info.channels))
    for channel in info.channels:
        body += _write_channel(channel) + _SIGNAL.pack(_KIND_CODES[channel.kind], channel.divisor)
        body += _write_text(channel.unit, _MAX_NAME_BYTES)
    return body


def _read_declare(body: bytes) -> f.Declare:
    stream_id, timebase, fs, speed, count = _DECLARE.unpack_from(body)
    at = _DECLARE.size
    channels = []
    for _ in range(count):
        channel, at = _read_channel(body, at)
        code, divisor = _SIGNAL.unpack_from(body, at)
        unit, at = _read_text(body, at + _SIGNAL.size)
        kind = _KINDS.get(code, SignalKind.OTHER)
        channels.append(replace(channel, kind=kind, unit=unit, divisor=divisor))
    info = StreamInfo(fs, tuple(channels), speed, timebase or None)
    f.check_info(info)
    return f.Declare(stream_id, info)


def _write_refuse(refuse: f.Refuse) -> bytes:
    return _REFUSE.pack(*refuse[:-1]) + _write_text(refuse.reason, _MAX_REASON_BYTES)


def _read_refuse(body: bytes) -> f.Refuse:
    device, session, code = _REFUSE.unpack_from(body)
    return f.Refuse(device, session, code, _read_text(body, _REFUSE.size)[0])


def _write_alarm(message: f.AlarmMessage) -> bytes:
    number, forgotten, alarm = message
    head = _ALARM.pack(number, forgotten, alarm.code, alarm.sample.to_bytes(6), alarm.urgency)
    return head + _write_text(alarm.text, _MAX_ALARM_BYTES)


def _read_alarm(body: bytes) -> f.AlarmMessage:
    number, forgotten, code, sample, urgency = _ALARM.unpack_from(body)
    text = _read_text(body, _ALARM.size)[0]
    alarm = DeviceAlarm(code, _number(sample), Urgency(min(urgency, Urgency.HIGH)), text)
    return f.AlarmMessage(number, forgotten, alarm)


def _write_want(want: f.Want) -> bytes:
    device, stream_id, sample, beats = want
    head = _WANT.pack(device, stream_id, sample.to_bytes(6), len(beats))
    return head + struct.pack(f">{len(beats)}I", *beats)


def _read_want(body: bytes) -> f.Want:
    device, stream_id, sample, channels = _WANT.unpack_from(body)
    beats = struct.unpack_from(f">{channels}I", body, _WANT.size)
    return f.Want(device, stream_id, _number(sample), beats)


def _write_ended(ended: f.Ended) -> bytes:
    return _ENDED.pack(ended.device, ended.stream_id, ended.end_sample.to_bytes(6))


def _read_ended(body: bytes) -> f.Ended:
    device, stream_id, end = _ENDED.unpack_from(body)
    return f.Ended(device, stream_id, _number(end))


def _write_share(share: f.Share) -> bytes:
    return _U16.pack(len(share.payload)) + share.payload


def _read_share(body: bytes) -> f.Share:
    return f.Share(_take(body, _U16.size, *_U16.unpack_from(body))[0])


class _Layout(NamedTuple):
    code: int
    write: Callable[[Any], bytes]
    read: Callable[[bytes], f.Frame]


def _fixed(code: int, kind: Callable[..., f.Frame], fields: Struct) -> _Layout:
    return _Layout(code, lambda frame: fields.pack(*frame), lambda b: kind(*fields.unpack_from(b)))


_LAYOUTS: dict[type, _Layout] = {
    f.Token: _Layout(0x10, _write_token, _read_token),
    f.Status: _Layout(0x11, _write_status, _read_status),
    f.Missing: _Layout(0x12, _write_missing, _read_missing),
    f.Join: _Layout(0x20, _write_join, _read_join),
    f.Leave: _fixed(0x21, f.Leave, _U64),
    f.Refuse: _Layout(0x22, _write_refuse, _read_refuse),
    f.Declare: _Layout(0x23, _write_declare, _read_declare),
    f.Challenge: _fixed(0x30, f.Challenge, _U64),
    f.Proof: _fixed(0x31, f.Proof, _U64),
    f.Hello: _fixed(0x40, f.Hello, _HELLO),
    f.Want: _Layout(0x41, _write_want, _read_want),
    f.Ended: _Layout(0x42, _write_ended, _read_ended),
    f.Share: _Layout(0x43, _write_share, _read_share),
    f.AlarmMessage: _Layout(0x50, _write_alarm, _read_alarm),
    f.AlarmRequest: _fixed(0x51, f.AlarmRequest, _ALARM_REQUEST),
}
_READERS = {layout.code: layout.read for layout in _LAYOUTS.values()}

NAMES: dict[type, str] = {  # in snake case
    kind: re.sub(r"\B([A-Z])", r"_\1", kind.__name__).lower() for kind in get_args(f.Frame)
}
