"""Real faults between real processes. How fast each is overcome is in benchmarks/faults.py."""

import json
import os
import signal

from tests.faults.ward import kinds, ward_on_hosts
from tests.programs import (
    ECG_ALONE,
    PATIENCE_S,
    api,
    children,
    eventually,
    free_port,
    free_port_pair,
    pmah,
    pmah_json,
    started,
)

EVENTFUL = [("sinus", 20), ("vt", 10), ("sinus", 15), ("asystole", 6), ("sinus", 600)]
FAILING = [("sinus", 15), ("asystole", 3000)]


def streaming(bed):
    return bed["beats"] > 0


def is_master(bed):
    return bed["role"] == "master"


def test_a_fifth_of_datagrams_lost_changes_nothing_at_either_provider(tmp_path):
    with ward_on_hosts(tmp_path, EVENTFUL, speed=10, duration=70) as ward:
        for host in ward.hosts.values():
            host.lose(20)
        ward.start("master", "standby", "sensor")
        assert ward.findings() == ward.findings("standby") == ward.truth()
        assert ward.metric("pmah_datagrams_lost_total")[None] > 0


def test_an_arrhythmia_during_a_cut_is_raised_with_its_true_time(tmp_path):
    with ward_on_hosts(tmp_path, EVENTFUL, speed=10, duration=70) as ward:
        ward.start("master", "sensor")
        ward.until(streaming)
        ward.hosts["sensor"].cut()
        ward.until(lambda bed: "sensor_lost" in kinds(bed))
        ward.hosts["sensor"].mend()
        assert ward.findings() == ward.truth()
        assert {"vt", "asystole"} <= kinds(ward.bed())


def test_the_standby_takes_over_from_a_killed_master_with_its_alarms_and_acknowledgements(tmp_path):
    with ward_on_hosts(tmp_path, FAILING, speed=4) as ward:
        ward.start("master", "standby", "sensor")
        ward.until(lambda bed: "asystole" in kinds(bed))
        [alarm] = (a for a in ward.api("alarms") if a["kind"] == "asystole")
        ward.api(f"alarms/{alarm['id']}/acknowledge", method="POST")
        before = ward.until(lambda b: any(a["acknowledged_by"] for a in b["alarms"]), "standby")
        ward.processes["master"].kill()

        ward.until(is_master, "standby")
        bed = ward.until(
            lambda b: b["samples_received"] > before["samples_received"] + 1800, "standby"
        )
        assert bed["samples_missing"] == 0
        assert (bed["alarms"][0]["id"], bed["alarms"][0]["state"]) == (alarm["id"], "active")
        assert "provider_takeover" in kinds(bed)
        assert ward.metric("pmah_takeovers_total", "standby")["provider"] >= 1

        ward.start("master")
        back = ward.until(lambda b: any(a["acknowledged_by"] for a in b["alarms"]))
        assert (back["alarms"][0]["id"], back["role"]) == (alarm["id"], "standby")


def test_a_standby_that_cannot_ask_for_repairs_shows_no_old_rate(tmp_path):
    with ward_on_hosts(tmp_path, [("sinus", 3000)], speed=2) as ward:
        ward.start("master", "standby", "sensor")
        ward.until(lambda bed: bed["rate"], "standby")
        ward.hosts["standby"].lose(20, mute=True)
        bed = ward.until(lambda bed: "not_monitored" in kinds(bed), "standby")
        assert (bed["rate"], bed["rhythm"]) == (None, None)
        ward.hosts["standby"].mend()
        assert ward.until(lambda bed: bed["rate"], "standby")["samples_missing"] == 0


def test_after_a_partition_and_a_stopped_process_one_provider_holds_the_token(tmp_path):
    def one_master():
        beds = ward.bed(), ward.bed("standby")
        return all(b["partner_heard"] for b in beds) and sum(map(is_master, beds)) == 1

    with ward_on_hosts(tmp_path, EVENTFUL, speed=5, duration=70) as ward:
        ward.start("master", "standby", "sensor")
        ward.until(streaming, "standby")
        ward.hosts["master"].cut()
        ward.until(is_master, "standby")
        assert is_master(ward.bed())
        ward.hosts["master"].mend()
        eventually(one_master)

        holder, other = sorted(
            ["master", "standby"], key=lambda name: not is_master(ward.bed(name))
        )
        ward.processes[holder].send_signal(signal.SIGSTOP)
        ward.until(is_master, other)
        ward.processes[holder].send_signal(signal.SIGCONT)
        eventually(one_master)
        assert ward.findings() == ward.findings("standby") == ward.truth()


def test_a_redundant_sensor_takes_over_and_keys_rotate_under_a_running_ward(tmp_path):
    with ward_on_hosts(tmp_path, [("sinus", 600)], speed=5) as ward:
        ward.start("master", "sensor")
        ward.until(streaming)
        ward.start("spare")
        ward.until(lambda bed: bed["devices"] == 2)
        assert pmah("keys", "rotate", "--config", ward.path).returncode == 0
        ward.processes["sensor"].kill()
        before = ward.until(lambda bed: "sensor_takeover" in kinds(bed) and bed["rate"])
        bed = ward.until(lambda bed: bed["beats"] > before["beats"] + 20)
        assert (bed["link"], bed["samples_missing"]) == ("connected", 0)


def test_ward_loss_needs_no_root_and_changes_no_finding():
    def findings(*options):
        [summary] = pmah_json(
            "ward", *ECG_ALONE, "--speed", 15, "--duration", 60, "--port", 0, *options
        )
        for bed in summary["beds"]:
            bed["alarms"] = [
                a for a in bed["alarms"] if not a["kind"].startswith(("sensor", "prov"))
            ]
        return summary["beds"]

    assert findings("--loss", 0.2, "--workers", 2) == findings()


def test_a_ward_outlives_its_master_when_it_has_a_standby():
    port = free_port_pair()
    with started(
        "ward", *ECG_ALONE, "--beds", 2, "--speed", 5, "--standby", "--port", port, "--json"
    ) as ward:
        eventually(lambda: all(map(streaming, api(port + 1, "beds"))))
        os.kill(children(ward.pid)[0], signal.SIGKILL)
        eventually(lambda: all(map(is_master, api(port + 1, "beds"))))
        ward.terminate()
        output, errors = ward.communicate(timeout=PATIENCE_S)
    assert ward.returncode == 0
    assert "the provider was killed" in errors
    for bed in json.loads(output)["beds"]:
        assert bed["samples_sent"] == bed["samples_received"] > 0


def test_a_large_ward_packs_its_sensors():
    port = free_port()
    with started("ward", *ECG_ALONE, "--beds", 40, "--cycle-ms", 100, "--port", port) as ward:
        eventually(lambda: all(bed["samples_received"] for bed in api(port, "beds")))
        assert len(children(ward.pid)) <= 1 + min(os.cpu_count(), 32)
