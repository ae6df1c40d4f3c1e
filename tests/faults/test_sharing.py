"""Two real providers share their patients, and nothing of them shows on a bed's group."""

import json
import urllib.request
from contextlib import contextmanager, suppress
from threading import Event, Thread

from pmah import config
from protocol.io.key_files import load_key
from protocol.io.multicast import open_socket
from protocol.security.keys import WardKey
from protocol.security.sealing import Sealer
from tests.faults.test_restart import first_bed, make_ward
from tests.programs import api, eventually, fetch, free_port, started
from tests.service_provider.outputs.rig import http_receiver

STEPS = '[{ rhythm = "sinus", seconds = 15 }, { rhythm = "asystole", seconds = 3000 }]'


def send(port, method, path, body):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    url, headers = f"http://127.0.0.1:{port}/api/{path}", {"Content-Type": "application/json"}
    request = urllib.request.Request(url, json.dumps(body).encode(), headers, method=method)
    with opener.open(request, timeout=10) as response:
        return json.loads(response.read() or "null")


@contextmanager
def overheard(ward, bed):
    """Yield a list that gathers what a bed's key opens on its group."""
    settings, payloads, done = config.load(ward), [], Event()
    sealer = Sealer(load_key(WardKey, settings.key_file).bed(bed))

    def listen():
        while not done.is_set():
            with suppress(TimeoutError):
                payloads.append(getattr(sealer.open(sock.recv(2000)), "payload", b""))

    with open_socket(settings.network.network(), bed) as sock:
        sock.settimeout(0.1)
        thread = Thread(target=listen)
        thread.start()
        try:
            yield payloads
        finally:
            done.set()
            thread.join()


def test_after_a_takeover_an_alarm_goes_out_under_the_right_patient(tmp_path):
    master_port, port = free_port(), free_port()
    with http_receiver(200) as pager:
        webhook = f'[[outputs.webhook]]\nurl = "http://{pager.address}/"\n'
        ward = make_ward(tmp_path, f"scenario = {STEPS}\n{webhook}")
        provider = "provider", "--config", ward, "--port"
        with (
            overheard(ward, 1) as on_the_bed,
            started(*provider, master_port) as master,
            started(*provider, port, "--standby", "--data-dir", tmp_path / "standby"),
        ):
            eventually(lambda: "pmah_peer_up 1" in fetch(port, "/metrics"))
            last = send(port, "POST", "patients", {"bed": 1, "patient": {"name": "Ann Zyxwv"}})
            [known] = eventually(lambda: api(master_port, "patients"))
            assert known["patient"] == last["patient"]
            api_path = f"/api/patients/{known['id']}"
            fetch(master_port, api_path, "DELETE")
            send(master_port, "POST", "patients", {"bed": 1, "patient": {"name": "Ben Zyxwv"}})
            send(master_port, "PUT", "beds/1/limits", {"tachy": 130})
            eventually(lambda: api(port, "beds/1/limits")["limits"]["tachy"] == 130)
            master.kill()

            first_bed(port, lambda bed: bed["role"] == "master")
            with started("sensor", "--config", ward, "--bed", 1, "--speed", 10):
                notice, *_ = eventually(
                    lambda: [n.body for n in pager.got if n.body["alarm"]["kind"] == "asystole"]
                )
            assert notice["patient"]["name"] == "Ben Zyxwv"
            assert [each["patient"]["name"] for each in api(port, "patients")] == ["Ben Zyxwv"]
    assert any(on_the_bed)
    assert b"Zyxwv" not in b"".join(on_the_bed)
