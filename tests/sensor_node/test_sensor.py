import pytest

from protocol.master.master import Master
from protocol.security.keys import WardKey
from protocol.timing import Timing
from sensor_node.acquisition import Acquisition
from sensor_node.sensor import MAX_BACKLOG_S, MAX_STEP_S, Sensor, SensorError
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step

KEY = WardKey.generate().bed(1)
FS = 360


def make_sensor(speed=1.0):
    acquisition = Acquisition(SyntheticPatient([Step(rhythm="sinus", seconds=60)], fs=FS))
    return Sensor(acquisition, KEY, speed=speed), acquisition


def talk(sensor, key, seconds):
    """Put the sensor on a perfect wire with a master; return the time at which it joined."""
    master = Master(key, Timing(), first_cycle_at=0)
    for tick in range(round(seconds * 1000)):
        now = tick / 1000
        for sender, receiver in ((master, sensor.device), (sensor.device, master)):
            for datagram in sender.datagrams_to_send(now):
                receiver.receive_datagram(datagram, now)
        sensor.sample(now)
        sensor.check(now)
        if sensor.device.joined:
            return now
    return None


def test_late_wake_ups_add_no_drift():
    sensor, acquisition = make_sensor()
    start = talk(sensor, KEY, 1)
    for wake in range(1, 5001):
        sensor.sample(start + wake * 0.0537)
    assert acquisition.position == pytest.approx(5000 * 0.0537 * FS, abs=1)


def test_a_fast_replay_waits_for_its_provider():
    sensor, acquisition = make_sensor(speed=100)
    start = talk(sensor, KEY, 1)
    for second in range(1, 30):
        sensor.sample(start + second)
    assert MAX_BACKLOG_S < acquisition.position / FS <= MAX_BACKLOG_S + MAX_STEP_S


def test_a_sensor_with_the_key_of_another_ward_says_so():
    sensor, _ = make_sensor()
    with pytest.raises(SensorError, match="wrong key"):
        talk(sensor, WardKey.generate().bed(1), 5)
