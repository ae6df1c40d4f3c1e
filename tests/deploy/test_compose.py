"""The compose file's own commands, each on a host of its own, without a Docker engine."""

import json
import re
import subprocess
from itertools import product
from pathlib import Path

import yaml

from tests.hosts import lan
from tests.needs import ROOT, program
from tests.programs import environment, eventually

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
BEDS = [name for name in SERVICES if name.startswith("bed")]


def mounts(service):
    return [volume.split(":")[:2] for volume in service["volumes"]]


def start(name, hosts, folder):
    """Start a service that sees only its own volumes, and the other services by name."""
    service, root = SERVICES[name], folder / "containers" / name
    command = [*service.get("entrypoint", []), *service["command"]]
    for source, target in mounts(service):
        volume = ROOT / source if source.startswith(".") else folder / "volumes" / source
        if not source.startswith("."):
            volume.mkdir(parents=True, exist_ok=True)
        link = root / Path(target).relative_to("/")
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(volume)
    command = [word.replace("=/", f"={root}/") for word in command]
    names = folder / "hosts"
    names.write_text("".join(f"{host.address} {name}\n" for name, host in hosts.items()))
    # `ip netns exec` gives the command its own mounts, so the machine's /etc/hosts is untouched.
    with_names = ["sh", "-c", 'mount --bind "$0" /etc/hosts && exec "$@"', names, *command]
    workdir = root / Path(service.get("working_dir", "/")).relative_to("/")
    return hosts[name].start(with_names, cwd=workdir, env=environment())


def test_the_compose_file_is_valid():
    subprocess.run([program("docker-compose"), "config", "--quiet"], cwd=ROOT, check=True)


def test_the_image_runs_without_root_and_owns_its_volumes():
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert re.findall(r"^USER (\S+)", dockerfile, re.MULTILINE) == ["10001"]
    for source, target in mounts(SERVICES["keys"]):
        assert source.startswith(".") or target in dockerfile.split()


def test_every_bed_reaches_prometheus(tmp_path):
    program("prometheus")
    with lan(SERVICES) as hosts:
        assert start("keys", hosts, tmp_path).wait() == 0
        for name in SERVICES.keys() - {"keys"}:
            start(name, hosts, tmp_path)

        def beds_with_a_rate():
            url = "http://127.0.0.1:9090/api/v1/query?query=pmah_heart_rate_bpm"
            series = json.loads(hosts["prometheus"].fetch(url))["data"]["result"]
            return {(s["metric"]["instance"], f"bed{s['metric']['bed']}") for s in series}

        expected = set(product(["provider:8400", "standby:8400"], BEDS))
        eventually(lambda: beds_with_a_rate() == expected, "a rate for every bed, twice")
    for bed in BEDS:
        keys = tmp_path / "containers" / bed / "ward" / "keys"
        assert [key.relative_to(keys) for key in keys.glob("*/*")] == [Path(bed, "bed.key")]
