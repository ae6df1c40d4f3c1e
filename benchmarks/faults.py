"""How long a ward takes to overcome real faults, between hosts made of network namespaces.

    sudo .venv/bin/python -m benchmarks.faults

Needs iproute2, nftables and curl, and takes about 100 s. Times are taken by polling the API, which
adds up to 0.1 s to each.
"""

import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.faults.ward import kinds, ward_on_hosts
from tests.programs import pmah_json

CUT_S = 60
FS = 360
SCENARIO = [("sinus", 25), ("vt", 10), ("sinus", 15), ("asystole", 6), ("sinus", 600)]


def seconds(wait: Callable[[], object]) -> float:
    started = time.monotonic()
    wait()
    return time.monotonic() - started


def loss_by_nftables(folder: Path) -> str:
    with ward_on_hosts(folder, SCENARIO, duration=70) as ward:
        for host in ward.hosts.values():
            host.lose(20)
        ward.start("master", "sensor")
        ward.processes["sensor"].wait()
        same = ward.findings() == ward.truth()
        buckets = ward.metric("pmah_sample_latency_seconds_bucket")
    share = buckets["0.5"] / buckets["+Inf"]
    return f"20% lost by nftables: findings unchanged: {same}; {share:.2%} of samples within 500 ms"


def loss_by_option(_: Path) -> str:
    [summary] = pmah_json(
        "ward", "--lead=0", "--lead=1", "--loss", 0.2, "--duration", 60, "--port", 0
    )
    lost = sum(bed["samples_sent"] - bed["samples_received"] for bed in summary["beds"])
    return f"ward --loss 0.2: {lost} samples lost; latency in ms {summary['sample_latency_ms']}"


def cut_bed(folder: Path) -> str:
    with ward_on_hosts(folder, SCENARIO, duration=CUT_S + 20) as ward:
        ward.start("master", "sensor")
        before = ward.until(lambda bed: bed["rate"])["samples_received"]
        ward.hosts["sensor"].cut()
        alarm_s = seconds(lambda: ward.until(lambda bed: "sensor_lost" in kinds(bed)))
        time.sleep(CUT_S - alarm_s)
        ward.hosts["sensor"].mend()
        whole_s = seconds(lambda: ward.until(lambda b: b["samples_received"] > before + CUT_S * FS))
        same = ward.findings() == ward.truth()
    return (
        f"bed cut off for {CUT_S} s: sensor_lost after {alarm_s:.2f} s; "
        f"whole {whole_s:.2f} s after its return; findings unchanged: {same}"
    )


def killed_master(folder: Path) -> str:
    with ward_on_hosts(folder, SCENARIO, duration=70) as ward:
        ward.start("master", "standby", "sensor")
        ward.until(lambda bed: "vt" in kinds(bed), "standby")
        ward.processes["master"].kill()
        taken_s = seconds(lambda: ward.until(lambda bed: bed["role"] == "master", "standby"))
        same = ward.findings("standby") == ward.truth()
    return f"master killed during VT: token taken after {taken_s:.2f} s; findings unchanged: {same}"


def main() -> None:
    trials = [loss_by_nftables, loss_by_option, cut_bed, killed_master]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(len(trials)) as pool:
        for line in pool.map(lambda trial: trial(Path(tempfile.mkdtemp(dir=folder))), trials):
            print(line)


if __name__ == "__main__":
    main()
