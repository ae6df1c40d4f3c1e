"""A provider whose receivers and broker are all dead."""

import socket

from tests.faults.test_restart import make_ward
from tests.programs import api, eventually, fetch, free_port, started

OUTPUTS = """
[[outputs.webhook]]
url = "http://me:secret@127.0.0.1:{port}/secret"

[[outputs.hl7]]
host = "127.0.0.1"
port = {port}

[nats]
url = "nats://me:secret@127.0.0.1:{port}"
"""


def test_each_dead_output_raises_an_alarm_and_shows_in_the_metrics(tmp_path):
    port = free_port()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        outputs = OUTPUTS.format(port=deaf.getsockname()[1])
        ward = make_ward(tmp_path, f'scenario = [{{ rhythm = "sinus", seconds = 9 }}]\n{outputs}')
        with started("provider", "--config", ward, "--port", port):
            for name in ("webhook", "hl7", "nats"):
                down = f'pmah_output_up{{output="{name}"}} 0.0'
                eventually(lambda down=down: down in fetch(port, "/metrics"), down)
            [alarm] = eventually(
                lambda: [a for a in api(port, "alarms") if a["kind"] == "output_failed"]
            )
    assert alarm["audible"]
    assert alarm["reason"].partition(":")[0] in ("webhook", "hl7", "nats")
    assert "secret" not in alarm["reason"]
