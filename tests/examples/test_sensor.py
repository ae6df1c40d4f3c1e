"""The device makers' example works with the real provider, and without any code of ours."""

import socket
import subprocess
import sys
from contextlib import contextmanager

from tests.needs import ROOT
from tests.programs import PATIENCE_S, api, eventually, free_port, pmah, started

EXAMPLE = ROOT / "examples" / "sensor.py"
OURS = ["dsp", "pmah", "protocol", "sensor_node", "service_provider"]
WITHOUT_OURS = f"""
import runpy, sys
sys.modules.update(dict.fromkeys({OURS}))
runpy.run_path({str(EXAMPLE)!r}, run_name="__main__")
"""


@contextmanager
def oximeter(*arguments):
    command = [sys.executable, "-c", WITHOUT_OURS, *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_provider_shows_its_spo2_and_its_alarm_and_refuses_its_twin(tmp_path):
    port, group_port, ward = free_port(), free_port(socket.SOCK_DGRAM), tmp_path / "ward.toml"
    ward.write_text(f"[network]\nport = {group_port}\n[[beds]]\nid = 3\n")
    assert pmah("init", cwd=tmp_path).returncode == 0
    arguments = [tmp_path / "keys" / "bed3.key", "--port", group_port]

    def shown():
        bed = api(port, "beds/3")
        reasons = [each["reason"] for each in bed["alarms"] if each["kind"] == "device_alarm"]
        return reasons and (bed["vitals"] or {}).get("spo2") and (bed["vitals"]["spo2"], *reasons)

    with oximeter(*arguments), started("provider", "--config", ward, "--port", port):
        spo2, reason = eventually(shown, "the SpO2 and the alarm")
        assert 96 <= spo2 <= 98
        assert "Battery low" in reason
        with oximeter(*arguments) as twin:
            assert "another device with id 10" in twin.communicate(timeout=PATIENCE_S)[1]
