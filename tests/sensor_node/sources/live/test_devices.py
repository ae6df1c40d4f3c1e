"""Real pipes, pseudo-terminals and LSL streams."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
import tty
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
import pytest

from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step
from tests.hosts import inside, ip, namespace
from tests.programs import PATIENCE_S, api, eventually, fetch, free_port, pmah, started

FS = 250


def arduino_lines(seconds):
    patient = SyntheticPatient([Step(rhythm="sinus", seconds=seconds)], fs=FS)
    millivolts = patient.channels[0].millivolts(patient.read(seconds * FS)[:, 0])
    return [f"{count:.0f}\r\n" for count in millivolts * 200 + 512]


@pytest.fixture
def ward(tmp_path):
    """Yield a provider's port, and the command for its bed's sensor but for the source."""
    port, config = free_port(), tmp_path / "ward.toml"
    config.write_text(f"[network]\nport = {free_port(socket.SOCK_DGRAM)}\n[[beds]]\nid = 1\n")
    assert pmah("init", cwd=tmp_path).returncode == 0
    with started("provider", "--config", config, "--port", port):
        yield port, ["sensor", "--config", config, "--bed", 1, "--fs", FS, "--source"]


@contextmanager
def plugged(path):
    """Put a pseudo-terminal at `path`, and yield what sends it the next second of an ECG."""
    device, terminal = os.openpty()
    tty.setraw(terminal)
    os.set_blocking(device, False)
    path.symlink_to(os.ttyname(terminal))
    seconds = iter(np.tile(np.reshape(arduino_lines(60), (60, FS)), (50, 1)))

    def send():
        with suppress(BlockingIOError):
            os.write(device, "".join(next(seconds)).encode())

    try:
        yield send
    finally:
        path.unlink()
        os.close(device)
        os.close(terminal)


def test_a_file_piped_at_full_speed_arrives_whole(ward):
    port, sensor = ward
    done = pmah(*sensor, "-", input="".join(arduino_lines(60)))
    assert done.returncode == 0, done.stderr
    assert f"sent {60 * FS} samples" in done.stderr
    eventually(lambda: f'samples_received_total{{bed="1"}} {60.0 * FS}' in fetch(port, "/metrics"))


def test_an_unplugged_port_is_a_technical_alarm_until_it_returns(ward, tmp_path):
    (port, sensor), path, seen = ward, tmp_path / "ttyACM0", set()

    def kinds():
        now = {alarm["kind"] for alarm in api(port, "alarms")}
        seen.update(now)
        return now

    def beats():
        return api(port, "beds")[0]["beats"]

    with ExitStack() as stack:
        with plugged(path) as send:
            stack.enter_context(started(*sensor, f"serial:{path}@9600"))
            eventually(lambda: send() or beats() > 10, "beats")
        eventually(lambda: "lead_off" in kinds(), "the alarm")
        before = beats()
        with plugged(path) as send:
            eventually(lambda: send() or ("lead_off" not in kinds() and beats() > before + 10))
    assert not seen & {"asystole", "pause"}


PACED = """
import pathlib, time
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step

def ecg():
    patient = SyntheticPatient([Step(rhythm="sinus", seconds=60)], fs=250)
    start, taken = time.monotonic(), 0
    while not pathlib.Path("trickle").exists():
        time.sleep(0.04)
        due = int((time.monotonic() - start) * 250) - taken
        taken += due
        yield patient.channels[0].millivolts(patient.read(due)[:, 0])[-500:]  # its buffer
    while True:
        time.sleep(1)
        yield 0.0
"""


def test_a_stopped_sensor_leaves_a_gap_and_a_trickle_is_not_monitored(ward, tmp_path):
    port, sensor = ward
    (tmp_path / "paced.py").write_text(PACED)

    def state():
        [bed] = api(port, "beds")
        return bool(bed["rate"]), "not_monitored" in {alarm["kind"] for alarm in bed["alarms"]}

    def missing_s():
        [count] = re.findall(r'missing_total{bed="1"} (\S+)', fetch(port, "/metrics"))
        return float(count) / FS

    with started(*sensor, "python:paced:ecg", "--unit", "mV", cwd=tmp_path) as process:
        eventually(lambda: state() == (True, False), "a rate")
        process.send_signal(signal.SIGSTOP)
        stopped_at = time.monotonic()
        eventually(lambda: state() == (False, True), "the alarm")
        process.send_signal(signal.SIGCONT)
        stopped_s = time.monotonic() - stopped_at
        eventually(lambda: state() == (True, False), "a rate again")
        assert missing_s() == pytest.approx(stopped_s - 2, abs=0.5)
        (tmp_path / "trickle").touch()
        eventually(lambda: state() == (False, True), "the alarm, and no rate")
        assert api(port, "beds")[0]["link"] == "connected"


LSL_TRIAL = """
import itertools, json, threading
import pylsl
from sensor_node.sources.live import open_live
from sensor_node.sources.live.lsl import _load_pylsl
from sensor_node.sources.common.options import SourceOptions

def send(microvolts, stop):
    info = pylsl.StreamInfo("Amp", "ECG", 2, 250, "float32", "amp-1")
    info.set_channel_labels(["Resp", "II"])
    info.set_channel_units(["a.u.", "microvolts"])
    outlet = pylsl.StreamOutlet(info)
    start = pylsl.local_clock()
    for tenth in itertools.count(1):
        if stop.wait(start + tenth / 10 - pylsl.local_clock()):
            return
        if tenth % 20:  # the others are lost
            outlet.push_chunk([[7, microvolts + tenth % 20]] * 25, start + tenth / 10)

def start(microvolts):
    stop = threading.Event()
    threading.Thread(target=send, args=(microvolts, stop), daemon=True).start()
    return stop

def read_until(count):
    while source.read(1)[0, 0] != count:
        pass

_load_pylsl()  # the sender shares this process, and so its settings
stop = start(500)
source, breathing = open_live("lsl:type=ECG", SourceOptions())
source.read(750)
read_until(519)
dropout = source.read(50)[:, 0].tolist()
stop.set()
while (source.read(250) != -32768).any():
    pass
start(700)
read_until(705)
names = [channel.name for channel in source.channels + breathing.channels]
print(json.dumps([source.fs, names, dropout[:24], dropout.count(-32768)]))
"""


def test_an_lsl_stream_describes_itself_marks_a_dropout_and_is_found_again(tmp_path):
    with namespace() as name:
        ip("-n", name, "link", "set", "lo", "up")
        command = [*inside(name), sys.executable, "-c", LSL_TRIAL]
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=PATIENCE_S, cwd=tmp_path
        )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [250, ["II", "Resp"], [519] * 24, pytest.approx(25, abs=2)]
