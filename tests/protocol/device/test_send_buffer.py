from protocol.device.send_buffer import SendBuffer
from protocol.stream import Channel, Gap, StreamInfo
from protocol.wire.frames import Missing


def test_a_gap_that_grew_in_steps_is_sent_as_one_from_wherever_it_is_wanted():
    buffer = SendBuffer(StreamInfo(250, (Channel("II", 200),)), keep_s=600)
    for first in range(0, 1000, 10):
        buffer.add(Gap(first, 10))
    assert buffer.frames(0, room=1000) == ([Missing(0, 1000)], 1000)
    assert buffer.frames(995, room=1000) == ([Missing(995, 5)], 1000)
